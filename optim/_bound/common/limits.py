"""An instance's limits, loosened by the checker's tolerances so that a bound covers every accepted plan."""

import math

import numpy as np

from optim.check import tolerance
from optim.instance import Instance


class Limits:
    """Arrays are by client, by kind of truck, or by both. An accepted plan's pickups can be trimmed to fit them."""

    def __init__(self, instance: Instance) -> None:
        fleet, clients = instance.fleet, instance.clients
        self.instance, self.n = instance, len(clients)
        stated = np.array([client.demand for client in clients])
        slack = np.array([tolerance(client.demand) for client in clients])
        self.demand = np.maximum(0.0, stated - slack)
        self.capacity = np.array([self.room(truck.capacity) for truck in fleet])
        self.count = np.array([float(truck.count) for truck in fleet])
        self.least_count = self.count * instance.rules.use_all_vehicles
        limits = [math.inf if truck.max_duration is None else truck.max_duration for truck in fleet]
        self.shift = np.array([limit + tolerance(limit) for limit in limits])
        self.depot = np.unique([truck.depot for truck in fleet], return_inverse=True)[1]

        alike = {truck.capacity: truck for truck in fleet}
        least = {load: [instance.least_pickup(client, truck) for client in clients] for load, truck in alike.items()}
        self.least = np.maximum(0.0, np.array([least[truck.capacity] for truck in fleet]) - 3 * slack)
        self.is_unsplit = 2 * self.least.min(axis=0) > self.demand
        self.least[:, self.is_unsplit] = self.demand[self.is_unsplit]
        self.most = np.minimum(self.demand, self.capacity[:, None])

    def room(self, capacity: float) -> float:
        """What a truck or a facility may take. Each pickup may also be negative by the tolerance."""
        return capacity + tolerance(capacity) + self.n * tolerance(0)

    def trucks_needed(self, tonnes: float) -> int:
        return math.ceil(tonnes / float(self.capacity.max()) - 1e-9)
