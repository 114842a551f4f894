"""Searches for the best plan until its gap is proven, and then for the best plan without each new plant."""

import logging
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from optim._arrays import Bools, Floats
from optim.effort import Effort
from optim.network._benders.arrays import NetworkArrays
from optim.network._benders.evaluator import Candidate, Evaluator
from optim.network._benders.flows import OutOfTimeError
from optim.network._benders.local_search import improve
from optim.network._benders.master import Master
from optim.network._benders.tree import Tree
from optim.parameters import NetworkParameters

log = logging.getLogger("cernita")

_LEAST_GAP = 1e-8  # The linear programs are not more exact than this.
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
        self._gap = max(gap, _LEAST_GAP)
        self._parameters = parameters
        self._evaluator = Evaluator(arrays, threads, Effort(np.inf))
        self._evaluator.objective(arrays.standing.astype(float))  # However short the time, this plan is known.
        self._master = Master(self._evaluator, parameters.has_counts)
        self._tree = Tree(self._master, self._evaluator, parameters)
        self._trees_without: dict[int, Tree] = {}
        self._is_quiet = is_quiet
        self._logged = np.inf, np.inf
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
            elif (relaxation := self._tree.first_relaxation()) and (y := self._master.rounded(relaxation)) is not None:
                improve(self._evaluator, y, self._tree.banned, self._parameters.patience, max_moves=0)
                self._log_progress()
            self._branch_and_cut(self._tree, self._parameters.patience)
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
        self._branch_and_cut(tree, self._parameters.alternative_patience, self._parameters.alternative_nodes)

    def _cutoff(self, tree: Tree) -> float:
        """Return the bound at which the best plan of a tree is proven to the gap."""
        best = self._evaluator.best(tree.banned)
        return best.objective - self._gap * abs(best.objective) if best else np.inf

    def _branch_and_cut(self, tree: Tree, patience: int, max_nodes: float = np.inf) -> None:
        """Expand a tree, and round some of its relaxations to plans, until its gap is proven."""
        # If the waste cannot be served even with every unit open, this gives the cut that proves it.
        self._evaluator.objective((self._arrays.standing | (self._arrays.buildable & ~tree.banned)).astype(float))
        needs_plans = tree is self._tree or self._evaluator.best(tree.banned) is None
        next_rounding = 0 if needs_plans else np.inf
        while tree.bound < self._cutoff(tree) and tree.nodes <= max_nodes:
            relaxation = tree.expand(self._cutoff(tree))
            if relaxation and tree.nodes >= next_rounding:
                next_rounding = tree.nodes + self._parameters.rounding_interval
                if (y := self._master.rounded(relaxation)) is not None:
                    improve(self._evaluator, y, tree.banned, patience)
                self._log_progress()

    def _log_progress(self) -> None:
        best, bound = self.plan
        if best and not self._is_quiet and (best.objective, bound) != self._logged:
            self._logged = best.objective, bound
            figures = f"{best.objective:,.0f}, with a bound of {min(bound, best.objective):,.0f}"
            log.info("network: %s after %d nodes", figures, self._tree.nodes)
