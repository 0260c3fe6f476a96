"""Each design with each other part and traffic model works, or is refused at once."""

import itertools
import random
import re

import numpy as np
import pytest

from groomsim import Configuration, GroomsimError, Lightpath, Reallocate, Redesign, Route
from groomsim.plugins.lookup import ROLES
from support import flow, run, scenario, warnings_allowed

PLACES = {"A": [0, 0], "B": [100, 0], "C": [100, 100], "D": [0, 100]}
LINKS = ["AB", "BC", "CD", "DA"]
RADIO = {"channels": 2, "radios": 2}
# The second hour is not as forecast, which makes the triggers act.
DEMANDS = {"AB": [6, 22, 2], "BC": [7, 7, 7], "CD": [5, 1, 5], "AC": [0, 3, 0]}
QUICK = {
    "jcet": {"effort": 0.02},
    "icet": {"effort": 0.02},
    "ucmt": {"effort": 0.02},
    "profit": {"effort": 0.01},
    "mesh": {"slots": 12},
    "periodic": {"period": 1},
    "shadow-cost": {"window": 0.5, "noise": 1},
    "watermark": {"period": 0.5},
    "priced": {"period": 0.25},
    "risk": {"period": 0.5, "action": "escalate"},
    "survival": {"horizon": 0.5},
}
MODELS = ["birth-death", "tracking", "calls", "replay", "requests"]
DESIGNS, RULES, TRIGGERS, ROUTINGS = (
    [name for name, point in ROLES[key].installed.items() if point.dist.name == "groomsim"]
    for key in ("design", "spare", "trigger", "routing")
)
WITHOUT_RATES = {"replay", "requests"}
NEED_NO_RATES = {"shared", "none", "equal", "proportional"}


def traffic(model, folder):
    if model == "requests":
        draw = random.Random(1)
        rows = [
            f"{hour + draw.random():.4f},{ends[0]},{ends[1]},{draw.expovariate(4):.4f}"
            for ends, demand in DEMANDS.items()
            for hour in range(3)
            for _ in range(4 * demand[hour])
        ]
        (folder / "calls.csv").write_text("\n".join(["time,from,to,holding", *rows]))
        return {"model": model, "file": str(folder / "calls.csv"), "step": 1}
    if model == "birth-death":
        flows = [flow(*ends, each[0], up=each, down=6) for ends, each in DEMANDS.items()]
        return {"model": model, "flows": flows, "step": 1}
    flows = [
        flow(*ends, each, forecast=[each[0], each[0], each[2]]) for ends, each in DEMANDS.items()
    ]
    if model == "calls":
        flows[1]["size"] = 2
    holding = {} if model == "replay" else {"holding": 0.25}
    return {"model": model, "flows": flows, "step": 1, **holding}


def network(design):
    if design == "mesh":
        nodes = {name: {"position": place} for name, place in PLACES.items()}
        return {"links": [*map(list, LINKS)], "nodes": nodes, "radio": RADIO, "capacity": 32}
    links = [{"ends": list(ends), "km": 100, "cost": 0.5} for ends in LINKS]
    return {"links": links, "wavelengths": 4, "capacity": 16}


def outcome(policy, model, folder, engine="fast", **more):
    design = policy.get("design", {}).get("use")
    document = {
        "network": network(design),
        "traffic": traffic(model, folder),
        "run": {"duration": 3, "replications": 1, "bins": 3},
        "policies": {"p": policy},
        **more,
    }
    with warnings_allowed():
        return run(document, engine=engine)["policies"]["p"]


def made_of(**parts):
    return {key: {"use": use, **QUICK.get(use, {})} for key, use in parts.items()}


