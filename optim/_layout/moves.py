"""Changes to a layout, and the quick tests that a layout must pass."""

import math
from collections.abc import Iterator
from itertools import combinations, product
from typing import NamedTuple

from optim.check import exceeds
from optim.instance import Instance, Layout

_FEW_LAYOUTS = 1500

type _Change = tuple[str, str | None]  # a site and its new size, or None to close it


class Move(NamedTuple):
    description: str
    layout: dict[str, str]


class Layouts:
    """The layouts of one instance."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self._size = {(site.id, size.name): size for site in instance.facilities for size in site.allowed_sizes}
        self._existing = {site.id for site in instance.facilities if site.status == "existing"}
        self._need = instance.capacity_needed(instance.clients)
        self._largest_need = max(instance.capacity_needed([client]) for client in instance.clients)
        self._states: dict[str, list[str | None]] = {
            site.id: [None] * (site.status != "existing") + [size.name for size in site.allowed_sizes]
            for site in instance.facilities
        }

    def may_be_feasible(self, layout: Layout) -> bool:
        """Everything but whether the clients pack into clusters and the trucks can route them."""
        if not layout or not self._existing <= layout.keys() or not layout.items() <= self._size.keys():
            return False
        rules, sizes = self.instance.rules, [self._size[option] for option in layout.items()]
        capacities = sorted((size.capacity for size in sizes), reverse=True)
        return not (
            exceeds(sum(size.cost for size in sizes), rules.budget)
            or exceeds(self._need, sum(capacities))
            or exceeds(self._largest_need, sum(capacities[: rules.max_facilities_per_cluster]))
            or len(sizes) > self.instance.cluster_limit * rules.max_facilities_per_cluster
        )

    def changed(self, layout: Layout, *changes: _Change) -> dict[str, str]:
        return {site: size for site, size in (dict(layout) | dict(changes)).items() if size is not None}

    def describe(self, before: Layout, after: Layout) -> str:
        steps = []
        for site in self.instance.facilities:
            old, new = before.get(site.id), after.get(site.id)
            if old != new:
                steps.append(f"close {site.id}" if new is None else f"{'resize' if old else 'open'} {site.id} {new}")
        return ", ".join(steps)

    def around(self, layout: Layout) -> Iterator[dict[str, str]]:
        """Feasible-looking layouts that differ at one or two sites, or by a move and a resize. All, if they are few."""
        if math.prod(map(len, self._states.values())) <= _FEW_LAYOUTS:
            options = [[(site, state) for state in states] for site, states in self._states.items()]
            return filter(self.may_be_feasible, (self.changed({}, *changes) for changes in product(*options)))
        return filter(self.may_be_feasible, (self.changed(layout, *changes) for changes in self._changes(layout)))

    def _changes(self, layout: Layout) -> Iterator[tuple[_Change, ...]]:
        singles = [
            (site, state) for site, states in self._states.items() for state in states if state != layout.get(site)
        ]
        yield from ((change,) for change in singles)
        yield from ((a, b) for a, b in combinations(singles, 2) if a[0] != b[0] and (a[0] in layout or b[0] in layout))
        closings = [(site, state) for site, state in singles if state is None]
        resizings = [(site, state) for site, state in singles if state and site in layout]
        openings = [(site, state) for site, state in singles if site not in layout]
        for closing, resizing in product(closings, resizings):
            if closing[0] != resizing[0]:
                nearest = sorted(openings, key=lambda opening: self.minutes_between(closing[0], opening[0]))[:9]
                yield from ((closing, resizing, opening) for opening in nearest)

    def minutes_between(self, a: str, b: str) -> float:
        return self.instance.along(self.instance.duration, (a, b))
