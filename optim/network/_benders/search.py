"""Searches for the best plan until its gap is proven, and then for the best plan without each new plant."""

import logging
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from optim import progress
from optim._arrays import Bools, Floats
from optim.effort import Effort
from optim.network._benders.arrays import NetworkArrays
from optim.network._benders.evaluator import Candidate, Evaluator
from optim.network._benders.flows import OutOfTimeError
from optim.network._benders.local_search import improve
from optim.network._benders.master import Master, Relaxation
from optim.network._benders.tree import Tree
from optim.parameters import NetworkParameters

log = logging.getLogger("cernita")

_LEAST_GAP = 1e-8  # The linear programs are not more exact than this.
_FINER_GAP = 10
_QUICK_PATIENCE = 6


class Outcome(NamedTuple):
    """The best plan of some kind, if one was found, and a bound that is infinite if there is none."""

    best: Candidate | None
    bound: float


class Search:
    """One solve of a network. `was_cut_short` says whether the clock has ended any step."""

    def __init__(
        self,
        arrays: NetworkArrays,
        gap: float,
        parameters: NetworkParameters,
        threads: Executor,
        is_quiet: bool = False,
    ) -> None:
        self._arrays = arrays
        self._gap = gap
        self._parameters = parameters
        self._evaluator = Evaluator(arrays, threads, Effort(np.inf))
        self._evaluator.objective(arrays.standing.astype(float))  # However short the time, this plan is known.
        self._master = Master(self._evaluator, parameters.has_counts)
        self._tree = Tree(self._master, self._evaluator, parameters)
        self._trees_without: dict[int, Tree] = {}
        self._is_quiet = is_quiet
        self._logged = np.inf, 0
        self.was_cut_short = False

    @property
    def plan(self) -> Outcome:
        return self._outcome(self._tree)

    @property
    def nothing_built(self) -> Outcome:
        """The plan with no new unit, whose objective is exact."""
        best = self._evaluator.best(self._arrays.buildable.any(axis=0))
        return Outcome(best, best.objective if best else np.inf)

    def without(self, site: int) -> Outcome:
        """Return the outcome with no new unit at a site."""
        return self._outcome(self._tree_without(site))

    def _outcome(self, tree: Tree) -> Outcome:
        return Outcome(self._evaluator.best(tree.banned), tree.bound)

    def _tree_without(self, site: int) -> Tree:
        if site not in self._trees_without:
            banned = self._arrays.buildable.any(axis=0) & (self._arrays.site == site)
            self._trees_without[site] = self._tree.without(banned)
        return self._trees_without[site]

    def find_plan(self, start: Floats | None, effort: Effort) -> None:
        """Search until the gap is proven, no plan can exist, or the effort is spent."""
        self._evaluator.effort = effort
        try:
            if start is not None:
                improve(self._evaluator, start, self._tree.banned, self._parameters.patience)
            has_start = start is not None and self._evaluator.rules.allow(start) and self.plan.best is not None
            if not has_start and (relaxation := self._tree.first_relaxation()):
                self._round(relaxation, self._tree.banned, patience=0)
            self._close_gap()
        except OutOfTimeError:
            self.was_cut_short = True

    def find_alternatives(self, effort: Effort) -> None:
        """Search without each new plant of the plan. If that finds a better plan, it is repeated for that one.

        Every plant gets a quick search before any gets a full one, in case the time runs out.
        """
        self._evaluator.effort = effort
        steps = self._replace_quickly, self._replace, self._prove
        done: set[tuple[int, int]] = set()
        try:
            while pending := [
                (step, site) for step in range(len(steps)) for site in self.new_plants() if (step, site) not in done
            ]:
                step, site = pending[0]
                steps[step](self._tree_without(site))
                done.add((step, site))
        except OutOfTimeError:
            self.was_cut_short = True

    def new_plants(self) -> list[int]:
        """Return the sites at which the plan builds, apart from transfer stations."""
        arrays = self._arrays
        if (best := self.plan.best) is None:
            return []
        return sorted(set(arrays.site[(best.is_open & arrays.buildable).any(axis=0) & ~arrays.is_station]))

    def _replace_quickly(self, tree: Tree) -> None:
        self._improve_without(tree.banned, min(_QUICK_PATIENCE, self._parameters.alternative_patience), max_moves=1)

    def _replace(self, tree: Tree) -> None:
        self._improve_without(tree.banned, self._parameters.alternative_patience)

    def _improve_without(self, banned: Bools, patience: int, max_moves: float = np.inf) -> None:
        """Descend from the plan without the banned units. The plan is searched anew if this improves it."""
        before = self.plan.best
        assert before is not None
        improve(self._evaluator, (before.is_open & ~banned).astype(float), banned, patience, max_moves)
        after = self.plan.best
        if after and after is not before:
            improve(self._evaluator, after.is_open.astype(float), self._tree.banned, patience, max_moves)
            self._log_progress()

    def _prove(self, tree: Tree) -> None:
        """Raise an alternative's bound. Its relaxations are rounded only if the local search has found no plan."""
        parameters = self._parameters
        has_plan = self._evaluator.best(tree.banned) is not None
        for relaxation in self._relaxations(tree, self._gap):
            if not has_plan:
                self._round(relaxation, tree.banned, parameters.alternative_patience)
                has_plan = self._evaluator.best(tree.banned) is not None
            if tree.nodes > parameters.alternative_nodes:
                break

    def _close_gap(self) -> None:
        """Expand the tree until the gap is proven, and round some of its relaxations to plans.

        A quick proof leaves the plan little searched. The search then goes on for a while, towards a smaller gap.
        """
        parameters = self._parameters
        tree = self._tree
        for number, relaxation in enumerate(self._relaxations(tree, self._gap)):
            if number % parameters.rounding_interval == 0:
                self._round(relaxation, tree.banned, parameters.patience)
        if self._evaluator.programs_solved < parameters.least_programs:
            for relaxation in self._relaxations(tree, self._gap / _FINER_GAP):
                self._round(relaxation, tree.banned, parameters.patience)
                if self._evaluator.programs_solved >= parameters.least_programs:
                    break

    def _relaxations(self, tree: Tree, gap: float) -> Iterator[Relaxation]:
        """Expand a tree until its best plan is proven to a gap, and yield the relaxation of each node that is split."""

        def cutoff() -> float:
            best = self._evaluator.best(tree.banned)
            return best.objective - max(gap, _LEAST_GAP) * abs(best.objective) if best else np.inf

        # If the waste cannot be served even with every unit open, this gives the cut that proves it.
        self._evaluator.objective((self._arrays.may_open & ~tree.banned).astype(float))
        while tree.open_bound < cutoff():
            if relaxation := tree.expand(cutoff()):
                yield relaxation

    def _round(self, relaxation: Relaxation, banned: Bools, patience: int) -> None:
        if (y := self._master.rounded(relaxation)) is not None:
            improve(self._evaluator, y, banned, patience)
        self._log_progress()

    def _log_progress(self) -> None:
        """Show the plan and its gap. Log them too, if the plan is new or some nodes have passed since the last line."""
        best, bound = self.plan
        if best is None or self._is_quiet or not self._arrays.buildable.any():
            return
        progress.show("best", f"{best.objective:,.0f}")
        progress.show("gap", progress.gap_text(bound, best.objective))
        state = best.objective, (self._tree.nodes - 1) // self._parameters.rounding_interval
        if state != self._logged:
            self._logged = state
            objective, least = (f"{value:,.0f}" for value in (best.objective, min(bound, best.objective)))
            log.info("network: %s, and no plan is below %s", objective, least)
