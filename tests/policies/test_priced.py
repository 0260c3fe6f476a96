"""The priced trigger, and reconfiguration that makes before it breaks."""

import pytest

import groomsim
from groomsim import Configuration, GroomsimError, Lightpath, Reconfigure, Route
from support import DATA, flow, needs_data, outcome, run, scenario, warnings_allowed

DESIGN = {"use": "icet", "effort": 0.05}


def operated(flows, trigger=(), links="AB", network=(), duration=24, step=4, **policy):
    """Return the results and the lightpaths changed. Each holds 100 units of replayed demand."""
    policy = {"design": DESIGN, "trigger": {"use": "priced", **dict(trigger)}, **policy}
    document = scenario(
        "replay", flows, links=links, capacity=100, network=network, policy=policy,
        traffic={"step": step}, duration=duration, replications=1,
    )  # fmt: skip
    with warnings_allowed():
        got = outcome(document)
    log = [(each["time"], each["added"], each["removed"]) for each in got["changes"]]
    return got, [entry for entry in log if entry[1] or entry[2]]


def surprise(*demand, source="A", target="B"):
    return flow(source, target, list(demand), forecast=[demand[0]])


def test_it_lights_for_a_surprise_and_darkens_when_the_window_has_passed():
    got, log = operated([surprise(50, 150, 50, 50, 50, 50)])
    (lit, added, _), (darkened, _, removed) = log
    assert (added, removed) == (["A>B"], ["A>B"])
    assert 4 <= lit <= 4.25
    assert 10 <= darkened <= 11.25
    assert got["changes"][0]["reason"].startswith("lit A>B to save ")
    assert got["changes"][1]["reason"].startswith("darkened A>B at a price of ")


def test_it_reroutes_before_it_lights():
    flows = [surprise(60, 125, 125), surprise(5, 5, 5, target="C"), surprise(5, 5, 5, source="C")]
    got, _ = operated(flows, links="AB AC BC", duration=0.9, step=0.3, design="fixed")
    assert [each["reason"].split()[0] for each in got["changes"]] == ["rerouted"]
    assert got["rejected"] == 25  # only when the demand rose


@pytest.mark.parametrize("delay", [0, 0.1, 1])
def test_a_forecast_step_is_met_in_time_whatever_the_delay(delay):
    got, log = operated([flow("A", "B", [50, 150, 150])], {"delay": delay}, duration=12)
    assert log == [(pytest.approx(4), ["A>B"], [])]
    assert got["changes"][0]["decided"] == pytest.approx(4 - delay)
    assert got["rejected"] == 0


def test_it_keeps_what_the_forecast_will_soon_need():
    flows = [flow("A", "B", [150, 50, 50])]
    assert operated(flows, {"horizon": 8})[1] == []
    assert len(operated(flows, {"horizon": 1})[1]) >= 3


def test_it_sees_no_future():
    rising, falling = (operated([surprise(50, 150, 50, last)], duration=16)[1] for last in (250, 0))
    assert [each for each in rising if each[0] < 12] == [each for each in falling if each[0] < 12]
    assert rising != falling


@pytest.mark.parametrize("limit", [{"wavelengths": 2}, {"transceivers": 2}])
def test_it_stops_at_a_limit(limit):
    got, log = operated([surprise(50, 450)], network=limit, duration=8)
    assert sum(len(added) for _, added, _ in log) == 1
    assert got["rejected"] > 0


def test_a_change_must_outweigh_its_cost():
    # About 50 units, for 8 hours, are at stake.
    cheap, dear = (operated([surprise(50, 150)], {"cost": c}, duration=8)[1] for c in (300, 500))
    assert (len(cheap), len(dear)) == (1, 0)


def test_it_connects_a_flow_that_the_design_left_out():
    _, log = operated([surprise(50, 50), surprise(0, 2, source="B", target="A")], duration=8)
    assert [added for _, added, _ in log] == [["B>A"]]


