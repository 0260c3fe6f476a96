"""A frontier finds what Erlang's formula says, in few runs, and does not flatter its choice."""

import math

import pytest

import groomsim
from groomsim import Configuration, InputError, Lightpath, Parameters, Route
from groomsim.plugins.lookup import ROLES
from groomsim.scenario.load import resolved
from groomsim.study.run.frontier import declared_dial
from support import erlang_b, flow, scenario, warnings_allowed

JCET = {"design": {"use": "jcet", "load_factor": 0.5, "effort": 0.01}}


class Parallel(Parameters):
    count: int = 3

    def design(self, brief):
        lit = range(self.count)
        return Configuration([Lightpath("AB") for _ in lit], [Route(0, [i], 0) for i in lit])


def link(goal, policy=JCET, **overrides):
    """38 erlangs on lightpaths of 10 block 9.3% on four, 1.0% on five and 0.02% on six."""
    document = scenario("tracking", [flow("A", "B", 38)], capacity=10, policy=policy, duration=300)
    document["network"]["wavelengths"], document["run"]["bins"] = 9, 1
    return groomsim.load(document | {"frontier": goal}, {"run.replications": 4, **overrides})


def run(loaded, **options):
    return groomsim.run(loaded, **{"jobs": 1, **options}).data


@pytest.mark.parametrize(
    ("goal", "lightpaths"),
    [
        ({"loss": "3%"}, 5),
        ({"blocking": "20%"}, 4),
        ({"at": 10}, 5),
        ({"at": 9}, 4),
    ],
)
@pytest.mark.parametrize("written", [0.5, 1])
def test_it_finds_erlangs_answer_from_either_side(written, goal, lightpaths):
    loaded = link(goal, **{"policies.p.design.load_factor": written})
    steps = []
    frontier = run(loaded, progress=lambda *step: steps.append(step)).frontier
    chosen = frontier.policies["p"].chosen
    assert chosen.resource.mean == 2 * lightpaths
    assert chosen.blocking.mean == pytest.approx(erlang_b(38, 10 * lightpaths), rel=0.25)
    assert steps[-1][0] == steps[-1][1] <= 9 * 4

    (tried,) = (point for point in frontier.policies["p"].points if point.set == chosen.set)
    again = loaded.with_values({"frontier": None, **chosen.set})
    assert run(again).policies["p"].blocking == tried.blocking != chosen.blocking
    assert run(again, seed=frontier.fresh_seed).policies["p"].blocking == chosen.blocking


@pytest.mark.parametrize("between", [[1, 9], [9, 1]])
def test_a_users_class_takes_a_dial_from_the_scenario(between):
    dials = {"p": {"key": "policies.p.design.count", "between": between}}
    result = run(link({"blocking": "3%", "dials": dials}, {"design": Parallel}))
    assert result.frontier.policies["p"].chosen.set == {"policies.p.design.count": 5}
    assert result.verdict[-1] == "At 3% blocking, p needs 10 transceivers."


def test_a_users_class_or_object_may_declare_its_dial():
    class Declared(Parallel):
        @property
        def dial(self):
            return {"count": (9, 1)}

    loaded = link({"at": 6, "resource": "lightpaths"}, {"design": Declared}).with_policy(
        "v1.2", design=Declared(count=8)
    )
    policies = run(loaded).frontier.policies
    assert policies["p"].chosen.set == {"policies.p.design.count": 6}
    assert policies["v1.2"].chosen.set == {'policies."v1.2".design.count': 6}


def test_an_online_policy_may_turn_a_key_of_the_network_without_touching_the_others():
    dials = {"online": {"key": "network.wavelengths", "between": [2, 9]}}
    loaded = link({"blocking": "3%", "dials": dials}).with_policy("online", use="online")
    frontier = run(loaded).frontier
    assert frontier.policies["online"].chosen.set == {"network.wavelengths": 5}
    assert frontier.policies["p"] == run(loaded.without_policy("online")).frontier.policies["p"]


def test_a_goal_out_of_reach_and_a_policy_with_no_dial_are_said():
    result = run(
        link({"at": 4}).with_policy("fixed", design={"use": "fixed", "lightpaths": [["A", "B"]]})
    )
    assert result.frontier.policies["p"].chosen is None
    assert "No setting of p that was tried stays within the budget" in result.verdict[-2]
    assert result.verdict[-1].startswith("With no dial, fixed stayed as written")


def test_a_target_of_loss_counts_the_waits_that_blocking_leaves_out():
    """Each call has a lightpath of its own, and waits 0.1 of its holding time for it."""
    policy, keys = {"use": "online", "grooming": "none"}, {"control.setup": 0.1}
    keys |= {"network.wavelengths": 60, "run.duration": 30}
    goals = {"blocking": "3%"}, {"loss": "3%"}
    chosen = [run(link(goal, policy, **keys)).frontier.policies["p"].chosen for goal in goals]
    assert [each is not None for each in chosen] == [True, False]


