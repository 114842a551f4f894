"""Splitting a node of the search tree in two."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from optim._bound.branch_price.graph import RouteGraph
from optim._bound.branch_price.master import ArcRow, Node, RouteMaster
from optim.effort import Effort

type _Children = tuple[Node, Node]

_TRIED_PER_FAMILY = 2
_FRACTIONAL = 1e-4


def _most_fractional(values: NDArray[np.float64]) -> list[int]:
    distance = np.abs(values - np.round(values)).ravel()
    return [int(i) for i in np.argsort(-distance, kind="stable")[:_TRIED_PER_FAMILY] if distance[i] > _FRACTIONAL]


def _fractional_arc_sets(r: RouteGraph, flow: NDArray[np.float64]) -> Iterator[NDArray[np.bool_]]:
    """Sets of arcs that any plan drives a whole number of times, and `flow` does not."""
    nodes = np.arange(r.nodes)
    depot_nodes = [np.isin(nodes, r.first_kind + np.flatnonzero(r.depot == depot)) for depot in np.unique(r.depot)]
    families = [[nodes >= r.first_kind], depot_nodes]
    families += [[nodes == node for node in nodes[part]] for part in (r.sites, r.clients)]
    if len(depot_nodes) < len(r.depot):
        families.append([nodes == node for node in nodes[r.kinds]])
    for sets in families:
        for i in _most_fractional(np.array(sets) @ flow.sum(axis=0)):
            yield r.entering(sets[i])

    between_clients = np.triu(flow + flow.T)[r.clients, r.clients]
    for i in _most_fractional(between_clients):
        pair = np.isin(nodes, divmod(i, r.n))
        yield np.outer(pair, pair)
    for tails, heads in ((r.kinds, r.clients), (r.clients, r.sites), (r.sites, r.kinds)):
        for i in _most_fractional(flow[tails, heads])[:1]:
            tail, head = divmod(i, len(nodes[heads]))
            yield np.outer(nodes == nodes[tails][tail], nodes == nodes[heads][head])
    if not _most_fractional(between_clients):
        for i in _most_fractional(flow[r.clients, r.clients]):
            yield np.outer(nodes == i // r.n, nodes == i % r.n)


def _arc_branches(master: RouteMaster, node: Node) -> Iterator[_Children]:
    flow = master.flow()
    for arcs in _fractional_arc_sets(master.generator.relaxation, flow):
        times = math.floor(flow[arcs].sum())
        fewer, more = ArcRow(arcs.ravel(), -np.inf, times), ArcRow(arcs.ravel(), times + 1, np.inf)
        yield replace(node, branches=(*node.branches, fewer)), replace(node, branches=(*node.branches, more))


def _depot_branches(master: RouteMaster, node: Node) -> Iterator[_Children]:
    """A client that several depots share is either not served by its main one, or by that one alone."""
    visits = np.zeros(node.barred.shape)
    for column, value in master.used():
        visits[master.depot_of(column), list(column.clients)] += value
    from_others = visits.sum(axis=0) - visits.max(axis=0)
    for client in np.argsort(-from_others, kind="stable")[:_TRIED_PER_FAMILY]:
        if from_others[client] > _FRACTIONAL:
            is_main = np.arange(len(visits)) == visits[:, client].argmax()
            without, only = node.barred.copy(), node.barred.copy()
            without[is_main, client] = only[~is_main, client] = True
            yield replace(node, barred=without), replace(node, barred=only)


def branch(master: RouteMaster, cutoff: float, effort: Effort) -> _Children | None:
    """The pair of children that looks set to raise the bound most, or None if nothing is fractional."""
    node, value = master.essentials(), master.lp.objective
    if effort.seconds_left <= 0:
        return None
    candidates = [*_arc_branches(master, node), *_depot_branches(master, node)]
    small = RouteMaster(master.generator, node)
    small.lp.solve(effort)

    def promise(children: _Children) -> float:
        return math.prod(max(1e-6, min(cutoff, small.trial(child, effort)) - value) for child in children)

    return max(candidates, key=promise, default=None)
