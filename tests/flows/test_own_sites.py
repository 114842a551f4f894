"""A site's own capacity and prices reach the instance, and no site gets a plant for nothing."""

import pytest

from optim.instance import read_instance
from optim.plan import read_plan
from tests.world import at

pytestmark = pytest.mark.usefixtures("has_run")


@pytest.fixture
def sites(world, cernita):
    """Return a function that runs a priced study with more columns for its two sites."""
    world.edit("version = 1", "version = 2")
    world.edit("iterations = 2000", "iterations = 500")
    world.edit("emissions = 30", "emissions = 30, running_cost = 36500, cost_per_tonne = 10")
    world.add("[money]\ninterest = 1e-18\nlifetime = 10")

    def run(headings, west, east, status=0):
        rows = f"id,name,lon,lat,{headings}\nf1,West,%s,%s,{west}\nf2,East,%s,%s,{east}\n" % (*at(2, 2), *at(8, 4))
        world.write(world.study.with_name("facilities.csv"), rows)
        said = cernita("run", world.study, status=status).said
        return said if status else read_instance(world.out / "instance.json").facilities

    return run


def test_an_existing_plant_has_its_own_capacity_and_gate_fee(sites, world):
    west, east = sites("status,Potenzialità (t/anno),gate_fee", "existing,3650,35", ",,")
    (size,) = west.sizes
    assert (size.name, size.capacity, size.cost, size.fixed_cost, size.cost_per_tonne) == ("custom", 10, 0, 0, 35)
    assert [(size.capacity, size.cost) for size in east.sizes] == [(15, 2), (32, 3)]
    assert read_plan(world.out / "plan.json").layout["f1"] == "custom"
    assert "own capacity or prices in facilities.csv: West" in (world.out / "report.html").read_text()


def test_a_candidate_pays_its_own_costs_or_else_those_of_the_nearest_size(sites):
    west, east = sites("capacity_t_day,cost (k€),running_cost", "12,730,18250", "64,,")
    assert (west.sizes[0].cost, west.sizes[0].fixed_cost) == pytest.approx((0.73, 200 + 50))
    assert (east.sizes[0].capacity, east.sizes[0].cost, east.sizes[0].emissions) == (64, 6, 100)


def test_an_existing_plant_with_its_own_capacity_may_grow(sites):
    west, _ = sites("status,capacity_t_day,max_size", "existing,12,large", ",,")
    assert [(size.name, size.cost) for size in west.allowed_sizes] == [("custom", 0), ("small", 0), ("large", 1)]


@pytest.mark.parametrize(
    ("headings", "west", "cause"),
    [
        ("capacity", "3650", "its unit is not stated in full; give a heading such as capacity_t_year"),
        ("capacity (t)", "3650", "its unit is not stated in full"),
        ("cost", "2", "such as cost_eur"),
        ("cost_eur", "2000000", "row 2: a site's own costs are for one size"),
        ("gate fee (EUR/anno)", "2000", "give euros a tonne"),
        ("status,size,cost_eur", "existing,small,5", "row 2: an existing facility is paid for"),
    ],
)
def test_an_unclear_figure_is_refused(sites, headings, west, cause):
    assert cause in sites(headings, west, "," * headings.count(","), status=2)
