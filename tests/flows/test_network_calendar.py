"""Random small studies are right in every calendar year, which is recomputed here from the study's own figures.

CERNITA_TEST_STUDIES sets how many are tried.
"""

import os
import random
from collections import Counter

import numpy as np
import pytest

import cernita
from flows.caching.cache import Cache
from tests.network_world import ORGANIC, STUDY, NetworkWorld
from tests.world import TOWNS, at, problem_of

pytestmark = pytest.mark.usefixtures("prefect")
START, HORIZON, BUILD_YEARS = 2027, 2038, [2030, 2034]
YEARS = range(START, HORIZON + 1)
MAINLAND = [code for code, *_ in TOWNS[:-1]]
SIZES = 4500, 9000  # what the study's two sizes can take


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return Cache(tmp_path_factory.mktemp("cache"))


class Case:
    """A study's random figures. A site is its place, kind, status, capacity, fee, first year and last year."""

    def __init__(self, seed):
        draw = random.Random(seed)

        def dates():
            first, last = sorted(draw.choices(range(START - 1, HORIZON + 3), k=2))
            return draw.choice([first, None]), draw.choice([last, None])

        self.growth = draw.choice([0, 0, 0.03, -0.02])
        self.limit_from = draw.choice([None, draw.choice(YEARS)])
        self.forecast = {
            town: {year: round(ORGANIC[town] * draw.uniform(0.5, 2)) for year in sorted(draw.sample(YEARS, 2))}
            for town in draw.sample(MAINLAND, draw.randint(1, 3))
        }
        self.sites = {
            "base": (at(4, 3), "plant", "existing", draw.choice([9000, 20_000]), 60, None, None),
            "old": (at(2, 2), "plant", "existing", 12_000, 40, *dates()),
            "new": (at(8, 4), "plant", "candidate", None, None, *dates()),
            "away": (None, "outlet", "existing", None, 90, *dates()),
        }
        # These lie beside towns and have dates of their own, but are too dear or close too soon to be used.
        self.unused = {
            "dear": (at(1, 5), "plant", "candidate", None, 9000, *dates()),
            "gone": (at(5, 5), "plant", "existing", 5000, 1, None, START - 1),
            "yard": (at(1, 1), "transfer", "existing", None, 9000, *dates()),
        }

    def tonnes(self, town, year):
        if town in self.forecast:
            return np.interp(year, [2023, *self.forecast[town]], [ORGANIC[town], *self.forecast[town].values()])
        return ORGANIC[town] * (1 + self.growth) ** (year - 2023)

    def may_run(self, site, year):
        *_, first, last = self.sites[site]
        return (first or year) <= year <= (last or year)

    def is_feasible(self):
        """Return whether the plants hold each year's waste, with the largest size built as soon as it may be."""
        built = min((year for year in BUILD_YEARS if self.may_run("new", year)), default=9999)
        for year in YEARS:
            room = sum(self.sites[site][3] for site in ("base", "old") if self.may_run(site, year))
            room += SIZES[-1] * (year >= built and self.may_run("new", year))
            if room < (1 - self.may_leave(year)) * sum(self.tonnes(town, year) for town in MAINLAND):
                return False
        return True

    def may_leave(self, year):
        return self.may_run("away", year) * (0.1 if year >= (self.limit_from or 9999) else 1)

    def network(self, world, cache, sites):
        study = STUDY.replace("[2030]", str(BUILD_YEARS)).replace("2034\n", f"{HORIZON}\ngrowth = {self.growth}\n")
        study += '[plants]\nuse_ispra = false\n[forecast]\nfile = "forecast.csv"\n'
        world.write(world.study, study + (f"[areas]\nmax_leaving.{self.limit_from} = 0.1" if self.limit_from else ""))
        rows = [(town, *figure) for town, figures in self.forecast.items() for figure in figures.items()]
        world.write(world.study.with_name("forecast.csv"), as_csv("code,year,organic", rows))
        rows = [(site, *(place or (None, None)), *figures) for site, (place, *figures) in sites.items()]
        header = "id,lon,lat,kind,status,capacity_t_year,gate_fee,first_year,last_year"
        world.write(world.study.with_name("facilities.csv"), as_csv(header, rows))
        return problem_of(world.study, world.home, cache)


def as_csv(header, rows):
    return "\n".join([header, *(",".join("" if cell is None else str(cell) for cell in row) for row in rows), ""])


def period_of(network, year):
    """Return the last period that begins by a year. Its name gives its first year, unless it has none."""
    return max(n for n, period in enumerate(network.periods) if int((period.name or str(period.year))[:4]) <= year)


@pytest.mark.parametrize("seed", range(int(os.environ.get("CERNITA_TEST_STUDIES", 10))))
def test_no_closed_plant_is_used_no_tonne_is_unserved_and_no_unused_site_costs_anything(tmp_path, cache, seed):
    case, world = Case(seed), NetworkWorld(tmp_path)
    network = case.network(world, cache, case.sites)
    if not case.is_feasible():
        with pytest.raises(cernita.InfeasibleError):
            cernita.solve_network(network)
        return
    plan = cernita.solve_network(network, gap=0)
    assert all(build.year in BUILD_YEARS and case.may_run(build.site, build.year) for build in plan.builds)
    units = {(site.id, unit.name): unit for site in network.sites for unit in site.units}
    row = {place.id: number for number, place in enumerate(network.places)}
    haul = network.haul["organic"]
    total = 0
    for year in YEARS:
        built = [units[b.site, b.unit] for b in plan.builds if b.year <= year and case.may_run(b.site, year)]
        cost = sum(unit.fixed_cost for unit in built)
        sent, received = Counter(), Counter()
        for flow in (flow for flow in plan.flows if flow.period == period_of(network, year)):
            sent[flow.from_] += flow.tonnes
            received[flow.to] += flow.tonnes
            cell = row[flow.from_], row[flow.to] - len(network.clients)
            cost += flow.tonnes * (haul.cost[cell] + 0.1 * haul.emissions[cell] + (case.sites[flow.to][4] or 20))
        assert sent == pytest.approx({town: case.tonnes(town, year) for town in MAINLAND}, abs=1e-3)
        room = {site: figures[3] for site, figures in case.sites.items()}
        room |= {"new": sum(0.9 * unit.capacity for unit in built), "away": case.may_leave(year) * sent.total()}
        assert all(case.may_run(site, year) and tonnes <= room[site] + 1e-3 for site, tonnes in received.items()), year
        total += cost / 1.03 ** (year - START)
    assert plan.objective == pytest.approx(total, rel=1e-9)

    crowded = cernita.solve_network(case.network(world, cache, case.sites | case.unused), gap=0)
    assert crowded.objective == pytest.approx(plan.objective, rel=1e-7)
