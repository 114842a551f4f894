"""A layout's division into clusters."""

from collections import defaultdict
from dataclasses import dataclass

from optim.check import exceeds
from optim.instance import Instance


@dataclass(frozen=True, eq=False)
class Clustering:
    """A layout, with the cluster of each client and of each open facility."""

    layout: dict[str, str]
    clients: dict[str, int]
    facilities: dict[str, int]

    def overloaded(self, instance: Instance) -> set[int]:
        """Return the clusters whose facilities cannot hold their demand at the service level."""
        members = defaultdict(list)
        for client in instance.clients:
            members[self.clients[client.id]].append(client)
        capacity: dict[int, float] = defaultdict(float)
        for site, size in instance.sizes(self.layout).items():
            capacity[self.facilities[site]] += size.capacity
        return {
            cluster for cluster in members if exceeds(instance.capacity_needed(members[cluster]), capacity[cluster])
        }