def check(design, rule, trigger, routing, model, folder, offered):
    """Returns its results, if it ran."""
    must = model in WITHOUT_RATES and (rule not in NEED_NO_RATES or trigger == "risk")
    must |= trigger == "risk" and routing != "planned"
    must |= trigger == "priced" and design in ("benders", "mesh")  # they make pipes
    # These two depend on the routes that the design chooses.
    may = must or rule in ("one-link", "a1") or (rule, trigger) == ("shared", "risk")
    combination, refusal = f"{design}, {rule}, {trigger}, {routing}, {model}", None
    try:
        policy = made_of(design=design, spare=rule, trigger=trigger, routing=routing)
        got = outcome(policy, model, folder)
    except GroomsimError as error:
        refusal = str(error)
    if refusal:
        assert may, f"{combination}: {refusal}"
        assert re.search(r"before the run: .+\. (Use|Add) ", refusal), combination
        return None
    assert not must, combination
    # These models start empty, and `none` holds each flow to its level.
    carries_nothing = rule == "none" and model in WITHOUT_RATES
    if routing == "planned" or not carries_nothing:  # other chains, if any, have no reservations
        assert (got["rejected"] == got["offered"]) == carries_nothing, combination
    assert_same_traffic(got, model, offered, combination)
    return got


def assert_same_traffic(got, model, offered, combination=""):
    assert got["offered"] == offered, combination
    if model == "replay":  # each unit by which a flow's demand rises is offered once
        levels = np.array([*DEMANDS.values()])
        assert offered == np.diff(levels, prepend=0).clip(0).sum(), combination
        carried = got["carried"]["mean"] * 3
        assert got["loss"]["mean"] == pytest.approx(1 - carried / levels.sum()), combination


@pytest.fixture(scope="module")
def offered(tmp_path_factory):
    """The requests that each model makes of the simplest policy."""
    folder = tmp_path_factory.mktemp("offered")
    return {model: outcome(made_of(design="fixed"), model, folder)["offered"] for model in MODELS}


ALL = list(itertools.product(*map(sorted, (DESIGNS, RULES, TRIGGERS, ROUTINGS, MODELS))))


SOME = [
    pytest.param(*combination, marks=[pytest.mark.slow] * (place >= 12))
    for place, combination in enumerate(random.Random(1).sample(ALL, 40))
]


@pytest.mark.parametrize(("design", "rule", "trigger", "routing", "model"), SOME)
def test_some_combinations_on_both_engines(
    design, rule, trigger, routing, model, tmp_path, offered
):
    if got := check(design, rule, trigger, routing, model, tmp_path, offered[model]):
        policy = made_of(design=design, spare=rule, trigger=trigger, routing=routing)
        assert outcome(policy, model, tmp_path, "simpy") == got


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("design", DESIGNS)
def test_every_combination(design, model, tmp_path, offered):
    draw = random.Random(f"{design} {model}")  # every routing too would take four times as long
    for rule, trigger in itertools.product(RULES, TRIGGERS):
        check(design, rule, trigger, draw.choice(sorted(ROUTINGS)), model, tmp_path, offered[model])


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("grooming", ["single-hop", "multi-hop"])
def test_online_grooming_meets_the_same_traffic(grooming, model, tmp_path, offered):
    got = outcome({"use": "online", "grooming": grooming}, model, tmp_path)
    assert 0 <= got["rejected"] < got["offered"]
    assert_same_traffic(got, model, offered[model])


OUTAGES = [  # the last two split the network
    {"link": ["A", "B"], "start": 0.3, "duration": 1.5},
    {"link": ["C", "D"], "start": 0.8, "duration": 0.6},
    {"node": "B", "start": 1.6, "duration": 0.7},
]


