"""Choosing the sizes that suit a routing's loads.

Routes that are shortest for large facilities stay shortest for any smaller ones that hold their loads. One routing
therefore serves many layouts, and the sizes can be chosen after it.
"""

from collections.abc import Mapping

import numpy as np

from optim._arrays import Floats
from optim._layout.evaluation.kernels import SIZE, Sizing, States, WorkArrays, fit_sizes
from optim.instance import Instance, Layout
from optim.objective import Rates

_NEED_GROWTH = 1.01


class Sizer:
    """The sizing kernel's data for one instance, with the conversions between layouts and arrays of states."""

    def __init__(self, instance: Instance) -> None:
        self._names = {site.id: [size.name for size in site.allowed_sizes] for site in instance.facilities}
        self.largest = np.array(list(map(len, self._names.values())), np.int8)  # each site's highest state
        rates = Rates(instance)
        sizes = np.zeros((len(self.largest), self.largest.max() + 1), SIZE)
        for j, site in enumerate(instance.facilities):
            for state, size in enumerate(site.allowed_sizes, 1):
                safe = size.capacity - size.safety
                safety_rate = rates.safety(site.id) / size.safety if size.safety else 0.0
                most = instance.max_load(size)
                sizes[j, state] = most, safe, rates.opening(size), rates.tonne(size), safety_rate, size.cost
        budget = instance.rules.budget
        # Where each facility keeps its own margin, the margin of all the clients together follows.
        has_margins = instance.rules.service_at_facilities
        need = instance.total_demand if has_margins else instance.capacity_needed(instance.clients)
        self.sizing = Sizing(sizes, np.inf if budget is None else budget, need)

    def require_more_capacity(self) -> None:
        """Raise the least total capacity a little, after sizes that held the loads had no feasible clusters."""
        self.sizing = self.sizing._replace(need=_NEED_GROWTH * self.sizing.need)

    def states(self, layout: Layout) -> States:
        states = [names.index(layout[site]) + 1 if site in layout else 0 for site, names in self._names.items()]
        return np.array(states, np.int8)

    def layout(self, states: States) -> dict[str, str]:
        sites = zip(self._names, states.tolist(), strict=True)
        return {site: self._names[site][state - 1] for site, state in sites if state}

    def work_arrays(self, routings: int, routes: int) -> WorkArrays:
        loads = np.zeros((routings, len(self.largest)))
        return WorkArrays(np.zeros(routes, np.int64), np.zeros(routes), loads, np.zeros(self.sizing.sizes.shape))

    def fit(self, limits: Layout, loads: Mapping[str, float]) -> dict[str, str] | None:
        """Return the best sizes up to `limits` for these loads, or None if no feasible ones were found."""
        score, chosen = self.best_sizes(self.states(limits), np.array([loads.get(site, 0.0) for site in self._names]))
        return self.layout(chosen) if np.isfinite(score) else None

    def best_sizes(self, limits: States, loads: Floats) -> tuple[float, States]:
        """Return the facilities' score, which is infinite if no feasible sizes were found, and the best sizes."""
        work = self.work_arrays(1, 0)
        work.loads[0] = loads
        chosen = np.zeros_like(self.largest)
        return fit_sizes(self.sizing, work, limits, chosen), chosen
