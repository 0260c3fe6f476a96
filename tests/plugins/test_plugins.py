import ast
import math

import pytest

import groomsim
from groomsim import (
    Configuration,
    InputError,
    Lightpath,
    PolicyError,
    Reconfigure,
    Redesign,
    Route,
)
from groomsim.scenario.load import resolved
from groomsim.study.run.frontier import declared_dial
from public import public_objects
from support import ROOT, flow, outcome, run, scenario

EXAMPLES = ROOT / "policies" / "examples"


def busy(policy, **more):
    flows = [flow("A", "B", 8), flow("A", "C", 8, forecast=2), flow("B", "C", 8)]
    return scenario("tracking", flows, links="AB BC", policy=policy, duration=50, **more)


def test_an_example_design():
    got = outcome(busy({"design": {"use": f"{EXAMPLES}/hub.py:Hub", "centre": "A"}}))
    assert got["wavelength_links"]["mean"] == pytest.approx(6)


def test_an_example_spare_rule():
    got = outcome(busy({"design": "fixed", "spare": f"{EXAMPLES}/round_robin.py:RoundRobin"}))
    assert got["rejected_by_reason"]["reservation_spent"] > 0


def test_an_example_trigger():
    design, trigger = {"use": "icet", "load_factor": 0.7}, f"{EXAMPLES}/impatient.py:Impatient"
    still, moving = (outcome(busy({"design": design, "trigger": t})) for t in ("never", trigger))
    assert moving["changes"][0]["reason"] == "too much blocking"
    assert moving["rejected"] < still["rejected"]


def test_an_example_policy_that_decides_each_request():
    use = f"{EXAMPLES}/trunk_reservation.py:TrunkReservation"
    plain, keeping = (outcome(busy({"use": use, "margin": margin})) for margin in (0, 4))
    assert plain == outcome(busy({"design": "fixed"})) | {"predicted": None}
    assert keeping["rejected_by_reason"]["refused"] > 0
    assert keeping["blocking_by_flow"][0]["mean"] < plain["blocking_by_flow"][0]["mean"]


@pytest.mark.slow
def test_files_and_local_classes_give_the_same_results_in_workers():
    class Counting:
        def __init__(self):
            self.seen = 0

        def watch(self, view):
            while self.seen < 3:
                yield view.rejection()
                yield view.wait(view.rng.random())
                self.seen += 1
                yield Redesign(measured=3 * view.levels)

    document = busy(
        {"design": {"use": "icet", "effort": 0.01}, "trigger": Counting()}, replications=4
    )
    document["policies"]["q"] = {
        "design": "fixed",
        "spare": f"{EXAMPLES}/round_robin.py:RoundRobin",
    }
    alone = run(document)
    assert alone["policies"]["p"]["reconfigurations"]["mean"] > 0
    assert run(document, jobs=2) == alone


def test_an_installed_class_is_found_by_its_module():
    assert outcome(busy({"design": "groomsim_policies.fixed:Fixed"})) == outcome(busy(None))


def trigger_that(act):
    class Trigger:
        def watch(self, view):
            yield view.wait(2.5)
            yield act(view)

    return {"design": "fixed", "trigger": Trigger}


def part(**methods):
    return type("Part", (), methods)


class AwkwardError(Exception):
    def __init__(self, first, second):
        super().__init__(f"{first} and {second}")


def raising(view):
    raise AwkwardError("this", "that")


def failing_child(view):
    yield view.wait(0)
    raise KeyError("lost")


def spinning(self, view):
    while True:
        yield view.env.timeout(0)


def tampering(view):
    view.forecast.instants[0] = 0


@pytest.mark.parametrize("engine", ["fast", "simpy"])
@pytest.mark.parametrize(
    ("policy", "fault"),
    [
        (trigger_that(lambda view: 1 / 0), r"2.5 h.*ZeroDivisionError.*test_plugins.py line \d+"),
        (trigger_that(raising), "2.5 h.*AwkwardError: this and that"),
        (trigger_that(lambda view: view.env.process(failing_child(view))), "2.5 h.*KeyError"),
        (trigger_that(lambda view: 5), "2.5 h.*watch yielded 5"),
        (trigger_that(lambda view: view.env.timeout(math.nan)), "2.5 h.*waits for nan"),
        (trigger_that(lambda view: view.wait("soon")), "2.5 h.*not a duration"),
        (trigger_that(lambda view: view.meter().offered()), "2.5 h.*before any time"),
        (trigger_that(lambda view: Redesign(measured=[1, -1, 1])), "2.5 h.*0 or more"),
        (trigger_that(tampering), "2.5 h.*read-only"),
        (
            trigger_that(lambda view: Reconfigure(Configuration([Lightpath("AC")], []))),
            "2.5 h.*no link joins",
        ),
        ({"design": "fixed", "trigger": part(watch=spinning)}, "0 h.*without letting time pass"),
        ({"design": "fixed", "trigger": part(watch=lambda *_: None)}, "0 h.*must be a generator"),
        ({"design": part(design=lambda *_: None)}, "0 h.*Configuration is needed, not None"),
        ({"design": "fixed", "spare": part(allocate=lambda *_: [1])}, "0 h.*each of the 3 routes"),
        ({"design": "fixed", "spare": part(allocate=lambda *_: [0.5] * 3)}, "0 h.*whole number"),
        ({"design": "fixed", "spare": part(allocate=lambda *_: [17, 0, 0])}, "0 h.*17 spare units"),
        (
            {
                "design": "fixed",
                "spare": part(allocate=lambda *_: None, admit=lambda *_: Route(0, [3])),
            },
            ".*admit must return",
        ),
    ],
)
def test_a_fault_names_the_policy_the_time_and_the_cause(policy, fault, engine):
    with pytest.raises(PolicyError, match=f'^policy "p", at {fault}'):
        run(busy(policy), engine=engine)


