import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from groomsim import Configuration, DoesNotFitError, Flow, Lightpath, Route, load
from groomsim.model.errors import ConfigurationError
from groomsim.optical.validity import validated
from groomsim.optimize.multihour import (
    CostWeights,
    MultihourProblem,
    PublishedSettings,
    SearchSettings,
    design_multihour,
    lower_bound,
)
from support import network

QUICK = SearchSettings(effort=0.05)


def test_the_cost_is_the_papers():
    line = network("AB BC", capacity=10, router_capacity=10, switch_ports=1)
    problem = MultihourProblem(line, (Flow("A", "C"),), np.array([[4.0], [9.0]]))
    bypass = Configuration([Lightpath("ABC")], [Route(0, [0])])
    # One lightpath; one port, a fifth of it past the knee; and the router at C, once past its knee.
    assert problem.cost(bypass) == pytest.approx(1 + (1 + 9 * 0.2) + 0.3 * (4 + 9 + 9 * 1) / 2)


def cheapest_by_enumeration(problem):
    """Over a line, with up to two lightpaths on each path."""
    nodes = "ABCD"
    paths = [nodes[a : b + 1] for a, b in itertools.combinations(range(4), 2)]

    def ways(source, target):
        if source == target:
            yield ()
        for path, copy in itertools.product(paths, range(2)):
            if path[0] == source and path[-1] <= target:
                yield from (((path, copy), *rest) for rest in ways(path[-1], target))

    costs = []
    for choice in itertools.product(*(list(ways(f.source, f.target)) for f in problem.flows)):
        lit = sorted({hop for way in choice for hop in way})
        routes = [Route(index, [lit.index(hop) for hop in way]) for index, way in enumerate(choice)]
        candidate = Configuration([Lightpath(path) for path, _ in lit], routes)
        try:
            validated(problem.network, problem.flows, candidate, demand=problem.demand)
        except ConfigurationError:
            continue
        costs.append(problem.cost(candidate))
    return min(costs)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_small_instances_meet_brute_force(seed):
    flows = tuple(Flow(*ends) for ends in ("AD", "AC", "BD", "BC"))
    demand = np.random.default_rng(seed).integers(1, 7, (2, 4)).astype(float)
    line = network("AB BC CD", wavelengths=3, router_capacity=14, switch_ports=2)
    problem = MultihourProblem(line, flows, demand)
    least = cheapest_by_enumeration(problem)
    for method in (SearchSettings(), PublishedSettings("milp")):
        assert problem.cost(design_multihour(problem, method)) == pytest.approx(least)
    assert 0.7 * least < lower_bound(problem) <= least + 1e-9


def test_flows_that_peak_at_different_times_share_a_lightpath():
    flows, demand = (Flow("A", "B"),) * 2, np.array([[9.0, 1.0], [1.0, 9.0]])
    joint, peaks = (
        MultihourProblem(network("AB"), flows, d) for d in (demand, np.array([[9.0, 9.0]]))
    )
    assert [len(design_multihour(each, QUICK).lightpaths) for each in (joint, peaks)] == [1, 2]


def test_a_demand_larger_than_a_lightpath_is_split():
    problem = MultihourProblem(network("AB", 4), (Flow("A", "B"),), np.array([[20.0]]), 0.8)
    shares = [route.share for route in design_multihour(problem, QUICK).routes]
    assert shares == pytest.approx([0.4, 0.4, 0.2])


def test_a_longer_path_is_taken_when_the_short_one_is_full():
    problem = MultihourProblem(network("AB BC CA", 1), (Flow("A", "B"),), np.array([[20.0]]))
    assert sorted(map(str, design_multihour(problem, QUICK).lightpaths)) == ["A>B", "A>C>B"]


def test_a_flow_of_no_demand_lights_nothing_but_rides_what_is_lit():
    flows = (Flow("A", "B"), Flow("B", "A"), Flow("A", "B"))
    found = design_multihour(MultihourProblem(network("AB"), flows, np.array([[0, 0, 5.0]])), QUICK)
    assert (len(found.lightpaths), [route.flow for route in found.routes]) == (1, [0, 2])


def test_what_does_not_fit_is_named_and_the_rest_is_carried():
    problem = MultihourProblem(network("AB", 2), (Flow("A", "B"),), np.array([[26.0]]))
    with pytest.raises(DoesNotFitError, match=r"A>B \(6 units\)") as shortfall:
        design_multihour(problem, QUICK)
    assert len(shortfall.value.partial.lightpaths) == 2


def ring_problem(seed, wavelengths=8, duplex=False, **limits):
    flows = tuple(Flow(*ends) for ends in itertools.permutations("ABCDE", 2))
    demand = 12 * np.random.default_rng(seed).random((2, len(flows))) ** 3
    ring = network("AB BC CD DE EA AC", wavelengths, duplex=duplex, **limits)
    return MultihourProblem(ring, flows, demand)


