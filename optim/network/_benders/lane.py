"""Does one thread's share of a search."""

import heapq
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from optim._arrays import Bools, Floats
from optim.network._benders.evaluator import Candidate, Evaluator
from optim.network._benders.local_search import LocalSearch
from optim.network._benders.master import Master
from optim.network._benders.tree import Cutoffs, Tree
from optim.parameters import NetworkParameters

LANES = 2
FINER_GAP = 10
_VOLUME_GAP = 1e-4
_VOLUME_NODES = 20
_LEAST_GAP = 1e-8  # The linear programs are not more exact than this.

type Leaf = tuple[float, int, Master]
type Task = Iterator[None]
"""Work that yields now and then, so that it can be suspended."""


@dataclass(eq=False)
class Goal:
    """The search among the plans that use no `banned` column. Its `leaves` hold all that may score below `floor`."""

    banned: Bools
    gap: float = 0.0
    best: Candidate | None = None
    leaves: list[Leaf] = field(default_factory=list)
    floor: float = np.inf
    nodes: int = 0

    @property
    def bound(self) -> float:
        """The least objective that such a plan can have, which is infinite if there is none."""
        return min(self.floor, self.leaves[0][0] if self.leaves else np.inf)

    @property
    def cutoffs(self) -> Cutoffs:
        if self.best is None:
            return Cutoffs()
        gaps = np.maximum([self.gap, self.gap / FINER_GAP], _LEAST_GAP)
        return Cutoffs(*(self.best.objective - gaps * abs(self.best.objective)))

    @property
    def is_proven(self) -> bool:
        return not self.leaves or self.leaves[0][0] >= self.cutoffs.enough

    def offer(self, plans: Iterable[Candidate]) -> None:
        for plan in plans:
            if (self.best is None or plan.objective < self.best.objective) and not plan.point[self.banned].any():
                self.best = plan


class Lane:
    """A worker with its own bases and cuts. It goes on with its `task` if it has one, and otherwise expands leaves."""

    def __init__(self, number: int, evaluator: Evaluator, covers: list[Floats], parameters: NetworkParameters) -> None:
        self.evaluator = evaluator
        self.tree = Tree(evaluator, covers, parameters)
        self.local_search = LocalSearch(evaluator, self.tree)
        self.task: Task | None = None
        self.task_work = self.overrun = 0.0
        self._numbers = count(number, LANES)

    def leaf(self, part: Master) -> Leaf:
        return part.bound, next(self._numbers), part

    def work(self, goal: Goal, amount: float) -> None:
        """Do this amount of work, and finish the last step."""
        evaluator = self.evaluator
        end = evaluator.work + amount
        while evaluator.work < end and (self.task or not goal.is_proven):
            if self.task:
                before = evaluator.work
                self.task = self.task if next(self.task, False) is None else None
                self.task_work += evaluator.work - before
            else:
                self.expand(goal)
        self.overrun = max(0.0, evaluator.work - end)

    def expand(self, goal: Goal) -> None:
        """Replace the goal's weakest leaf. It stays in place until that is done, in case the time runs out."""
        cutoffs, known = goal.cutoffs, len(self.evaluator.found)
        parts, floor = self.tree.expand(goal.leaves[0][2].copy(), cutoffs)
        heapq.heappop(goal.leaves)
        goal.nodes += 1
        goal.offer(self.evaluator.found[known:])
        goal.floor = min(goal.floor, floor, *(part.bound for part in parts if part.bound >= cutoffs.useless), np.inf)
        for part in parts:
            if part.bound < cutoffs.useless:
                heapq.heappush(goal.leaves, self.leaf(part))

    def descend(self, root: Master, point: Floats, banned: Bools, patience: int) -> Generator[None, None, Floats]:
        """Improve a plan as `LocalSearch.descend` does, and also by branching on the units with a volume alone.

        A change to one of those needs new allowances at all of them, so the local search misjudges it.
        """
        decisions = self.evaluator.decisions
        is_fixed = np.arange(decisions.size) < decisions.binaries.stop
        is_fixed[free := [c for unit, _, _ in decisions.volumes for c in decisions.years[unit].values()]] = False
        is_fixed |= banned
        while True:
            point = yield from self.local_search.descend(point, banned, patience)
            if not free or not patience:
                return point
            start = Candidate(self.local_search.objective(point), point)
            goal = Goal(banned, _VOLUME_GAP, start if start.objective < np.inf else None)
            goal.leaves = [self.leaf(root.fixed(is_fixed, point[is_fixed]))]
            while not goal.is_proven and goal.nodes < _VOLUME_NODES:
                self.expand(goal)
                yield
            if not goal.best or goal.best.objective >= start.objective - _VOLUME_GAP * abs(goal.best.objective):
                return point
            point = goal.best.point
