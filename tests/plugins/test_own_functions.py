"""A user's plain function for the route of a request, or for a new lightpath."""

import importlib
import types

import numba
import numpy as np
import pytest

import groomsim
from groomsim import InputError, PolicyError
from groomsim.engine.online.reference.engine import ReferenceOnlineEngine
from groomsim.engine.planned.reference import ReferenceEngine
from support import ROOT, flow, outcome, run, scenario, warnings_allowed

RING = "AB BC CD DA AC"
STEPS = {"step": 2}
FLOWS = [flow(*ends, [0, 5, 5, 5]) for ends in ("AB", "BC", "AC", "BD", "DA")]


def planned(routing):
    policy = {"design": "fixed", "routing": routing}
    return scenario("tracking", FLOWS, links=RING, capacity=8, policy=policy, traffic=STEPS)


def online(assignment, network=(), **keys):
    policy = {"use": "online", "assignment": assignment, **keys}
    network = {"wavelengths": 3, "converters": 0, **dict(network)}
    return scenario(
        "tracking", FLOWS, links=RING, capacity=2, network=network, policy=policy, traffic=STEPS
    )


@pytest.fixture
def only_compiled(monkeypatch):
    for engine in (ReferenceEngine, ReferenceOnlineEngine):
        monkeypatch.delattr(engine, "run")


def with_reserve(usual, planned, room, size, reserve=0):
    if usual >= 0:
        return usual
    for route in range(planned, len(room)):
        if room[route] - size >= reserve:
            return route
    return None


def first_fit(free):
    for path in range(len(free)):
        if free[path].any():
            return path, np.argmax(free[path])
    return -1, -1


def anywhere(fits, free, random, fibres, fibre_free, usage, hops, start, end):
    """It reads every argument, so that the two engines must agree on all of them."""
    mixed = int(random * 997) + start + 2 * end + usage.argmax() + fibre_free[fibres[0, 0]].sum()
    path = (mixed + hops.sum()) % len(fits)
    if not fits[path]:
        return None
    colours = np.flatnonzero(free[path])
    return path, colours[mixed % len(colours)] if len(colours) else -1


@pytest.mark.usefixtures("only_compiled")
def test_an_own_overflow_is_the_built_in_one():
    own, built_in = (
        outcome(planned({"use": use, "reserve": 2, "routes": 2}))
        for use in (with_reserve, "overflow")
    )
    assert own["rejected"] > 0
    assert own == built_in


@pytest.mark.slow
@pytest.mark.usefixtures("only_compiled")
@pytest.mark.parametrize("keys", [{"grooming": "single-hop"}, {}, {"start": "fixed"}])
def test_an_own_first_fit_is_the_built_in_one(keys):
    own, built_in = (outcome(online(use, **keys)) for use in (first_fit, "first-fit"))
    assert own["rejected"] > 0
    assert own == built_in


@pytest.mark.slow
@pytest.mark.parametrize(
    "network", [{}, {"converters": 1}, {"fibres": 2, "wavelengths": 1}, {"switch_ports": 1}]
)
@pytest.mark.parametrize("keys", [{"grooming": "single-hop"}, {"rearrange": 2, "hold_time": 0.2}])
def test_both_engines_give_a_function_the_same_arguments(network, keys):
    document = online(anywhere, network, **keys)
    got = outcome(document)
    assert got == outcome(document, engine="simpy")
    assert got["rejected_by_reason"]["refused"] > 0


def test_a_function_in_a_file_runs_in_workers_and_is_part_of_the_study(tmp_path):
    (tmp_path / "mine.py").write_text("def direct(usual):\n    return usual\n")
    got = run(planned(f"{tmp_path / 'mine.py'}:direct"))
    assert got["policies"]["p"]["by_replication"] == outcome(planned("planned"))["by_replication"]
    assert any(path.endswith("mine.py") for path in got["study"]["inputs"])


def test_inspect_does_not_run_the_file(tmp_path):
    (tmp_path / "mine.py").write_text("raise SystemExit\ndef choose(free): ...\n")
    for document in (make(f"{tmp_path / 'mine.py'}:choose") for make in (planned, online)):
        assert "is not run here" in str(groomsim.inspect(document).to_dict())


def test_a_function_that_cannot_compile_runs_in_python_and_the_warning_says_why():
    asked = []

    def counting(usual):
        asked.append(usual)
        return usual

    with warnings_allowed():
        got = run(planned(counting))
    (warning,) = got["warnings"]
    assert "policies.p.routing: counting cannot be compiled" in warning
    assert f"At line {counting.__code__.co_firstlineno + 1}: " in warning
    assert "list" in warning
    assert got["policies"]["p"]["by_replication"] == outcome(planned("planned"))["by_replication"]


@pytest.mark.slow
def test_a_function_cannot_change_the_engines_arrays():
    def cheating(free, usual):
        free[0] = 99
        return usual

    with warnings_allowed(), pytest.raises(PolicyError, match="read-only"):
        run(planned(cheating))


