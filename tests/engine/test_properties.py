"""Random networks under a policy that reconfigures and reserves at random."""

import itertools
import tracemalloc
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import groomsim
from groomsim import Configuration, Lightpath, Reallocate, Reconfigure, Route
from groomsim.engine.planned.state import NetworkState
from groomsim.engine.tables import NOWHERE
from groomsim.model.arrays import UNLIMITED
from groomsim.optimize.routing import RoutingRules
from support import flow, run, scenario

NODES = "ABCD"
PATHS = [NODES[a : b + 1] for a, b in itertools.combinations(range(4), 2)]


class Chaos:
    """Lights random lightpaths along the line A-B-C-D, at random times and after rejections."""

    def __init__(self, reserve, routing=None):
        self.reserve, self.routing = reserve, routing or RoutingRules(routes=0)

    def routing_rules(self):
        return self.routing

    def design(self, brief):
        return self._configuration(brief.flows, brief.rng)

    def _configuration(self, flows, rng):
        paths = [path for path in PATHS * 2 if rng.random() < 0.6]
        routes = []
        for index, each in enumerate(flows):
            ways = list(self._ways(paths, each.source, each.target))
            chosen = rng.permutation(len(ways))[: rng.integers(1, 4)]
            routes += [Route(index, ways[way], rng.choice([0, 0.1, 0.3])) for way in chosen]
        return Configuration([Lightpath(path) for path in paths], routes[::-1])

    def _ways(self, paths, source, target):
        if source == target:
            yield ()
        for index, path in enumerate(paths):
            if path[0] == source:
                yield from ((index, *rest) for rest in self._ways(paths, path[-1], target))

    def allocate(self, problem):
        if not self.reserve:
            return None
        room, spare = problem.room.copy(), []
        for draws in problem.draws:
            spare.append(min(room[pool] // units for pool, units in draws.items()) // 2)
            room[list(draws)] -= spare[-1] * np.array(list(draws.values()))
        return spare

    def watch(self, view):
        while True:
            yield view.wait(view.rng.integers(1, 4) / 4) | view.rejection()
            if view.rng.random() < 0.3:
                yield Reconfigure(self._configuration(view.flows, view.rng))
            elif view.rng.random() < 0.3:
                yield Reallocate()


def at_random(room, size, random):
    with_room = np.flatnonzero(room >= size)
    return None if random < 0.1 else with_room[int(random * 1000) % len(with_room)]


ROUTINGS = st.builds(
    RoutingRules,
    st.sampled_from(["first", "least-loaded", "cheapest", at_random]),
    routes=st.integers(0, 4),
    reserve=st.none() | st.integers(0, 2),
)


@st.composite
def scenarios(draw):
    model = draw(st.sampled_from(["birth-death", "tracking", "calls", "replay"]))
    flows = []
    for path in draw(st.lists(st.sampled_from(PATHS), min_size=1, max_size=5)):
        demand, more = draw(st.lists(st.integers(0, 9), min_size=2, max_size=2)), {}
        if model == "birth-death":
            demand, more = (
                3,
                {"up": demand, "down": 3, "lower": 1, "upper": draw(st.integers(3, 12))},
            )
        elif model == "calls":
            more = {"size": draw(st.integers(1, 4))}
        flows.append(flow(path[0], path[-1], demand, **more))
    return scenario(
        model,
        flows,
        links="AB BC CD",
        capacity=draw(st.integers(4, 12)),
        network={"wavelengths": 8, "router_capacity": draw(st.integers(0, 30))},
        traffic={"step": 0.5, "duplex": draw(st.booleans())},
        policy={"use": Chaos(draw(st.booleans()), draw(st.none() | ROUTINGS))},
        warmup=draw(st.sampled_from([0, 1])),
        duration=6,
        bins=4,
        replications=1,
        seed=draw(st.integers(0, 999)),
    )


@settings(max_examples=120)
@given(scenarios())
def test_the_two_engines_agree_exactly(document):
    assert run(document, engine="fast") == run(document, engine="simpy")


def audit(state):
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
    assert (state.routes.calls <= state.routes.reserved).all()
    unspent = np.where(
        state.routes.reserved < UNLIMITED, state.routes.reserved - state.routes.calls, 0
    )
    promised = np.repeat(unspent, np.diff(state.routes.first_draw)) * state.routes.units
    assert (
        np.bincount(state.routes.pool, promised, len(state.routes.free)) <= state.routes.free
    ).all()
    for index in range(len(state.flows)):
        gone = table.rejected[index].sum() + table.finished[index] + state.dropped[index]
        assert state.placed[index] + table.offered[index] == gone + levels[index]
    if len(state.route_of_call):
        held = state.route_of_call[state.route_of_call != NOWHERE]
        assert np.bincount(held, minlength=len(state.all_routes)).tolist() == list(
            state.routes.calls
        )


class Audited(Chaos):
    """Audits the state around each request, and so after every reconfiguration too."""

    def admit(self, request, view):
        state = view._control.state
        state.table.offered[request.flow] -= 1  # the request in hand is not yet settled
        audit(state)
        state.table.offered[request.flow] += 1
        return True


@settings(max_examples=60)
@given(scenarios())
def test_units_are_conserved_and_no_capacity_is_exceeded(document):
    reconfigure, audits = NetworkState.reconfigure, []

    def audited(state, *arguments):
        audit(state)
        change = reconfigure(state, *arguments)
        audits.append(audit(state))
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