def test_a_design_that_does_not_fit_turns_the_search_back():
    loaded = link(
        {"blocking": "0.3%"}, **{"policies.p.design.load_factor": 1, "network.wavelengths": 6}
    )
    assert run(loaded).frontier.policies["p"].chosen.resource.mean == 12


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"frontier.blocking": "1%"}, "needs one target.*or else a budget"),
        ({"sweep": {"traffic.scale": [1, 2]}}, "frontier cannot be used with sweep"),
        ({"search.blocking": "1%"}, "search cannot be used with frontier"),
        ({"frontier.resource": "cost"}, r"Add \[costs\]"),
        ({"frontier.dials.q": {"key": "traffic.scale", "between": [1, 2]}}, "no such policy"),
        ({"frontier.dials.p": {"key": "traffic.scal", "between": [1, 2]}}, 'mean "scale"'),
        ({"frontier.dials.p": {"key": "traffic.scale", "between": [1, 1]}}, "two different"),
    ],
)
@pytest.mark.parametrize("command", [run, groomsim.inspect])
def test_what_cannot_be_searched_is_refused_by_name(command, overrides, message):
    with pytest.raises(InputError, match=message):
        command(link({"at": 5}, **overrides))


@pytest.mark.parametrize(
    "trigger", [*ROLES["trigger"].installed, {"use": "rejection", "rate": 0.01}]
)
@pytest.mark.parametrize("design", ["jcet", "icet", "ucmt", "profit", "benders"])
def test_every_built_in_dial_is_valid_along_its_whole_length(design, trigger):
    loaded = resolved(link({"at": 5}, {"design": design, "trigger": trigger}))
    dial = declared_dial(loaded.policy("p"))
    assert any(".design." in key for key in dial.stops)
    for position in 0, 0.1, 0.5, 0.9, 1:
        assert loaded.varied(dial.values(position)).policy("p")


@pytest.mark.parametrize("design", ["profit", {"use": "benders", "utility": "random"}])
def test_the_other_designs_dials_trade_lightpaths_for_blocking(design):
    with warnings_allowed():
        points = (
            run(link({"blocking": "3%"}, {"design": design}, **{"costs.channel": 1}))
            .frontier.policies["p"]
            .points
        )
    assert points[0].resource.mean < points[-1].resource.mean
    assert points[0].blocking.mean > points[-1].blocking.mean


@pytest.fixture
def everything(tmp_path):
    """A frontier, a backtest and several designs at once."""
    rows = (f"2020-01-{day + 1:02},{38 + 4 * math.sin(day):.1f}" for day in range(8))
    (tmp_path / "days.csv").write_text("\n".join(["time,A>B", *rows]))
    traffic = {"model": "tracking", "file": str(tmp_path / "days.csv"), "history": "1 day"}
    traffic |= {"holding": 0.2, "mirror": False}
    keys = {"traffic": traffic, "run.duration": "1 day", "run.designs": 2, "backtest": {}}
    return link({"blocking": "3%"}, **keys).with_policy("=q$<b>", **JCET, spare="equal")


def test_chosen_settings_are_judged_on_the_later_windows(everything):
    result = run(everything)
    assert [window.start for window in result.backtest.windows] == [0, 48, 96, 144]
    assert [window.start for window in result.frontier.backtest.windows] == [48, 96, 144]
    later, written = (each.policies["p"] for each in (result.frontier.backtest, result.backtest))
    assert later.estimate("lightpaths").mean < written.estimate("lightpaths").mean


@pytest.mark.slow
def test_it_is_the_same_on_two_jobs_after_an_interruption_and_from_its_folder(everything, tmp_path):
    def interrupt(done, _):
        if done > 70:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(everything, out=tmp_path / "out", progress=interrupt)
    steps = []
    resumed = groomsim.run(
        everything, jobs=2, out=tmp_path / "out", progress=lambda *s: steps.append(s)
    )
    assert steps[0][0] == 8
    assert resumed.data == run(everything) == groomsim.load_results(tmp_path / "out").data
    assert {"backtest", "frontier"} <= {path.stem for path in tmp_path.glob("out/figures/*.pdf")}
    assert "<b>" not in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "'=q$" in (tmp_path / "out/frontier.csv").read_text()


@pytest.mark.slow
def test_it_is_the_same_on_a_cluster(everything):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.LocalCluster(**options, host="127.0.0.1") as cluster:
        assert groomsim.run(everything, cluster=cluster).data == run(everything)
