"""Choosing the sizes that suit a routing's loads."""

from collections.abc import Mapping

import numpy as np

from optim._layout.evaluation.kernels import SIZE, Floats, Sizing, States, Work, fit_sizes
from optim.instance import Instance, Layout
from optim.objective import Rates

_HEADROOM_STEP = 1.01


class Sizer:
    """Routes that are shortest for large facilities stay shortest for any smaller ones that hold their loads. So one
    routing answers for many layouts, and the sizes can follow the loads."""

    def __init__(self, instance: Instance) -> None:
        self.instance, rates = instance, Rates(instance)
        self.largest = np.array([len(site.allowed_sizes) for site in instance.facilities], np.int8)
        sizes = np.zeros((len(self.largest), self.largest.max() + 1), SIZE)
        for j, site in enumerate(instance.facilities):
            for state, size in enumerate(site.allowed_sizes, 1):
                safety_rate = rates.safety(site.id) / size.safety if size.safety else 0.0
                limits = size.capacity, size.capacity - size.safety
                sizes[j, state] = *limits, rates.opening(size), rates.tonne(size), safety_rate, size.cost
        budget = instance.rules.budget
        self.sizing = Sizing(sizes, np.inf if budget is None else budget, instance.capacity_needed(instance.clients))

    def leave_more_room(self) -> None:
        """For when sizes that held the loads could not be divided into clusters."""
        self.sizing = self.sizing._replace(need=_HEADROOM_STEP * self.sizing.need)

    def states(self, layout: Layout) -> States:
        names = ([None, *(size.name for size in site.allowed_sizes)] for site in self.instance.facilities)
        return np.array(
            [own.index(layout.get(f.id)) for own, f in zip(names, self.instance.facilities, strict=True)], np.int8
        )

    def layout(self, states: States) -> dict[str, str]:
        sites = zip(self.instance.facilities, states.tolist(), strict=True)
        return {site.id: site.allowed_sizes[state - 1].name for site, state in sites if state}

    def work(self, routings: int, routes: int) -> Work:
        loads = np.zeros((routings, len(self.largest)))
        return Work(np.zeros(routes, np.int64), np.zeros(routes), loads, np.zeros(self.sizing.sizes.shape))

    def fit(self, limits: Layout, loads: Mapping[str, float]) -> dict[str, str] | None:
        """The best sizes up to `limits`, or None if none were found within the budget."""
        tonnes = np.array([loads.get(site.id, 0.0) for site in self.instance.facilities])
        score, chosen = self.best_sizes(self.states(limits), tonnes)
        return self.layout(chosen) if np.isfinite(score) else None

    def best_sizes(self, limits: States, loads: Floats) -> tuple[float, States]:
        """With the facilities' score, which is infinite if no sizes were found."""
        work, chosen = self.work(1, 0), np.zeros_like(self.largest)
        work.loads[0] = loads
        return fit_sizes(self.sizing, work, limits, chosen), chosen