def test_a_warm_start_changes_less_than_a_cold_one():
    before = design_multihour(ring_problem(1), QUICK)
    problem = ring_problem(1)
    problem.demand[:, :3] += 5

    def changed(after):
        return len(set(before.lightpaths) ^ set(after.lightpaths))

    assert changed(design_multihour(problem, QUICK, before)) < changed(
        design_multihour(problem, QUICK)
    )


limit = st.none() | st.integers(0, 6)


@settings(max_examples=60)
@given(
    seed=st.integers(0, 999),
    wavelengths=st.sampled_from([1, 2, 4, 70]),
    duplex=st.booleans(),
    limits=st.fixed_dictionaries(
        {
            "transceivers": limit,
            "converters": limit,
            "switch_ports": limit,
            "router_capacity": st.none() | st.integers(0, 60),
        }
    ),
)
def test_every_limit_holds_cold_and_warm(seed, wavelengths, duplex, limits):
    found = None
    for step in range(2):
        problem = ring_problem(seed + step, wavelengths, duplex, **limits)
        try:
            found = design_multihour(problem, SearchSettings(effort=0.02), found)
        except DoesNotFitError as shortfall:
            found = shortfall.partial
        assert validated(problem.network, problem.flows, found, demand=problem.demand) == found


def test_without_converters_a_lightpath_keeps_its_wavelength():
    # Each two-hop path of the ring meets two others in an odd cycle, which takes three colours.
    ring = network("AB BC CD DE EA", 2, duplex=True, converters=0)
    flows = tuple(Flow(*ends) for ends in ("AC", "BD", "CE", "DA", "EB"))
    found = design_multihour(MultihourProblem(ring, flows, np.full((1, 5), 10.0)), QUICK)
    assert all(len(set(lightpath.wavelengths)) == 1 for lightpath in found.lightpaths)
    assert sorted(len(route.lightpaths) for route in found.routes) == [1, 1, 1, 1, 2]


def shortfall(links, demands, wavelengths=2, method=QUICK, **limits):
    flows, demand = tuple(Flow(*ends) for ends in demands), np.array([[*demands.values()]], float)
    problem = MultihourProblem(network(links, wavelengths, **limits), flows, demand)
    with pytest.raises(DoesNotFitError) as error:
        design_multihour(problem, method)
    return str(error.value)


@pytest.mark.parametrize(
    ("links", "demands", "limits", "reason"),
    [
        ("AB", {"AB": 46}, {}, "link A>B needs 5 wavelengths and has 2, so it is 3 short"),
        ("AB BC CA CD DE", {"AD": 6, "BE": 6, "CE": 6}, {}, "link C>D needs 3 wavelengths"),
        ("AB", {"AB": 11, "BA": 11}, {"duplex": True}, "needs 3 wavelengths and has 2"),
        ("AB BC", {"BA": 6, "BC": 6}, {"transceivers": 1}, "node B has transceivers = 1 and its"),
        ("AB BC", {"AB": 6, "CB": 6}, {"router_capacity": 9}, "needs 12, so it is 3 short"),
        ("AB BC", {"AB": 33, "AC": 6}, {}, "link A>B needs 4 wavelengths and has 2"),
        ("AB CD", {"AD": 1}, {}, "no chain of links joins node A to node D"),
    ],
)
def test_a_shortage_is_proven_and_measured(links, demands, limits, reason):
    message = shortfall(links, demands, **limits)
    assert "proven impossible" in message
    assert reason in message


def test_a_proof_that_rests_on_whole_flows_says_so():
    links = "AB BC BD"
    assert "if flows are split only" in shortfall(links, {"AB": 6, "AC": 6, "AD": 6})
    assert "if flows are split only" not in shortfall(links, {"AB": 7, "AC": 7, "AD": 7})


def test_a_failure_without_proof_says_so_and_names_what_would_do():
    # No node's own traffic is too much, but B can neither switch nor route what must pass it.
    case = ("AB BC", {"AC": 6, "CA": 6})
    limits = {"router_capacity": 8, "switch_ports": 0}
    message = shortfall(*case, **limits)
    assert "none was found" in message
    assert "raise router_capacity at node B by 4" in message
    assert "proven impossible" in shortfall(*case, method=PublishedSettings("milp"), **limits)


@pytest.mark.parametrize(
    ("weights", "least"), [(CostWeights(0.001), 2.501), (CostWeights(knee=0), 3.5)]
)
def test_the_search_holds_at_unusual_weights(weights, least):
    line = network("AB BC")
    problem = MultihourProblem(line, (Flow("A", "C"),), np.array([[5.0]]), 1, weights)
    assert problem.cost(design_multihour(problem, QUICK)) == pytest.approx(least)


def test_a_tight_network_gets_a_design_at_no_effort():
    scenario = load("intra-hot")
    peaks = np.max(scenario.forecast.instants, axis=0, keepdims=True)
    problem = MultihourProblem(scenario.network, scenario.flows, peaks)
    found = design_multihour(problem, SearchSettings(effort=0))
    assert {route.flow for route in found.routes} == set(range(len(scenario.flows)))