@pytest.mark.slow
@pytest.mark.parametrize("trigger", TRIGGERS)
@pytest.mark.parametrize("design", sorted(set(DESIGNS) - {"mesh"}))
def test_every_design_and_trigger_goes_through_failures(design, trigger, tmp_path, offered):
    draw = random.Random(f"{design} {trigger}")
    if (design, trigger) == ("benders", "priced"):
        pytest.skip("it makes pipes")
    for recovery in ROLES["recovery"].installed:
        spare = "mttr" if trigger == "risk" else draw.choice(["shared", "mttr", "equal"])
        routing = "planned" if trigger == "risk" else draw.choice(sorted(ROUTINGS))
        parts = {"spare": spare, "trigger": trigger, "routing": routing, "recovery": recovery}
        policy, failures = made_of(design=design, **parts), {"scheduled": OUTAGES}
        got = outcome(policy, "calls", tmp_path, failures=failures)
        assert got == outcome(policy, "calls", tmp_path, "simpy", failures=failures)
        assert got["offered"] == offered["calls"]
        assert got["unavailability"]["mean"] > 0
        assert got["series"]["blocking"][-1] < 0.9


def test_a_refusal_comes_before_any_replication():
    document = scenario("replay", [flow("A", "B", 5)], traffic={"step": 1})
    document["policies"]["last"] = {"design": "fixed", "spare": "mttr"}
    finished = []
    with pytest.raises(GroomsimError, match='"last", before the run'):
        run(document, progress=lambda done, total: finished.append(done))
    assert finished == []


class Merging:
    """At time 1, it moves the flow from A to C onto the lightpaths of the other two."""

    def design(self, brief):
        paths = [("A", "B"), ("B", "C")] + [("A", "B", "C")] * (brief.current is None)
        routes = [Route(0, [0]), Route(1, [1]), Route(2, [0, 1] if brief.current else [2])]
        return Configuration([Lightpath(path) for path in paths], routes)

    def watch(self, view):
        yield view.wait(1)
        yield Redesign()


@pytest.mark.parametrize(
    ("parts", "warning"),
    [
        ({"spare": "one-link"}, 'shared out by "ga"'),
        ({"spare": "a1"}, 'shared out by "ga"'),
        ({"trigger": "risk"}, "could not act"),
    ],
)
def test_a_later_design_that_suits_a_part_no_more_is_a_warning(parts, warning):
    flows = [flow(*ends, 3) for ends in ("AB", "BC", "AC")]
    document = scenario("tracking", flows, links="AB BC", policy={"design": Merging, **parts})
    with warnings_allowed():
        assert any(warning in each for each in run(document)["warnings"])


@pytest.mark.parametrize(
    ("design", "trigger", "warning"),
    [("fixed", "periodic", "cannot change"), ("mesh", "watermark", "has no effect")],
)
def test_a_trigger_that_can_change_nothing_is_a_warning(design, trigger, warning, tmp_path):
    document = {
        "network": network(design),
        "traffic": traffic("tracking", tmp_path),
        "run": {"duration": 3, "replications": 1},
        "policies": {"p": made_of(design=design, trigger=trigger)},
    }
    with warnings_allowed():
        assert any(warning in each for each in run(document)["warnings"])


def test_a_point_of_a_sweep_is_refused_before_any_replication_and_named():
    policy = {"design": "fixed", "spare": "mttr", "trigger": "risk"}
    document = scenario("tracking", [flow("A", "B", 5)] * 2, policy=policy)
    document["sweep"] = {"policies.p.spare": ["equal", "shared"]}
    finished = []
    with pytest.raises(GroomsimError, match=r"^with .*shared.*before the run"):
        run(document, progress=lambda done, total: finished.append(done))
    assert finished == []


class ReservingLate:
    has_begun = False

    def allocate(self, problem):
        return [1] * len(problem.routes) if self.has_begun else None

    def watch(self, view):
        yield view.wait("5 min")
        self.has_begun = True
        yield Reallocate()


def test_risk_needs_no_reservations_before_its_first_check():
    policy = {"design": "fixed", "spare": ReservingLate, "trigger": "risk"}
    result = run(scenario("tracking", [flow("A", "B", 5)] * 2, policy=policy))
    assert result["policies"]["p"]["reallocations"]["mean"] > 1
