"""What the carriers' own interest proves: they never drive more than on some routing that is known for the layout."""

import contextlib
from collections.abc import Iterator

import numpy as np

from optim._bound.master import ArcRow
from optim._bound.network import LegCosts
from optim._bound.relaxation import Relaxation
from optim._bound.tree import Tree
from optim.effort import Effort
from optim.errors import InfeasibleError, NoPlanFoundError
from optim.instance import Instance, Layout
from optim.objective import Rates
from optim.plan import Plan
from optim.route import route

_PARTS_OF_A_ROUTE = 100  # driving one of them too much costs as much as missing a cut


class KnownRoutings:
    """A routing is valid for every layout that has room for its loads."""

    def __init__(self, instance: Instance, plan: Plan) -> None:
        self._instance, self._plans = instance, [(plan, plan.loads)]

    def shortest(self, layout: Layout) -> Plan | None:
        room = {site: size.capacity for site, size in self._instance.sizes(layout).items()}
        fitting = [plan for plan, loads in self._plans if all(t <= room.get(j, -1) + 1e-9 for j, t in loads.items())]
        return min(fitting, key=lambda plan: plan.travel_time, default=None)

    def search(self, layout: Layout, effort: Effort) -> None:
        start = self.shortest(layout) or max(self._plans, key=lambda known: len(known[1].keys() & layout))[0]
        with contextlib.suppress(InfeasibleError, NoPlanFoundError):
            plan = route(self._instance, layout, effort=effort, workers=1, bound=False, start=start)
            self._plans.append((plan, plan.loads))


class _Scored(Relaxation):
    """Legs and loads cost their part of the objective. `minutes` keeps the legs' times, up to `longest`."""

    def __init__(self, instance: Instance, layout: Layout, costs: LegCosts, dearest: float, longest: float) -> None:
        super().__init__(instance, layout, longest)
        legs = np.min([costs(truck, self.rows[:, None], self.rows) for truck in instance.fleet], axis=0)
        is_leg = np.isfinite(self.time)
        self.minutes, self.time[is_leg] = np.where(is_leg, self.time, 0), np.minimum(legs[is_leg], dearest)
        rates, steps = Rates(instance), []
        for (site, size), room in zip(instance.sizes(layout).items(), self.site_capacity, strict=True):
            usual, penalty = rates.tonne(size) * room, rates.safety(site) * room / (size.safety or np.inf)
            steps.append([(1 - size.safety / room, usual), (size.safety / room, usual + penalty)])
        self.site_steps = np.array(steps)


def selfish_bounds(
    instance: Instance, layout: Layout, known: Plan, costs: LegCosts, cutoff: float, effort: Effort
) -> Iterator[float]:
    """Bounds on one layout's objective, for trucks that make one trip.

    Branch, cut and price minimises the objective over the routings that drive no more than the known one.
    """
    opening = sum(map(Rates(instance).opening, instance.sizes(layout).values()))
    minutes, rest = known.travel_time * (1 + 1e-9), cutoff - opening
    if rest <= 0:
        yield cutoff
        return
    scored = _Scored(instance, layout, costs, 2 * rest, 2 * minutes + 1)
    unit = max(1.0, minutes) / max(1, len(known.routes)) / _PARTS_OF_A_ROUTE
    no_longer = ArcRow(-scored.minutes.ravel() / unit, -minutes / unit, np.inf)
    tree = Tree(scored, known.routes, lambda: rest, lambda _: None, (no_longer,))
    for bound in tree.bounds(effort, 1 + effort.iterations_left):
        yield cutoff if bound >= rest else opening + bound
