"""Quick feasibility tests for layouts, and descriptions of the changes between them."""

from optim._layout.strategic.location import largest_need, most_facilities
from optim.check import exceeds
from optim.instance import Instance, Layout
from optim.messages import Message


class Layouts:
    """The tests and descriptions for the layouts of one instance."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self._size = {(site.id, size.name): size for site in instance.facilities for size in site.allowed_sizes}
        self._existing = {site.id for site in instance.facilities if site.status == "existing"}
        self._need = instance.capacity_needed(instance.clients)
        self._largest_need = largest_need(instance)

    def may_be_feasible(self, layout: Layout) -> bool:
        """Return whether a layout obeys the rules on sites, sizes, the budget and capacity.

        It does not test whether the clients can be packed into clusters, or whether the trucks can serve them.
        """
        if not layout or not self._existing <= layout.keys() or not layout.items() <= self._size.keys():
            return False
        rules = self.instance.rules
        sizes = [self._size[option] for option in layout.items()]
        capacities = sorted((size.capacity for size in sizes), reverse=True)
        return not (
            exceeds(sum(size.cost for size in sizes), rules.budget)
            or exceeds(self._need, sum(capacities))
            or exceeds(self.instance.total_demand, sum(map(self.instance.max_load, sizes)))
            or exceeds(self._largest_need, sum(capacities[: rules.max_facilities_per_cluster]))
            or len(sizes) > most_facilities(self.instance)
        )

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


def without_site(layout: Layout, closed: str) -> dict[str, str]:
    return {site: size for site, size in layout.items() if site != closed}
