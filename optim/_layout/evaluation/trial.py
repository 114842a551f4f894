"""A layout with all the routings that were found for it.

The safety penalty jumps between routings of almost equal time, so one routing says little about a layout. A routing is
*fresh* if it was made from scratch and in earnest, with a seed of its own.
"""

import math
from dataclasses import dataclass, field
from statistics import fmean
from typing import Literal

from optim._layout.strategic.clustering import Clustering
from optim._routes import truck_days
from optim.errors import CernitaError
from optim.messages import Message
from optim.plan import Iteration, Plan

type Method = Literal["paper", "search"]


def total_of(plan: Plan) -> float:
    """Return the objective of a full plan."""
    assert plan.objective is not None
    return plan.objective.total


def _minutes(plan: Plan) -> float:
    return round(plan.travel_time, 6)


@dataclass(eq=False)
class Trial:
    """The evaluation of one layout.

    Attributes:
        move: How the layout was reached. It is plain text only if it comes from a plan that another release stored.
        plans: A full plan for each routing, in the carriers' order of preference.
        fresh_scores: The objectives of the fresh routings.
        is_confirmed: Whether a fresh routing has matched the shortest time, which is then taken to be the optimum.
        clustering: The last feasible clusters. They stay feasible whatever the routes.
        unclustered: The last routing for which no clusters were found.
        failure: Why the last attempt gave no plan.
    """

    layout: dict[str, str]
    move: Message | str
    plans: list[Plan] = field(default_factory=list)
    fresh_scores: list[float] = field(default_factory=list)
    is_confirmed: bool = False
    clustering: Clustering | None = None
    unclustered: Plan | None = None
    failure: CernitaError | None = None

    def add(self, plan: Plan, is_fresh: bool = False) -> None:
        """Record a full plan of this layout."""
        shortest = _minutes(self.plan) if self.plans else math.inf
        if _minutes(plan) < shortest:
            self.is_confirmed = False
        elif _minutes(plan) == shortest and is_fresh:
            self.is_confirmed = True
        if is_fresh:
            self.fresh_scores.append(total_of(plan))
        self.plans.append(plan)
        self.plans.sort(key=lambda plan: (_minutes(plan), round(total_of(plan), 7), len(truck_days(plan.routes))))

    @property
    def plan(self) -> Plan:
        """The plan with the shortest routes, even if longer ones would suit the authority better."""
        return self.plans[0]

    @property
    def total(self) -> float:
        """The objective of `plan`, or infinity without one."""
        return total_of(self.plan) if self.plans else math.inf

    @property
    def expected(self) -> float:
        """The best estimate of the score that the layout would get if it were routed again."""
        return fmean(self.fresh_scores) if self.fresh_scores and not self.is_confirmed else self.total

    def plan_not_below(self, total: float) -> Plan | None:
        """Return the shortest plan that scores at least `total`, or None if this layout is better on all evidence."""
        evidence = self.plans[:1] if self.is_confirmed else self.plans
        return next((plan for plan in evidence if total_of(plan) >= total), None)


def as_iteration(
    trial: Trial, method: Method, kept: bool = True, move: Message | str | None = None, plan: Plan | None = None
) -> Iteration:
    """Return a trial as a step of a plan's history, with its own move and its shortest plan unless others are given."""
    move = move or trial.move
    plan = plan or next(iter(trial.plans), None)
    return Iteration(
        method=method,
        move=str(move),
        move_data=move if isinstance(move, Message) else None,
        kept=kept,
        layout=trial.layout,
        objective=plan.objective if plan else None,
        travel_time=plan.travel_time if plan else None,
        lower_bound=plan.lower_bound if plan else None,
    )
