"""The mesh methods against brute force, each other, and closed forms."""

import itertools
import math
from collections import Counter
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from groomsim import DoesNotFitError, Flow, InputError, Pipe
from groomsim.model.configuration import Transmission
from groomsim.model.errors import ConfigurationError
from groomsim.model.network import Link, Network, Node
from groomsim.optimize.mesh import MeshProblem, MeshSettings, columns, design_mesh, flow
from groomsim.optimize.mesh import slots as slots_module
from groomsim.optimize.mesh.flow import most_violated_blossom
from groomsim.optimize.mesh.lagrangian import EPSILON, allocate, place_quotas
from groomsim.optimize.mesh.radio import Radio, check_schedule, require_schedulable
from groomsim.optimize.mesh.slots import repair_slot

seeded = settings(max_examples=12, deadline=None, derandomize=True)
seeds = st.integers(0, 10**6)
TRIANGLE = {"A": (0, 0), "B": (100, 0), "C": (50, 87)}


def mesh(places, links, demands, channels=1, radios=None, limits=None, duplex=False, **physics):
    physics = {"power_mw": 100, "noise_mw": 0, "path_loss": 4, "threshold_db": 6, **physics}
    radio = Radio(
        channels, radios or (1,) * len(places), limits or (channels,) * len(links), **physics
    )
    nodes = tuple(Node(name, position=place) for name, place in places.items())
    network = Network(nodes, tuple(Link(tuple(e), 0) for e in links), 600, duplex, radio=radio)
    return MeshProblem(network, tuple(Flow(*pair) for pair in demands), tuple(demands.values()))


def drawn(seed, nodes=5, channels=1, duplex=False, every_link=False):
    """A chain of nodes at random, closed into a triangle at one end."""
    rng, names = np.random.default_rng(seed), "ABCDEFGHIJ"[:nodes]
    places = {n: (100 * i + rng.uniform(-30, 30), rng.uniform(0, 90)) for i, n in enumerate(names)}
    links = [*itertools.pairwise(names), "AC"]
    if every_link:
        links = list(itertools.combinations(names, 2))
    pairs = rng.permutation(list(itertools.permutations(names, 2)))[:3].tolist()
    return mesh(
        places,
        links,
        {tuple(pair): float(rng.integers(1, 5)) for pair in pairs},
        channels,
        radios=tuple(rng.integers(1, 3, nodes).tolist()),
        limits=tuple(rng.integers(1, channels + 1, len(links)).tolist()),
        duplex=duplex,
        noise_mw=0 if every_link else 1e-9,
        threshold_db=rng.uniform(0, 8),
    )


def legal(problem, slot):
    try:
        check_schedule(problem.network, problem.radio, (tuple(slot),))
    except ConfigurationError:
        return False
    return True


def every_slot(problem):
    channels = range(problem.radio.channels)
    slots = [()]
    for arc, channel in itertools.product(problem.network.fibres, channels):
        more = Transmission(*arc, channel)
        slots += [(*slot, more) for slot in slots if legal(problem, (*slot, more))]
    return slots


def best_mix(problem, airtimes):
    """The concurrent flow of the best mix of {arc: channels}, over every simple path."""
    network = problem.network
    graph, arcs = nx.DiGraph(list(network.fibres)), list(network.fibres)
    nobody = [0] * len(problem.flows)
    columns = [[*problem.demand, *[0] * len(arcs), 0]]
    for index, each in enumerate(problem.flows):
        for path in nx.all_simple_edge_paths(graph, each.source, each.target):
            used = [arc in path or (network.duplex and arc[::-1] in path) for arc in arcs]
            columns.append([*-np.eye(len(nobody))[index], *used, 0])
    columns += [[*nobody, *(-600 * airtime[arc] for arc in arcs), 1] for airtime in airtimes]
    limits = np.eye(len(columns[0]))[-1]
    return -linprog(-np.eye(len(columns))[0], np.array(columns, float).T, limits).fun


def airtime(*slots):
    sent = Counter(each[:2] for slot in slots for each in slot)
    return Counter({arc: count / len(slots) for arc, count in sent.items()})


