"""An instance's limits, loosened by the checker's tolerances so that a bound covers every accepted plan.

A site is a facility that is open or may open. A kind of truck is a vehicle type: one entry of the fleet, with its
depot. All the formulations use these symbols, for the loosened values:

    i, j, k       a client, a site and a kind of truck
    d_i           the client's demand; d(S) is that of a set S of clients, and D that of all clients
    C_j           the site's capacity
    Q_k           the capacity of a truck of the kind; Q is the largest of them
    m_k, M_k      the fewest and the most trucks of the kind that go out
    loads(w)      ceil(w / Q), the fewest loads that can carry w tonnes
    intake_j      max(0, D - the capacity of all other sites), the least that the site must receive
"""

import math

import numpy as np

from optim._arrays import Floats
from optim.check import tolerance
from optim.instance import Instance


class Limits:
    """The loosened limits as arrays. The pickups of any accepted plan can be trimmed to satisfy them exactly.

    Attributes:
        n: The number of clients.
        demand: By client, the tonnes to collect.
        is_unsplit: By client, whether two pickups would exceed its demand, so that it has exactly one visit.
        capacity, count, min_count, shift: By kind, Q_k, M_k, m_k and the minutes of a working day.
        depot_of: By kind, the number of its depot among the depots that have trucks.
        min_pickup, max_pickup: By kind and client, the limits on one pickup in tonnes.
    """

    def __init__(self, instance: Instance) -> None:
        fleet = instance.fleet
        clients = instance.clients
        self.instance = instance
        self.n = len(clients)
        slack = np.array([tolerance(client.demand) for client in clients])
        self.demand = np.maximum(0.0, np.array([client.demand for client in clients]) - slack)
        self.total_demand = float(self.demand.sum())

        self.capacity = np.array([self.loosen(truck.capacity) for truck in fleet])
        self.truckload = float(self.capacity.max())
        self.count = np.array([float(truck.count) for truck in fleet])
        self.min_count = self.count if instance.rules.use_all_vehicles else np.zeros(len(fleet))
        shifts = [math.inf if truck.max_duration is None else truck.max_duration for truck in fleet]
        self.shift = np.array([shift + tolerance(shift) for shift in shifts])
        self.depot_of = np.unique([truck.depot for truck in fleet], return_inverse=True)[1]

        by_capacity = {truck.capacity: truck for truck in fleet}
        stated = {q: [instance.least_pickup(client, truck) for client in clients] for q, truck in by_capacity.items()}
        # An accepted pickup may be one tolerance too small, and trimming the client's total may take two more.
        self.min_pickup = np.maximum(0.0, np.array([stated[truck.capacity] for truck in fleet]) - 3 * slack)
        self.is_unsplit = 2 * self.min_pickup.min(axis=0) > self.demand
        self.min_pickup[:, self.is_unsplit] = self.demand[self.is_unsplit]
        self.max_pickup = np.minimum(self.demand, self.capacity[:, None])

    def loosen(self, capacity: float) -> float:
        """Return the most that a truck or a facility may take, given that a pickup may be negative by the tolerance."""
        return capacity + tolerance(capacity) + self.n * tolerance(0)

    def min_loads(self, tonnes: float) -> int:
        """Return the fewest loads of the largest truck that can carry `tonnes`."""
        return math.ceil(tonnes / self.truckload - 1e-9)

    def min_intake(self, capacities: Floats) -> Floats:
        """Return, for sites of these capacities, the tonnes that each must receive because the others cannot."""
        return np.asarray(np.maximum(0, self.total_demand - capacities.sum() + capacities))
