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
    """Return a namespace of uncompiled copies of all the kernels, which call each other's copies."""
    copies = {}
    scopes = []
    for found in pkgutil.iter_modules(optim._search.__path__):
        module = importlib.import_module(f"optim._search.{found.name}")
        scope = vars(module) | {"by_reference": lambda fields: fields}
        scopes.append(scope)
        for value in scope.values():
            if isinstance(value, Dispatcher) and value.py_func.__module__ == module.__name__:
                copies[value] = FunctionType(value.py_func.__code__, scope)
    for scope in scopes:
        scope.update({name: copies[value] for name, value in scope.items() if isinstance(value, Dispatcher)})
    by_name = {copy.__name__: copy for copy in copies.values()}
    assert len(by_name) == len(copies), "two kernels have the same name"
    return SimpleNamespace(**by_name)


kernels = _interpret()


def _with_attributes(value):
    """Return a view in which the fields of all record arrays are attributes, as they are in Numba."""
    if isinstance(value, tuple):
        return type(value)(*map(_with_attributes, value))
    return value.view(np.recarray) if isinstance(value, np.ndarray) and value.dtype.names else value


def initial_state(instance, layout, seed):
    """Return a problem, and a state in which all waste is on routes."""
    problem = Encoding(instance, layout, Tuning()).problem
    p = _with_attributes(problem)
    s = _with_attributes(new_state(problem, np.random.default_rng(seed)))
    s.penalties.overload = s.penalties.overfill = 3 * p.typical_leg / p.typical_pickup
    s.penalties.overtime = 2.0
    kernels.begin(p, s, _with_attributes(np.zeros(0, VISIT)))
    return p, s


def days(s):
    """Return each truck's routes, in the order in which it drives them."""
    routes = s.routes
    chains = [[r] for r in np.flatnonzero(routes.length) if routes[r].previous < 0]
    for chain in chains:
        while (following := routes[chain[-1]].following) >= 0:
            assert routes[following].previous == chain[-1]
            chain.append(following)
    return chains


def stops(s, r):
    return s.stops[r, : s.routes[r].length].tolist()


def _driving_and_standing(p, s, day):
    """Return a day's minutes of driving, and its minutes of service and unloading."""
    routes = s.routes
    depot = p.fleet[routes[day[0]].vehicle_type].node
    tour = [depot, *(node for r in day for node in (*stops(s, r), p.sites[routes[r].site].node)), depot]
    standing = sum(p.clients.service[stops(s, r)].sum() + p.sites[routes[r].site].unload for r in day)
    return p.time[tour[:-1], tour[1:]].sum(), standing


def minutes(p, s):
    return sum(_driving_and_standing(p, s, day)[0] for day in days(s))


def cost(p, s):
    """Return the driving plus the penalties, with the times computed from the stops alone."""
    routes = s.routes
    overtime = sum(max(0, sum(_driving_and_standing(p, s, day)) - routes[day[0]].shift) for day in days(s))
    overload = np.maximum(0, routes.load - routes.capacity).sum()
    overfill = np.maximum(0, s.site_load - p.sites.capacity).sum()
    penalties = s.penalties.overtime * overtime + s.penalties.overload * overload + s.penalties.overfill * overfill
    return minutes(p, s) + penalties


def assert_consistent(p, s):
    """Check that every figure in the state agrees with its stops, and that the hard constraints hold."""
    routes = s.routes
    chains = days(s)
    in_use = np.flatnonzero(routes.length).tolist()
    assert sorted(r for day in chains for r in day) == in_use
    assert s.counters.routes == len(in_use)
    sent = np.bincount([routes[day[0]].vehicle_type for day in chains], minlength=len(p.fleet))
    assert (s.idle >= 0).all()
    assert (s.idle == p.fleet["count"] - sent).all()
    assert s.counters.idle == s.idle.sum()
    for day in chains:
        driving, standing = _driving_and_standing(p, s, day)
        assert len(set(routes.vehicle_type[day])) == 1
        assert len(day) <= p.fleet[routes[day[0]].vehicle_type].trips
        assert (routes.outbound + routes.tail)[day].sum() == pytest.approx(driving)
        assert (routes.service + routes.unload)[day].sum() == pytest.approx(standing)
    for client in range(len(p.clients)):
        visitors = [r for r in in_use if client in stops(s, r)]
        assert sorted(s.visitors[client, : s.visits[client]]) == visitors
        assert len(set(routes.depot[visitors])) <= 1
        assert s.amount[visitors, client].sum() + s.waiting[client] == p.clients[client].demand
        assert all(s.amount[r, client] >= kernels.least_pickup(p, client, routes[r].capacity) for r in visitors)
    assert all(routes[r].load == s.amount[r, stops(s, r)].sum() for r in in_use)
    assert (s.site_load == np.bincount(routes.site, routes.load, len(p.sites))).all()
    assert kernels.current_minutes(s) == pytest.approx(minutes(p, s))