@seeded
@given(seeds, st.integers(1, 2), st.booleans())
def test_column_generation_brackets_the_optimum_over_every_slot(seed, channels, duplex):
    problem = drawn(seed, 5, channels, duplex)
    optimum = best_mix(problem, [airtime(slot) for slot in every_slot(problem)])
    result = design_mesh(problem, MeshSettings())
    assert result.figures["unrounded_flow"] == pytest.approx(optimum)
    assert 0.98 * optimum <= result.flow <= optimum * (1 + 1e-7) <= result.bound * (1 + 2e-7)
    assert result.flow == pytest.approx(best_mix(problem, [airtime(*result.schedule)]))
    assert len(result.schedule) == 600
    if channels == 1:
        assert result.bound == pytest.approx(optimum)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "channels", "duplex"), [(4, 1, 0), (2, 2, 0), (5, 1, 1)])
def test_the_methods_meet_or_bracket_the_integer_optimum(seed, channels, duplex):
    problem = drawn(seed, 4, channels, bool(duplex))
    edge, node, default = (
        design_mesh(problem, MeshSettings(method, slots=6))
        for method in ("edge-ilp", "node-ilp", "column-generation")
    )
    assert edge.optimal
    assert edge.figures["silenced"] == node.figures["silenced"] == 0
    assert node.flow == pytest.approx(edge.flow)
    assert 0.8 * edge.flow <= default.flow <= edge.flow + 1e-6 <= default.bound + 2e-6
    for relaxation in ("lp", "primal-dual"):
        thesis = design_mesh(problem, MeshSettings("lagrangian", 60, relaxation=relaxation))
        assert thesis.figures["reduced_flow"] <= thesis.flow + 1e-6 <= default.bound + 2e-6
        assert thesis.bound >= edge.flow - 1e-6


@pytest.mark.parametrize("method", ["edge-ilp", "node-ilp"])
def test_the_integer_programs_match_every_schedule_of_three_slots(method):
    places = {name: (100 * i, 0) for i, name in enumerate("ABCDE")}
    problem = mesh(places, ["AB", "BC", "CD", "DE"], {"AC": 1.0, "ED": 2.0})
    useful = [s for s in every_slot(problem) if {a + b for a, b, _ in s} <= {"AB", "BC", "ED"}]
    schedules = itertools.combinations_with_replacement(useful, 3)
    optimum = max(best_mix(problem, [airtime(*schedule)]) for schedule in schedules)
    assert design_mesh(problem, MeshSettings(method, 3)).flow == pytest.approx(optimum)


def test_a_finished_integer_program_leaves_no_gap():
    result = design_mesh(drawn(23, 3, 3, duplex=True), MeshSettings("edge-ilp", 3))
    assert result.bound == pytest.approx(result.flow, rel=1e-8)


@pytest.mark.parametrize("method", ["edge-ilp", "node-ilp"])
def test_the_protocol_model_obeys_its_range_and_is_repaired_where_that_is_too_short(method):
    places = {"A": (0, 0), "B": (100, 0), "C": (200, 0), "D": (300, 0)}
    apart = mesh(places, ["AB", "CD"], {"AB": 1.0, "DC": 1.0})
    protocol = MeshSettings(method, 2, interference="protocol")
    short = replace(protocol, interference_range=50)
    assert design_mesh(apart, short).flow == pytest.approx(600)
    assert design_mesh(apart, protocol).flow == pytest.approx(300)
    assert design_mesh(apart, protocol).bound >= 600 - 1e-6
    with pytest.raises(DoesNotFitError):  # C drowns A at B, and is silenced in every slot
        design_mesh(mesh(places, ["AB", "CD"], {"AB": 1.0, "CD": 1.0}), short)


def test_a_blossom_cuts_the_triangle_from_a_half_to_a_third():
    problem = mesh(TRIANGLE, ["AB", "BC", "CA"], {"AB": 1.0, "BC": 1.0, "CA": 1.0}, channels=3)
    for blossoms, each_side in ((0, 1 / 2), (5, 1 / 3)):
        allocation = allocate(problem, MeshSettings(relaxation="lp", blossoms=blossoms))
        assert allocation.bound / 3 == pytest.approx(each_side)
    assert design_mesh(problem, MeshSettings()).optimal


