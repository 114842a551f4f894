"""What the carriers' own interest proves: they never drive more than on some routing that is known for the layout."""

import contextlib
from collections import deque
from collections.abc import Iterator
from itertools import islice

import numpy as np

from optim._bound.network import LegCosts
from optim._bound.relaxation import Relaxation
from optim._bound.tree import Tree
from optim.effort import Effort
from optim.errors import InfeasibleError, NoPlanFoundError
from optim.instance import Instance, Layout
from optim.objective import Rates
from optim.plan import Plan
from optim.route import route

_WEIGHTS = (4, 40, 0, 400)  # of a minute, against its usual share of the objective
_STEPS_A_TURN = 25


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
    """Legs and loads cost their part of the objective, and `per_minute` more for driving."""

    def __init__(self, instance: Instance, layout: Layout, costs: LegCosts, per_minute: float, dearest: float) -> None:
        super().__init__(instance, layout)
        legs = np.min([costs(truck, self.rows[:, None], self.rows) for truck in instance.fleet], axis=0)
        is_leg = np.isfinite(self.time)
        self.time[is_leg] = np.minimum(legs[is_leg] + per_minute * self.time[is_leg], dearest)
        rates, steps = Rates(instance), []
        for (site, size), room in zip(instance.sizes(layout).items(), self.site_capacity, strict=True):
            usual, penalty = rates.tonne(size) * room, rates.safety(site) * room / (size.safety or np.inf)
            steps.append([(1 - size.safety / room, usual), (size.safety / room, usual + penalty)])
        self.site_steps = np.array(steps)


def selfish_bounds(
    instance: Instance, layout: Layout, known: Plan, costs: LegCosts, cutoff: float, effort: Effort
) -> Iterator[float]:
    """Bounds on one layout's objective, for trucks that make one trip.

    For any weight on driving, a shortest routing scores at least the least weighted sum, less the weight of the known
    routing's minutes. Branch, cut and price finds that sum. A large weight proves most once its tree is complete, and a
    small one before, so several take turns.
    """
    opening = sum(map(Rates(instance).opening, instance.sizes(layout).values()))
    minutes, rest = known.travel_time * (1 + 1e-9), cutoff - opening

    def bounds(per_minute: float) -> Iterator[float]:
        enough = rest + per_minute * minutes
        tree = Tree(
            _Scored(instance, layout, costs, per_minute, 2 * enough), known.routes, lambda: enough, lambda _: None
        )
        for bound in tree.bounds(effort, 1 + effort.iterations_left):
            yield cutoff if bound >= enough else opening + bound - per_minute * minutes

    trees = deque(bounds(weight * rest / max(1, minutes)) for weight in _WEIGHTS if rest > 0)
    while trees:
        tree, steps = trees.popleft(), 0
        for steps, bound in enumerate(islice(tree, _STEPS_A_TURN), 1):  # noqa: B007
            yield bound
        if steps == _STEPS_A_TURN:
            trees.append(tree)
