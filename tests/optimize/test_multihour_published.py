import itertools
from dataclasses import replace

import highspy
import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from groomsim import DoesNotFitError, Flow, InputError
from groomsim.optimize.multihour import (
    CostWeights,
    MultihourProblem,
    PublishedSettings,
    SearchSettings,
    design_multihour,
    lower_bound,
)
from groomsim.optimize.multihour.design import write_program
from groomsim.optimize.multihour.program import reduced_arcs, short_paths
from groomsim.optimize.multihour.published import MilpSolver, decompose
from groomsim.optimize.multihour.shortage import proven_shortages
from support import network

MILP = PublishedSettings("milp")


def square(seed, flows=6, wavelengths=3, duplex=False, **limits):
    rng, pairs = np.random.default_rng(seed), list(itertools.permutations("ABCD", 2))
    chosen = tuple(Flow(*pairs[index]) for index in rng.permutation(len(pairs))[:flows])
    ring = network("AB BC CD DA", wavelengths, duplex=duplex, **limits)
    return MultihourProblem(ring, chosen, rng.uniform(0, 7, (2, flows)))


def cost(problem, method):
    return problem.cost(design_multihour(problem, method))


@settings(max_examples=15)
@given(
    seed=st.integers(0, 999),
    wavelengths=st.integers(1, 3),
    duplex=st.booleans(),
    limits=st.fixed_dictionaries(
        {
            "transceivers": st.sampled_from([None, 4, 2]),
            "switch_ports": st.sampled_from([None, 2, 1, 0]),
            "router_capacity": st.sampled_from([None, 30, 16]),
        }
    ),
    weights=st.sampled_from([CostWeights(), CostWeights(2, 0, 1, 0.3, 4)]),
    load_factor=st.sampled_from([1, 0.7]),
)
def test_the_search_the_bound_and_the_diagnosis_agree_with_the_program(
    seed, wavelengths, duplex, limits, weights, load_factor
):
    problem = square(seed, 4, wavelengths, duplex, **limits)
    problem = replace(problem, weights=weights, load_factor=load_factor)
    try:
        best = design_multihour(problem, MILP)
    except DoesNotFitError:
        with pytest.raises(DoesNotFitError):
            design_multihour(problem)
        return
    optimum = problem.cost(best)
    assert lower_bound(problem, MILP) == pytest.approx(optimum)
    assert cost(problem, SearchSettings()) == pytest.approx(optimum)
    assert lower_bound(problem) <= optimum + 1e-9
    assert not proven_shortages(problem, best, divisible=False)


def test_a_node_with_no_limit_has_no_knee_in_the_bound():
    weights = CostWeights(knee=0)
    problem = MultihourProblem(network("AB"), (Flow("A", "B"),), np.array([[5.0]]), 1, weights)
    assert lower_bound(problem) == pytest.approx(1 + 0.3 * 5, rel=1e-3)


@pytest.mark.parametrize("unit", [1e-7, 1e6])
def test_the_proven_optimum_does_not_depend_on_the_unit_of_cost(unit):
    triangle, weights = network("AB BC CA"), CostWeights(unit, unit, 3 * unit)
    problem = MultihourProblem(triangle, (Flow("A", "B"),), np.array([[5.0]]), 1, weights)
    for value in (cost(problem, MILP), lower_bound(problem, MILP)):
        assert value / unit == pytest.approx(1 + 0.3 * 5)


def test_an_oxc_only_switches_and_an_lsr_only_routes():
    line = network("AB BC CD")
    a, b, c, d = line.nodes
    line = replace(line, nodes=(a, replace(b, transceivers=0), replace(c, switch_ports=0), d))
    problem = MultihourProblem(line, (Flow("A", "D"),), np.array([[1.0]]))
    for method in (SearchSettings(), MILP, PublishedSettings()):
        assert sorted(map(str, design_multihour(problem, method).lightpaths)) == ["A>B>C", "C>D"]


def test_bifurcation_packs_what_whole_flows_cannot():
    problem = MultihourProblem(network("AB", 3), (Flow("A", "B"),) * 3, np.full((1, 3), 6.0))
    divided = replace(MILP, bifurcated=True)
    assert [len(design_multihour(problem, m).lightpaths) for m in (MILP, divided)] == [3, 2]
    assert lower_bound(problem, divided) == pytest.approx(2 + 0.3 * 18)


def test_bidirectional_circuits_are_lit_in_pairs():
    found = design_multihour(square(1), replace(MILP, bidirectional=True))
    paths = sorted(lightpath.path for lightpath in found.lightpaths)
    assert paths == sorted(path[::-1] for path in paths)
    assert square(1).cost(found) > cost(square(1), MILP)


@pytest.mark.parametrize(("shortest", "longest"), [(1, 3), (2, 5), (3, 6), (4, 7), (5, 20)])
def test_table_1_limits_the_length_of_a_detour(shortest, longest):
    assert len(short_paths(nx.cycle_graph(shortest + longest), 0, shortest)) == 2
    kept = short_paths(nx.cycle_graph(shortest + longest + 1), 0, shortest)
    assert len(kept) == (2 if shortest == 5 else 1)


def test_space_reduction_keeps_the_arcs_within_five_paths():
    assert len(short_paths(nx.complete_graph(6), 0, 1)) == 5
    problem = MultihourProblem(network("AB BC CD DE EA"), (Flow("A", "B"),), np.array([[1.0]]))
    assert {arc.path for arc in reduced_arcs(problem, paired=False).arcs} == {("A", "B")}


def test_one_block_is_the_reduced_program():
    problem = square(0)
    reduced = cost(problem, PublishedSettings("space-reduction"))
    assert cost(problem, MILP) - 1e-9 <= reduced
    assert cost(problem, PublishedSettings(block_size=6)) == pytest.approx(reduced, rel=0.005)


def test_the_decomposition_allocates_the_largest_first_and_then_improves():
    problem, steps = square(3, 12, 4, router_capacity=22, switch_ports=1), []

    class Recording(MilpSolver):
        def route(self, free, routing):
            found, bound = super().route(free, routing)
            steps.append((list(free), problem.cost(self.configuration(found))))
            return found, bound

    solver = Recording(problem, PublishedSettings(block_size=4))
    final = problem.cost(solver.configuration(decompose(solver)))
    sizes = [problem.demand[:, flow].mean() for free, _ in steps[:3] for flow in free]
    assert sizes == sorted(problem.demand.mean(axis=0), reverse=True)
    assert all(len(free) <= 4 for free, _ in steps)
    assert lower_bound(problem) <= final < steps[2][1]


@pytest.mark.parametrize("name", ["program.lp", "program.mps"])
def test_an_exported_program_has_the_same_optimum(tmp_path, name):
    problem = square(2, duplex=True, router_capacity=40, switch_ports=2, transceivers=4)
    write_program(problem, MILP, tmp_path / name)
    highs = highspy.Highs()
    for option in {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0}.items():
        highs.setOptionValue(*option)
    highs.readModel(str(tmp_path / name))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(cost(problem, SearchSettings()))


def test_the_program_refuses_what_it_cannot_model():
    with pytest.raises(InputError, match="cannot honour limited converters"):
        design_multihour(square(0, converters=0), MILP)
    links = " ".join(a + b for a, b in itertools.combinations("ABCDEFGHIJKL", 2))
    dense = MultihourProblem(network(links), (Flow("A", "B"),) * 50, np.ones((1, 50)))
    with pytest.raises(InputError, match="routing variables"):
        design_multihour(dense, MILP)