@settings(seeded, max_examples=60)
@given(seeds)
def test_separation_finds_the_most_violated_of_all_blossoms(seed):
    problem, rng = drawn(seed, 4, 2, every_link=True), np.random.default_rng(seed)
    model, load = problem.model, rng.random(12) ** 3
    for _ in range(20):  # push each arc out to where a node or a link is full
        load /= (problem.shared_rows.astype(bool) * (problem.shared_rows @ load)[:, None]).max(0)
    load /= (problem.shared_rows @ load).max()
    used, worst = load[::2] + load[1::2], 0.0
    for inside in map(np.array, itertools.product([0, 1], repeat=4)):
        ends = inside[model.tail[::2]] + inside[model.head[::2]]
        for chosen in map(np.array, itertools.product(*([0, 1] if e == 1 else [0] for e in ends))):
            limit = (model.radios @ inside + model.link_channels @ chosen) // 2
            worst = max(worst, used @ (chosen + (ends == 2)) - limit)
    found = most_violated_blossom(model, load)
    assert (found[0] @ load - found[1] if found else 0) == pytest.approx(worst, abs=2e-6)


@settings(seeded, max_examples=5)
@given(seeds, st.booleans())
def test_the_primal_dual_scheme_keeps_its_guarantee(seed, duplex):
    allocation = allocate(drawn(seed, 6, 2, duplex), MeshSettings())
    assert (1 - EPSILON) ** 3 <= allocation.flow / allocation.bound <= 1 + 1e-7


@seeded
@given(seeds)
def test_exact_pricing_matches_brute_force_and_stays_a_bound_when_cut_short(seed):
    problem = drawn(seed, 9)
    prices = np.random.default_rng(seed).random(len(problem.arcs))
    price = dict(zip(problem.arcs, prices, strict=True))
    best = max(sum(price[each[:2]] for each in slot) for slot in every_slot(problem))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(slots_module, "_STEPS_AT_ONCE", 3)
        slot, most, *_ = slots_module.best_on_one_channel(problem, prices, 10**6)
    assert most == pytest.approx(best) == prices @ problem.airtime([slot])
    for steps in (1, 10, 50):
        assert slots_module.best_on_one_channel(problem, prices, steps).most >= best - 1e-9
    for width, steps in itertools.product((1, 2, 7, 12, 17), (10, 10**6)):
        assert slots_module.most_by_windows(problem, prices, width, steps) >= best - 1e-9
    assert slots_module.most_by_windows(problem, prices, 99, 10**6) == pytest.approx(best)


@settings(seeded, max_examples=4)
@given(seeds, st.integers(1, 2))
def test_the_bound_holds_when_proofs_are_cut_short_and_slots_are_dropped(seed, channels):
    problem = drawn(seed, 9, channels)
    whole = columns.generate_columns(problem, MeshSettings(slots=10))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(columns, "_PROOF_STEPS", 20)
        patch.setattr(flow, "_SLOTS_KEPT", 8)
        patch.setattr(flow, "_SLOTS_A_ROW", 0)
        short = columns.generate_columns(problem, MeshSettings(slots=10))
    assert short.counts["columns"] < whole.counts["columns"]
    assert short.flows["unrounded_flow"] == pytest.approx(whole.flows["unrounded_flow"], rel=1e-3)
    assert whole.flows["unrounded_flow"] * (1 - 1e-9) <= short.bound < math.inf


@seeded
@given(seeds, st.integers(1, 2), st.booleans())
def test_claims_are_schedulable_just_as_far_as_some_mix_of_slots_goes(seed, channels, duplex):
    problem = drawn(seed, 5, channels, duplex)
    network = replace(problem.network, capacity=10**6)
    claims = {link.ends: 1 + (seed >> i) % 5 for i, link in enumerate(network.links)}
    airtimes = [airtime(slot) for slot in every_slot(problem)]
    ways = {way: n for ends, n in claims.items() for way in network.fibres_of(ends)[0]}
    given = np.array([[each[way] for each in airtimes] for way in ways])
    time = linprog(np.ones(len(airtimes)), -given, [-n for n in ways.values()]).fun

    def pipes(part):
        return tuple(Pipe(ends, int(part * 10**6 * n / time)) for ends, n in claims.items())

    require_schedulable(network, pipes(1))
    with pytest.raises(ConfigurationError, match=r"gives each 99\.8% of it"):
        require_schedulable(network, pipes(1.0015))


