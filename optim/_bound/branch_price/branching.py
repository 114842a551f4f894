"""Strong branching on the flow over sets of arcs, and on the depot that serves a client."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from optim._arrays import Bools, Floats
from optim._bound.branch_price.graph import RouteGraph, arcs_entering
from optim._bound.branch_price.master import ArcRow, RouteMaster, RouteNode
from optim.effort import Effort

type _Children = tuple[RouteNode, ...]

_CANDIDATES_PER_FAMILY = 2
_INTEGRALITY_TOLERANCE = 1e-4


def _most_fractional(values: Floats, count: int = _CANDIDATES_PER_FAMILY) -> list[int]:
    """Return the flat indices of up to `count` fractional values, the most fractional first."""
    distance = np.abs(values - np.round(values)).ravel()
    return [int(i) for i in np.argsort(-distance, kind="stable")[:count] if distance[i] > _INTEGRALITY_TOLERANCE]


def _fractional_entries(graph: RouteGraph, flow: Floats) -> Iterator[Bools]:
    """Yield the arcs into some sets of nodes that `flow` enters a fractional number of times.

    The families of sets are: all depot nodes together, each depot's nodes, each site, each client, and each kind.
    """
    nodes = np.arange(graph.node_count)
    singletons = np.eye(graph.node_count, dtype=bool)
    depots = [singletons[graph.kinds][graph.depot_of == depot].any(axis=0) for depot in np.unique(graph.depot_of)]
    families = [np.array([nodes >= graph.first_kind]), np.array(depots)]
    families += [singletons[graph.sites], singletons[graph.clients]]
    if len(depots) < len(graph.depot_of):
        families.append(singletons[graph.kinds])
    for sets in families:
        for i in _most_fractional(sets @ flow.sum(axis=0)):
            yield arcs_entering(sets[i])


def _fractional_arcs(graph: RouteGraph, flow: Floats) -> Iterator[Bools]:
    """Yield some edges between clients, and some single arcs, whose flow is fractional."""
    nodes = np.arange(graph.node_count)
    edges = _most_fractional(np.triu(flow + flow.T)[graph.clients, graph.clients])
    for i in edges:
        pair = np.isin(nodes, divmod(i, graph.n))
        yield np.outer(pair, pair)
    blocks = [(graph.kinds, graph.clients, 1), (graph.clients, graph.sites, 1), (graph.sites, graph.kinds, 1)]
    if not edges:  # The direction between two clients is decided only after all edges are integer.
        blocks.append((graph.clients, graph.clients, _CANDIDATES_PER_FAMILY))
    for tails, heads, count in blocks:
        for i in _most_fractional(flow[tails, heads], count):
            tail, head = divmod(i, len(nodes[heads]))
            yield np.outer(nodes == nodes[tails][tail], nodes == nodes[heads][head])


def _arc_branches(master: RouteMaster, node: RouteNode) -> Iterator[_Children]:
    """Yield pairs of children that round the flow on a set of arcs down and up. That flow is integer in any plan."""
    flow = master.flow()
    for arcs in (*_fractional_entries(master.graph, flow), *_fractional_arcs(master.graph, flow)):
        below = math.floor(flow[arcs].sum())
        rows = ArcRow(arcs.ravel(), -np.inf, below), ArcRow(arcs.ravel(), below + 1, np.inf)
        yield tuple(replace(node, branches=(*node.branches, row)) for row in rows)


def _depot_branches(master: RouteMaster, node: RouteNode) -> Iterator[_Children]:
    """Yield pairs of children for clients that several depots share.

    In one child the depot with the most visits may not serve the client, and in the other no other depot may.
    """
    visits = np.zeros(node.is_forbidden.shape)
    for column, value in master.used_columns():
        visits[master.depot_of(column), list(column.clients)] += value
    from_others = visits.sum(axis=0) - visits.max(axis=0)
    for client in np.argsort(-from_others, kind="stable")[:_CANDIDATES_PER_FAMILY]:
        if from_others[client] > _INTEGRALITY_TOLERANCE:
            is_main = np.arange(len(visits)) == visits[:, client].argmax()
            without_main, only_main = node.is_forbidden.copy(), node.is_forbidden.copy()
            without_main[is_main, client] = True
            only_main[~is_main, client] = True
            yield replace(node, is_forbidden=without_main), replace(node, is_forbidden=only_main)


def branch(master: RouteMaster, cutoff: float, effort: Effort) -> _Children:
    """Return the two children with the largest product of estimated gains in the bound.

    There are no children if nothing is fractional, or if the time is up.
    """
    node = master.compact_node()
    if effort.seconds_left <= 0:
        return ()
    candidates = [*_arc_branches(master, node), *_depot_branches(master, node)]
    compact = RouteMaster(master.pricer, node)
    compact.lp.solve(effort)

    def score(children: _Children) -> float:
        gains = [min(cutoff, compact.estimate(child, effort)) - master.lp.objective for child in children]
        return math.prod(max(1e-6, gain) for gain in gains)

    return max(candidates, key=score, default=())