@pytest.mark.parametrize(
    ("source", "entry", "fault"),
    [
        ("class Mine: pass", {}, "is not a design: it has no design method"),
        ("class Mien: pass", {}, 'has no Mine. Did you mean "Mien"'),
        ("x = 1\nimport absent_module", {}, "mine.py line 2"),
        ("class Mine(:", {}, "SyntaxError"),
        (
            "class Mine:\n def __init__(s, size: int = 1): pass\n def design(s, b): pass",
            {"sise": 1},
            '"size"',
        ),
        (
            "class Mine:\n def __init__(s, size: int): pass\n def design(s, b): pass",
            {},
            "size is missing",
        ),
        (
            "class Mine:\n def __init__(s, size: int): pass\n def design(s, b): pass",
            {"size": "big"},
            "integer",
        ),
        ("class Mine:\n def design(s, b): pass", {"size": 1}, "takes no parameters"),
    ],
)
def test_a_faulty_file_is_refused_before_the_run(tmp_path, source, entry, fault):
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(InputError, match=f"policies.p.design.*{fault}"):
        groomsim.load(busy({"design": {"use": f"{tmp_path}/mine.py:Mine", **entry}}))


@pytest.mark.parametrize(
    "path", sorted((ROOT / "policies").rglob("*.py")), ids=lambda path: path.name
)
def test_policies_have_no_more_access_than_a_users_own(path):
    """The built-in ones may also call an optimiser's inner parts, which know nothing of a run."""
    inner = (
        ("groomsim.optimize.", "groomsim.model.arrays") if "groomsim_policies" in path.parts else ()
    )
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "groomsim":
            names = {f"{node.module}.{alias.name}" for alias in node.names}
            assert node.module.startswith(inner) or names <= public_objects().keys()


def forgetting_to_wait(self, view):
    while True:
        view.wait(1)
        yield Reconfigure(view.configuration)


def measuring_wrongly(self, view):
    meter = view.meter()
    yield view.wait(1)
    yield Redesign(measured=meter.offered())


def yielding_text(self, view):
    yield "1 h"


def recording_an_array(self, view):
    yield view.wait(1)
    view.record("free", view.free)


@pytest.mark.parametrize(
    ("watch", "message"),
    [
        (forgetting_to_wait, "do not forget the yield"),
        (measuring_wrongly, r"meter.offered\(\).mean.*in measuring_wrongly, test_plugins.py line"),
        (yielding_text, r"view.wait\(1\).*in yielding_text, test_plugins.py line"),
        (recording_an_array, "2 values.*one number.*in recording_an_array"),
    ],
)
def test_a_newcomers_mistake_gets_its_remedy(watch, message):
    policy = {"design": "fixed", "trigger": part(watch=watch)}
    with pytest.raises(PolicyError, match=message):
        outcome(scenario("tracking", [flow("A", "B", 5)], policy=policy))


def test_a_decision_that_is_returned_is_a_warning():
    def watch(self, view):
        yield view.wait(1)
        return Redesign()

    policy = {"design": "fixed", "trigger": part(watch=watch)}
    with pytest.warns(groomsim.InputWarning, match="returns a Redesign"):
        outcome(scenario("tracking", [flow("A", "B", 5)], policy=policy))


def test_a_forgotten_yield_is_named_within_a_few_designs():
    designs = []

    class Forgetful:
        def watch(self, view):
            while True:
                view.wait(1)
                designs.append(view.now)
                yield Redesign()

    with pytest.raises(PolicyError, match=r"yield before view\.wait"):
        run(busy({"design": {"use": "jcet", "effort": 0.01}, "trigger": Forgetful}))
    assert len(designs) < 5


@pytest.mark.parametrize("name", ["json", "copy", "dict", "schema"])
def test_an_argument_may_be_named_like_a_method_of_pydantics(name, tmp_path):
    source = f"class Mine:\n def __init__(s, {name}=0): s.n = {name}\n"
    (tmp_path / "mine.py").write_text(source + " def allocate(s, problem): return [s.n]")
    spare = {"use": f"{tmp_path}/mine.py:Mine", name: 1}
    document = scenario("tracking", [flow("A", "B", 3)], policy={"design": "fixed", "spare": spare})
    assert groomsim.plan(groomsim.load(document)).data.spare.units == [1]


def test_an_ability_needs_no_annotation_in_a_class_of_parameters():
    class Reserving(groomsim.Parameters):
        units: int = 4
        dial = {"units": (8, 1)}  # noqa: RUF012
        uses_seed = False

        def allocate(self, problem):
            return [self.units]

    policy = {"design": "fixed", "spare": Reserving}
    loaded = groomsim.load(scenario("tracking", [flow("A", "B", 3)], policy=policy))
    assert list(Reserving.model_fields) == ["units"]
    assert declared_dial(resolved(loaded).policy("p")).stops == {
        "policies.p.spare.units": (8, 4, 1)
    }


def test_a_file_is_read_in_the_encoding_that_it_declares(tmp_path):
    source = 'raise ValueError("Рим")'
    document = busy({"design": f"{tmp_path}/mine.py:Mine"})
    (tmp_path / "mine.py").write_text(f"# coding: koi8-r\n{source}", "koi8-r")
    with pytest.raises(InputError, match="ValueError: Рим"):
        groomsim.load(document)
    (tmp_path / "mine.py").write_text(source, "koi8-r")
    for read in (groomsim.load, groomsim.inspect):
        with pytest.raises(InputError, match="Save it as UTF-8"):
            read(document)
