"""Changes to a layout, and the quick tests that a layout must pass."""

from typing import NamedTuple

from optim.check import exceeds
from optim.instance import Instance, Layout
from optim.messages import Message

type _Change = tuple[str, str | None]  # a site and its new size, or None to close it


class Move(NamedTuple):
    """A change to a layout, and the layout that results."""

    description: Message
    layout: dict[str, str]


class Layouts:
    """The layouts of one instance."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self._size = {(site.id, size.name): size for site in instance.facilities for size in site.allowed_sizes}
        self._existing = {site.id for site in instance.facilities if site.status == "existing"}
        self._need = instance.capacity_needed(instance.clients)
        self._largest_need = max(instance.capacity_needed([client]) for client in instance.clients)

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

    def describe(self, before: Layout, after: Layout) -> Message:
        """Return the changes that turn one layout into another."""
        changes = []
        for site in self.instance.facility:
            if before.get(site) == after.get(site):
                continue
            if site in after:
                changes.append(Message.of("resize" if site in before else "open", site=site, size=after[site]))
            else:
                changes.append(Message.of("close", site=site))
        return Message.of("changes", moves=tuple(changes))

    def minutes_between(self, a: str, b: str) -> float:
        return self.instance.along(self.instance.duration, (a, b))