@seeded
@given(seeds)
def test_placing_gives_every_arc_its_quota_on_every_channel(seed):
    problem, rng = drawn(seed, 6, 2), np.random.default_rng(seed)
    quotas = rng.integers(0, 11, len(problem.arcs)).astype(float)
    slots = np.array(list(place_quotas(problem.model, quotas, 10, rng)))
    assert slots.max() == 1
    assert (slots.sum(axis=0) == quotas).all()


@pytest.mark.slow
@pytest.mark.parametrize("relaxation", ["lp", "primal-dual"])
def test_the_thesis_method_loses_nothing_where_problem_ii_can_be_scheduled(relaxation):
    problem = mesh(TRIANGLE, ["AB", "BC"], {"AC": 1.0}, channels=2)
    result = design_mesh(problem, MeshSettings("lagrangian", relaxation=relaxation))
    assert result.figures["reduced_flow"] == pytest.approx(300)  # B's one radio serves two hops
    assert result.optimal


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: MeshSettings("lagrange"), 'Did you mean "lagrangian"'),
        (lambda: MeshSettings(relaxation="LP"), 'no relaxation "LP"'),
        (lambda: MeshSettings(slots=0), "slots must be 1 or more"),
        (lambda: mesh(TRIANGLE, ["AB"], {"AB": math.nan}), "0 or more, for each flow"),
        (lambda: mesh(TRIANGLE, ["AB"], {"AB": 2.0, "BA": -1.0}), "0 or more, for each flow"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


@seeded
@given(seeds)
def test_repair_makes_any_slot_legal_and_leaves_a_legal_one_alone(seed):
    problem, rng = drawn(seed, 9, 3), np.random.default_rng(seed)
    slot = repair_slot(problem.model, rng.random((3, len(problem.arcs))), rng)
    assert slot
    assert legal(problem, [Transmission(*problem.arcs[arc], channel) for arc, channel in slot])
    active = np.zeros((3, len(problem.arcs)))
    active[tuple(np.transpose(slot)[::-1])] = 1
    assert repair_slot(problem.model, active, rng) == slot


def test_a_tiny_flow_still_gets_a_slot():
    problem = mesh(TRIANGLE, ["AB", "BC"], {"AB": 1.0, "CB": 1e-10})
    assert design_mesh(problem, MeshSettings(slots=100)).flow == pytest.approx(594)


def test_the_check_adds_interference_up():
    # Each of C and E alone leaves A>B 7.04 dB. Together they leave 4.03 dB.
    places = {"A": (0, 0), "B": (100, 0), "C": (100, 150), "D": (100, 160)}
    places |= {"E": (100, -150), "F": (100, -160)}
    problem = mesh(places, ["AB", "CD", "EF"], {})
    slot = tuple(Transmission(a, b, 0) for a, b in ("AB", "CD", "EF"))
    level = 10 * math.log10(1.5**4 / 2)
    with pytest.raises(ConfigurationError, match=f"in slot 1, A>B .* {level:.2f} dB"):
        check_schedule(problem.network, problem.radio, (slot[:2], slot))


@pytest.mark.parametrize(
    ("slot", "fault"),
    [
        ("AC0", "no link A>C"),
        ("AB3", "no channel 3"),
        ("BC0 CB1", "node C needs 2 radios"),
        ("AB0 BA1", "link A-B takes 2 channels"),
        ("BA0 BC0", "node B uses channel 0 twice"),
    ],
)
def test_the_check_names_each_fault(slot, fault):
    problem = mesh(TRIANGLE, ["AB", "BC"], {}, 3, radios=(2, 2, 1), limits=(1, 3))
    sent = tuple(Transmission(a, b, int(channel)) for a, b, channel in slot.split())
    with pytest.raises(ConfigurationError, match=fault):
        check_schedule(problem.network, problem.radio, (sent,))