@pytest.mark.slow
@pytest.mark.usefixtures("only_compiled")
def test_it_may_call_compiled_helpers_and_take_lists():
    @numba.njit
    def allowed(flow, flows):
        return flow in flows

    def some(flow, usual, flows):
        return usual if allowed(flow, flows) else -1

    got = outcome(planned({"use": some, "flows": [0, 2]}))
    assert [each["mean"] == 1 for each in got["blocking_by_flow"]] == [0, 1, 0, 1, 1]


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["fast", "simpy"])
@pytest.mark.parametrize(
    ("document", "message"),
    [
        (planned(lambda room: len(room)), "Return a route's index"),
        (planned(lambda room: room[0] > 0), "Return a route's index"),
        (planned(lambda room: 0.0), "returns 0.0"),
        (planned(lambda room: -7), "returns -7"),
        (planned(lambda room: 0), "its route 0, which is full"),
        (planned(lambda room: room[99]), r"IndexError.*test_own_functions.py line \d+"),
        (online(lambda free: (0, 0)), "wavelength 0 on path 0, which is not free"),
        (online(lambda free: (0, 3)), "a wavelength from 0 to 2"),
        (online(lambda free: 0), "path 0, which is not free"),
    ],
)
def test_a_wrong_answer_stops_the_run_with_the_remedy(document, message, engine):
    with pytest.raises(PolicyError, match=message):
        run(document, engine=engine)


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (planned(lambda rooms: 0), 'takes rooms, .* Did you mean "room"'),
        (planned({"use": with_reserve, "reserv": 1}), 'routing.reserv .* Did you mean "reserve"'),
        (planned({"use": with_reserve, "routes": -1}), "routing.routes = -1"),
        (planned(lambda room: np.random.randint(2)), "would not follow the seed"),
        (online(lambda room: 0), "assignment: <lambda> takes room"),
        (online({"use": "first-fit"}), "assignment"),
        (online("math:pi"), "not a function"),
    ],
)
def test_a_mistake_in_its_arguments_is_found_on_loading(document, message):
    with pytest.raises(InputError, match=message):
        groomsim.load(document)


@pytest.mark.slow
def test_the_examples_compile_with_no_warning_and_agree_with_plain_python():
    folder = ROOT / "policies" / "examples"
    for document in (
        planned(f"{folder}/two_detours.py:roomier_of_two"),
        online(f"{folder}/least_congested.py:least_congested"),
    ):
        assert outcome(document) == outcome(document, engine="simpy")


MARGIN = 0


def plain_margin():
    return MARGIN


@numba.njit
def compiled_margin():
    return MARGIN


def rules_with_margin(settings):
    """Each reads its margin from somewhere else. Returns them, and what sets that."""
    table, cell = np.zeros(200_001, int), 0

    def set_to(margin):
        nonlocal cell
        globals()["MARGIN"] = settings.MARGIN = table[1000] = cell = margin

    return set_to, {
        "global": lambda room: 0 if room[0] > MARGIN else -1,
        "closure": lambda room: 0 if room[0] > cell else -1,
        "helper": lambda room: 0 if room[0] > plain_margin() else -1,
        "compiled helper": lambda room: 0 if room[0] > compiled_margin() else -1,
        "module": lambda room: 0 if room[0] > settings.MARGIN else -1,
        "array": lambda room: 0 if room[0] > table[1000] else -1,
        "parameter": lambda room, own=table: 0 if room[0] > own[1000] else -1,
    }


def one_link(routing, **more):
    policy = {"design": "fixed", "routing": routing, **more}
    return scenario("tracking", [flow("A", "B", 9)], capacity=10, policy=policy)


@pytest.mark.parametrize("source", rules_with_margin(None)[1])
def test_a_rule_reads_the_present_value_wherever_that_is_kept(source):
    set_to, rules = rules_with_margin(types.ModuleType("settings"))
    for margin in 0, 5, 0:
        set_to(margin)
        literal = {"use": lambda room, least: 0 if room[0] > least else -1, "least": margin}
        truth = outcome(one_link(literal), engine="simpy")["rejected"]
        for engine in "fast", "simpy":
            assert outcome(one_link(rules[source]), engine=engine)["rejected"] == truth


@pytest.mark.slow
def test_workers_see_a_value_that_was_set_in_an_imported_module(tmp_path, monkeypatch):
    text = "MARGIN = 0\ndef rule(room):\n    return 0 if room[0] > MARGIN else -1"
    (tmp_path / "own_margin.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("own_margin")
    module.MARGIN = 5
    assert outcome(one_link(module.rule), jobs=2) == outcome(one_link(module.rule))


def test_a_value_that_changes_under_a_compiled_rule_is_refused():
    margin = np.zeros(1, int)

    class Learning:
        def watch(self, view):
            yield view.wait(1)
            margin[0] += 1

    document = one_link(lambda room: 0 if room[0] > margin[0] else -1, trigger=Learning)
    with pytest.raises(PolicyError, match="changes during the run"):
        run(document)
    assert outcome(document, engine="simpy")["rejected"]