@pytest.mark.parametrize("routing", ["planned", "overflow"])
def test_it_drops_nothing_in_a_tight_network(routing):
    flows = [
        flow(*ends, [8, 30, 2, 14][place % 4 :] + [8, 30, 2, 14][: place % 4], size=1 + place % 2)
        for place, ends in enumerate(["AB", "AC", "AD", "BC", "BD", "CD", "DA", "CA"])
    ]
    trigger = {"use": "priced", "high": 1.6, "low": 1.5, "window": 0.25, "horizon": 0.25}
    policy = {"design": DESIGN, "trigger": trigger, "routing": routing}
    document = scenario("calls", flows, links="AB BC CD DA", policy=policy, traffic={"step": 3})
    with warnings_allowed():
        got = outcome(document)
        assert got == outcome(document, engine="simpy")
    assert got["rejected"] > 0 == got["dropped"]
    assert got["changes"]


def test_pipes_are_refused_by_name():
    document = scenario("tracking", [flow("A", "B", 5)], policy={"design": "benders"})
    document["policies"]["p"]["trigger"] = "priced"
    document["costs"] = {"channel": 1}
    with pytest.raises(GroomsimError, match=r"before the run: priced .* pipes"):
        run(document)


class Changing:
    """Two parallel lightpaths, and at time 1 a change to the given shares of them."""

    def __init__(self, shares, careful):
        self.shares, self.careful = shares, careful

    def design(self, brief):
        return self._with([1.0, 0.0])

    def watch(self, view):
        yield view.wait(1)
        before = view.configuration
        yield Reconfigure(self._with(self.shares), make_before_break=self.careful)
        view.record("kept", view.configuration is before)
        for hop, free in enumerate(view.free):
            view.record(f"free {hop}", free)

    def _with(self, shares):
        lightpaths = [Lightpath("AB", [hop]) for hop in range(len(shares))]
        return Configuration(lightpaths, [Route(0, [hop], s) for hop, s in enumerate(shares)])


@pytest.mark.parametrize(
    ("demand", "shares", "careful", "dropped", "seen"),
    [
        (12, [0.5, 0.5], False, 0, [0, 4, 16]),
        (12, [0.5, 0.5], True, 0, [0, 10, 10]),
        (20, [1.0], False, 4, [0, 0]),
        (20, [1.0], True, 0, [1, 0, 12]),
        (15, [1.0], True, 0, [0, 1]),
    ],
)
def test_make_before_break(demand, shares, careful, dropped, seen):
    loaded = groomsim.load(scenario("replay", [flow("A", "B", demand)], replications=1))
    loaded = loaded.with_policy("mine", design=Changing(shares, careful))
    got = groomsim.run(loaded, policies="mine", jobs=1).to_dict()["policies"]["mine"]
    assert got["dropped"] == dropped
    assert [signal["value"][0] for signal in got["trace"]["signals"].values()] == seen
    assert got["carried"]["mean"] == pytest.approx(demand - 0.9 * dropped)


@needs_data
@pytest.mark.slow
def test_with_instant_control_on_abilene_it_loses_a_thirtieth_of_what_shadow_cost_loses():
    folder, design = DATA / "traffic/abilene", {"use": "icet", "load_factor": 0.7, "effort": 0.1}
    document = {
        "network": {"topology": str(folder / "abilene.xml"), "wavelengths": 16, "capacity": 311},
        "traffic": {
            "model": "tracking",
            "file": str(folder / "abilene_2004-03-01_2004-03-07.csv.gz"),
            "file_unit": "Mb/s",
            "history": "3 days",
            "holding": "10 min",
        },
        "control": "instant",
        "run": {"replications": 3},
        "policies": {
            "old": {"design": design, "trigger": "shadow-cost"},
            "new": {"design": design, "trigger": "priced", "routing": "overflow"},
        },
    }
    document["network"]["unit"] = "2 Mb/s"
    with warnings_allowed():
        old, new = run(document)["policies"].values()
    assert new["rejected"] + new["dropped"] < (old["rejected"] + old["dropped"]) / 30
    for key in ("lightpaths", "lightpaths_changed"):
        assert new[key]["mean"] < old[key]["mean"]
