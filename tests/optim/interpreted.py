"""The search's kernels as plain Python, so that a test can call one alone and nothing needs compiling."""

import importlib
import pkgutil
from types import FunctionType, SimpleNamespace

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

import optim._search
from optim._search.encode import Encoding
from optim._search.state import VISIT, new_state
from optim._tuning import Tuning


def _interpret():
    copies, scopes = {}, []
    for found in pkgutil.iter_modules(optim._search.__path__):
        module = importlib.import_module(f"optim._search.{found.name}")
        scopes.append(scope := dict(vars(module)))
        for value in scope.values():
            if isinstance(value, Dispatcher) and value.py_func.__module__ == module.__name__:
                copies[value] = FunctionType(value.py_func.__code__, scope)
    for scope in scopes:
        scope.update({name: copies[value] for name, value in scope.items() if isinstance(value, Dispatcher)})
    return SimpleNamespace(**{copy.__name__: copy for copy in copies.values()})


kernels = _interpret()


def _with_attributes(value):
    if isinstance(value, tuple):
        return type(value)(*map(_with_attributes, value))
    return value.view(np.recarray) if isinstance(value, np.ndarray) and value.dtype.names else value


def begun(instance, layout, seed):
    """A problem, and a state in which all waste is on routes."""
    problem = Encoding(instance, layout, Tuning()).problem
    p, s = _with_attributes(problem), _with_attributes(new_state(problem, np.random.default_rng(seed)))
    s.tally[0].overload_penalty = s.tally[0].overfill_penalty = 3 * p.leg / p.tonne
    s.tally[0].overtime_penalty = 2.0
    kernels.begin(p, s, _with_attributes(np.zeros(0, VISIT)))
    return p, s


def days(s):
    """Each truck's routes in turn."""
    routes = s.now.routes
    chains = [[r] for r in np.flatnonzero(routes.length) if routes[r].previous < 0]
    for chain in chains:
        while (following := routes[chain[-1]].following) >= 0:
            assert routes[following].previous == chain[-1]
            chain.append(following)
    return chains


def stops(s, r):
    return s.now.stops[r, : s.now.routes[r].length].tolist()


def _driving_and_standing(p, s, day):
    routes, depot = s.now.routes, p.kinds[s.now.routes[day[0]].kind].node
    tour = [depot, *(node for r in day for node in (*stops(s, r), p.sites[routes[r].site].node)), depot]
    standing = sum(p.clients.service[stops(s, r)].sum() + p.sites[routes[r].site].unload for r in day)
    return p.time[tour[:-1], tour[1:]].sum(), standing


def minutes(p, s):
    return sum(_driving_and_standing(p, s, day)[0] for day in days(s))


def cost(p, s):
    """The driving and the penalties, from the stops alone."""
    tally, routes = s.tally[0], s.now.routes
    overtime = sum(max(0, sum(_driving_and_standing(p, s, day)) - routes[day[0]].shift) for day in days(s))
    overload = np.maximum(0, routes.load - routes.capacity).sum()
    overfill = np.maximum(0, s.now.site_load - p.sites.capacity).sum()
    penalties = (
        tally.overtime_penalty * overtime + tally.overload_penalty * overload + tally.overfill_penalty * overfill
    )
    return minutes(p, s) + penalties


def assert_consistent(p, s):
    """Every figure that the state keeps agrees with its stops, and the rules that may never be broken hold."""
    now, routes, chains = s.now, s.now.routes, days(s)
    in_use = np.flatnonzero(routes.length).tolist()
    assert sorted(r for day in chains for r in day) == in_use
    assert s.tally[0].routes == len(in_use)
    sent = np.bincount([routes[day[0]].kind for day in chains], minlength=len(p.kinds))
    assert (now.idle >= 0).all()
    assert (now.idle == p.kinds["count"] - sent).all()
    assert s.tally[0].idle == now.idle.sum()
    for day in chains:
        driving, standing = _driving_and_standing(p, s, day)
        assert len(set(routes.kind[day])) == 1
        assert len(day) <= p.kinds[routes[day[0]].kind].trips
        assert (routes.outbound + routes.tail)[day].sum() == pytest.approx(driving)
        assert (routes.service + routes.unload)[day].sum() == pytest.approx(standing)
    for client in range(len(p.clients)):
        visitors = [r for r in in_use if client in stops(s, r)]
        assert sorted(now.visitors[client, : now.visits[client]]) == visitors
        assert len(set(routes.depot[visitors])) <= 1
        assert now.amount[visitors, client].sum() + now.waiting[client] == p.clients[client].demand
        assert all(now.amount[r, client] >= kernels.least_pickup(p, client, routes[r].capacity) for r in visitors)
    assert all(routes[r].load == now.amount[r, stops(s, r)].sum() for r in in_use)
    assert (now.site_load == np.bincount(routes.site, routes.load, len(p.sites))).all()
    assert kernels.minutes_now(s) == pytest.approx(minutes(p, s))
