"""The routing search: ruin and recreate under simulated annealing, compiled with Numba.

String removal and blinks follow Christiaens and Vanden Berghe (2020), doi:10.1287/trsc.2019.0914.
Truck loads, facility loads and shifts may be exceeded at a penalty, so the search can start from, and pass through,
states that are not plans. Split pickups are re-divided along chains of routes whenever that makes room.
A route is one load, and a truck's day a linked list of routes, so every move sees the legs between trips.
"""
