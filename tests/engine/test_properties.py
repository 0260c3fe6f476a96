"""Random networks under a policy that reconfigures and reserves at random."""

import tracemalloc
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings

import groomsim
from groomsim.engine.planned.state import NetworkState
from groomsim.engine.tables import NOWHERE
from groomsim.model.arrays import UNLIMITED
from random_cases import Chaos, scenarios
from support import flow, run, scenario


@settings(max_examples=120)
@given(scenarios())
def test_the_two_engines_agree_exactly(document):
    assert run(document, engine="fast") == run(document, engine="simpy")


def audit(state, is_instant):
    """Work out every load afresh from the calls on each route."""
    network, configuration, table = state.network, state.configuration, state.table
    on_lightpath, in_router, levels = Counter(), Counter(), Counter()
    for route, calls in zip(state.all_routes, state.routes.calls, strict=True):
        assert calls >= 0
        levels[route.flow] += calls
        for index in route.lightpaths:
            units, path = calls * state.flows[route.flow].size, configuration.lightpaths[index].path
            on_lightpath[index] += units
            in_router[path[-1]] += units
            in_router[path[0]] += units * network.duplex
    assert max(on_lightpath.values(), default=0) <= network.capacity
    assert all(in_router[node.name] <= node.router_capacity for node in network.nodes)
    if is_instant:  # else calls may have come since the reading that the reservations are for
        assert (state.routes.calls <= state.routes.reserved).all()
        unspent = np.where(
            state.routes.reserved < UNLIMITED, state.routes.reserved - state.routes.calls, 0
        )
        promised = np.repeat(unspent, np.diff(state.routes.first_draw)) * state.routes.units
        assert (
            np.bincount(state.routes.pool, promised, len(state.routes.free)) <= state.routes.free
        ).all()
    for index in range(len(state.flows)):
        gone = table.rejected[index].sum() + table.finished[index] + table.dropped[index]
        assert table.placed[index] + table.offered[index] == gone + levels[index]
    if len(state.route_of_call):
        held = state.route_of_call[state.route_of_call != NOWHERE]
        assert np.bincount(held, minlength=len(state.all_routes)).tolist() == list(
            state.routes.calls
        )


class Audited(Chaos):
    """Audits the state around each request, and so after every reconfiguration too."""

    def admit(self, request, view):
        audit(view._control.state, not any(view._control.times))
        return True


@settings(max_examples=60)
@given(scenarios())
def test_units_are_conserved_and_no_capacity_is_exceeded(document):
    reconfigure, audits = NetworkState.reconfigure, []

    def audited(state, *arguments):
        audit(state, document["control"] == "instant")
        change = reconfigure(state, *arguments)
        audits.append(audit(state, document["control"] == "instant"))
        return change

    NetworkState.reconfigure = audited
    try:
        fast = run(document)
    finally:
        NetworkState.reconfigure = reconfigure
    assert len(audits) >= fast["policies"]["p"]["reconfigurations"]["mean"]
    document["policies"]["p"] = {"use": Audited(**vars(document["policies"]["p"]["use"]))}
    assert run(document)["policies"] == fast["policies"]


def test_every_policy_meets_the_same_requests_whatever_else_is_run():
    flows = [flow("A", "C", [9, 2], size=2), flow("B", "D", 6)]
    document = scenario(
        "calls", flows, links="AB BC CD", network={"wavelengths": 8}, traffic={"step": 2}
    )
    alone = run(document)["policies"]["p"]
    document["policies"] = {"other": {"use": Chaos(True)}, **document["policies"]}
    together = run(document)["policies"]
    assert together["p"] == alone
    assert together["other"]["series"]["offered"] == alone["series"]["offered"]
    assert together["other"]["rejected"] != alone["rejected"]


@pytest.mark.slow
def test_memory_does_not_grow_with_the_events():
    def peak(duration):
        loaded = groomsim.load(scenario("tracking", [flow("A", "B", 12)], duration=duration))
        tracemalloc.start()
        groomsim.run(loaded, jobs=1)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(1)  # compiles
    assert peak(200_000) - peak(2_000) < 500_000  # bytes, for ten million more events
