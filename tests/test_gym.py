"""The Gymnasium environments are the simulator, and an agent is a policy."""

import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from scipy.stats import logistic

import groomsim
from groomsim import Configuration, InputError, Lightpath, PolicyError, Redesign, Route
from groomsim.gym import as_assignment, as_trigger
from random_cases import online
from support import flexible, flow, outcome, run, scenario, warnings_allowed

RECONFIGURE, ROUTE = "groomsim/Reconfigure-v0", "groomsim/Route-v0"
RING = "AB BC CD DA AC"


def planned(**policy):
    flows = [
        flow(*ends, [3, 14][:: 1 - 2 * (i % 2)])
        for i, ends in enumerate(["AB", "AC", "BD", "CA", "DB"])
    ]
    keys = {"design": {"use": "icet", "effort": 0.01}, "trigger": "never", **policy}
    run = {"duration": 11.5, "warmup": 1.25, "replications": 1, "seed": 5}
    document = scenario("tracking", flows, links=RING, traffic={"step": 3}, policy=keys, **run)
    return document | {"costs": {"channel": 0.5, "transceiver": 1}}


def on_line(is_flexible=False, **policy):
    flows = [flow(*ends, 9 * size, size=size) for ends in ("AC", "BD", "CB") for size in (1, 3)]
    keys = online(**{"grooming": "single-hop", **policy})
    run = {"duration": 30, "warmup": 2, "replications": 1, "seed": 5}
    document = scenario("calls", flows, links=RING, capacity=5, policy=keys, **run)
    return flexible(document, 20) if is_flexible else document


def episode(env, act, seed=5):
    """Return the last info, and the sum of the rewards."""
    (observation, info), total, is_over = env.reset(seed=seed), 0.0, False
    while not is_over:
        assert observation in env.observation_space
        observation, reward, _, is_over, info = env.step(
            act(observation, env.unwrapped.action_masks())
        )
        total += reward
    return info, total


def erratic(observation, action_masks):
    """A function of all that is seen, which now and then takes a masked action."""
    parts = observation.values() if isinstance(observation, dict) else [observation]
    number = int(
        sum(abs(part.astype(float) @ np.arange(1, len(part) + 1)) for part in parts) * 1000
    )
    allowed = np.flatnonzero(action_masks | (number % 7 == 0) | (not action_masks.any()))
    return allowed[number // 7 % len(allowed)]


def counts(found):
    return found["offered"], found["rejected"]


@pytest.mark.parametrize(("name", "document"), [(RECONFIGURE, planned()), (ROUTE, on_line(True))])
def test_gymnasium_accepts_them(name, document):
    check_env(gymnasium.make(name, scenario=document).unwrapped, skip_render_check=True)
    several = gymnasium.make_vec(name, 2, "sync", scenario=document)
    several.reset(seed=1)
    for _ in range(30):
        info = several.step([0, 1])[-1]
    assert info["offered"].shape == (2,)


@pytest.mark.slow
def test_they_run_in_processes_of_their_own():
    keys = {"vector_kwargs": {"context": "spawn"}, "scenario": on_line()}
    several = gymnasium.make_vec(ROUTE, 2, "async", **keys)
    observations, _ = several.reset(seed=5)
    assert (observations[0] == gymnasium.make(ROUTE, scenario=on_line()).reset(seed=5)[0]).all()
    several.close()


@pytest.mark.parametrize(
    "more", [{}, {"spare": "equal"}, {"routing": "implied-cost", "recovery": "restore"}]
)
def test_a_reconfiguring_agent_counts_alike_in_the_environment_and_as_a_policy(more):
    failures = {"failures": {"mttf": 8, "repair": 1}} if "recovery" in more else {}
    env = gymnasium.make(RECONFIGURE, scenario=planned(**more) | failures, period=0.5)
    with warnings_allowed():
        info, _ = episode(env, erratic)
        found = outcome(planned(**more, trigger=as_trigger(erratic, 0.5)) | failures)
    assert counts(info) == counts(found)
    assert len({change["reason"] for change in found["changes"]}) > 2


class Restless:
    """A design with a trigger of its own, which acts in the same instants as an agent."""

    def __init__(self, wait=1.0, fails_at=None):
        self.wait, self.fails_at = wait, fails_at

    def design(self, brief):
        if brief.now == self.fails_at:
            raise ArithmeticError("no design")
        lit = [Lightpath(list(ends), [0]) for ends in ("AB", "AC", "CA")]
        return Configuration(lit[: 1 + brief.rng.integers(3)], [Route(0, [0])])

    def watch(self, view):
        while True:
            yield view.wait(self.wait)
            yield view.wait(0)
            yield Redesign()


@pytest.mark.parametrize("wait", [0.5, 1.0, 2.0])
def test_an_agent_takes_its_turn_alike_beside_another_trigger(wait):
    shown, seen = [], []

    def noting(notes):
        def agent(observation, action_masks):
            notes.append(np.concatenate([*observation.values()]).tolist())
            return erratic(observation, action_masks) if len(notes) % 3 == 0 else 0

        return agent

    design = {"use": Restless, "wait": wait}
    with warnings_allowed():
        episode(gymnasium.make(RECONFIGURE, scenario=planned(design=design)), noting(shown))
        outcome(planned(design=design, trigger=as_trigger(noting(seen))))
    assert len(shown) == 13
    assert shown == seen


def test_a_fault_in_the_policy_ends_the_episode():
    document = planned(design={"use": Restless, "wait": 9, "fails_at": 1})
    env = gymnasium.make(RECONFIGURE, scenario=document).unwrapped
    with warnings_allowed():
        env.reset(seed=1)
    env.step(0)
    with pytest.raises(PolicyError, match=r"at 1 h .* no design"):
        env.step(5)
    with pytest.raises(PolicyError, match="Call reset first"):
        env.step(0)


def test_the_observation_and_reward_of_two_lightpaths():
    flows = [flow("A", "B", [4, 20, 8]), flow("B", "A", [2, 6, 10]), flow("A", "B", 0)]
    document = scenario("replay", flows, traffic={"step": 3}, duration=9)
    document["costs"] = {"transceiver": 0.25, "routing": 0.5}
    env = gymnasium.make(RECONFIGURE, scenario=document, period=3, loss_price=7)
    env.reset(seed=1)
    env.step(0)
    seen, reward, *_, info = env.step(0)

    load, scale = np.array([20, 6]), np.sqrt(16 * 3 / np.pi**2 + (0.05 * 16) ** 2)
    full, overflow = logistic.sf(16, load, scale), scale * np.logaddexp(0, (load - 16) / scale)
    expected = {
        "measured": [20 / 16, 6 / 16, 0],
        "forecast": [8 / 16, 10 / 16, 0],
        "fill": [20 / 16, 6 / 16, 20 / 16],
        "price": full[[0, 1, 0]] + 1e-5,
        "summary": [1, 26 / 32, 18 / 26, overflow.sum() / 16, 4 / 26, 20 / 16, 26 / 32, 6 / 16],
        "time": [1, 0],
    }
    assert seen == {key: pytest.approx(values, abs=1e-6) for key, values in expected.items()}
    assert reward == pytest.approx(3 * (22 - 0.5 * 22 - 4 * 0.25) - 7 * 4)
    assert info == {"offered": 26, "rejected": 4, "time": 6}


@pytest.mark.parametrize(
    ("period", "expected"), [(3, [4, 12, 8]), (2, [4, 8, 12]), (6, [8, 6, 10]), ("20 min", [4] * 3)]
)
def test_a_right_forecast_is_the_load_that_is_next_measured(period, expected):
    document = scenario("replay", [flow("A", "B", [4, 12, 8])], traffic={"step": 3}, duration=18)
    env = gymnasium.make(RECONFIGURE, scenario=document, period=period)
    seen = [env.reset(seed=1)[0], *(env.step(0)[0] for _ in range(3))]
    assert [16 * each["forecast"][0] for each in seen[:-1]] == pytest.approx(expected)
    assert [16 * each["measured"][0] for each in seen[1:]] == pytest.approx(expected)


def test_a_load_with_no_route_does_not_look_idle():
    flows = [flow("A", "B", 1), flow("B", "A", 8), flow("C", "A", 0)]
    document = scenario("replay", flows, links=RING, policy={"design": {"use": Restless}})
    with warnings_allowed():
        seen, _ = gymnasium.make(RECONFIGURE, scenario=document).reset(seed=1)
    assert seen["fill"].tolist() == [1 / 16, 1, 0]
    assert seen["summary"][3] == pytest.approx(8 / 16, abs=1e-3)


@pytest.mark.parametrize("size", [1, 3])
def test_the_rewards_add_up_to_the_profit_less_the_prices(size):
    document = planned()
    document["run"]["warmup"], document["costs"]["routing"] = 0, 0.1
    for each in document["traffic"]["flows"]:
        each["size"] = size
    document["traffic"]["model"] = "calls"
    env = gymnasium.make(RECONFIGURE, scenario=document, loss_price=2, change_price=3)
    _, total = episode(env, erratic)
    document["policies"]["p"]["trigger"] = as_trigger(erratic)
    found = outcome(document)
    prices = 2 * (size * found["rejected"] + found["dropped"])
    prices += 3 * found["reconfigurations"]["mean"]
    assert found["rejected"]
    assert total == pytest.approx(11.5 * found["profit"]["mean"] - prices)


def test_later_episodes_are_the_later_replications():
    document, env = planned(), gymnasium.make(RECONFIGURE, scenario=planned())
    offered = [episode(env, lambda *_: 0, seed)[0]["offered"] for seed in (5, None, None)]
    assert offered == outcome(document, replications=3)["by_replication"]["offered"]


ONLINE = [
    (False, {}),
    (False, {"hold_time": 0.2, "setup_time": 0.1, "recovery": "restore"}),
    (True, {"grooming": "none", "defragment": 0.5}),
    (True, {"recovery": "restore"}),
]


def with_cuts(is_flexible, policy):
    failures = {"failures": {"mttf": 20, "repair": 1}} if "recovery" in policy else {}
    return on_line(is_flexible, **policy) | failures


@pytest.mark.parametrize(("is_flexible", "policy"), ONLINE)
def test_the_first_path_with_room_is_first_fit(is_flexible, policy):
    document = with_cuts(is_flexible, policy)
    info, _ = episode(gymnasium.make(ROUTE, scenario=document), lambda _, mask: mask.argmax())
    assert counts(info) == counts(outcome(document))
    assert info["rejected"]


@pytest.mark.parametrize(("is_flexible", "policy"), ONLINE)
@pytest.mark.parametrize("keys", [{}, {"blocks": np.int64(2), "layout": "optical-rl-gym"}])
def test_a_routing_agent_counts_alike_in_the_environment_and_as_a_policy(is_flexible, policy, keys):
    document = with_cuts(is_flexible, policy)
    info, _ = episode(gymnasium.make(ROUTE, scenario=document, **keys), erratic)
    document["policies"]["p"]["assignment"] = as_assignment(erratic, document, **keys)
    assert counts(info) == counts(outcome(document))


@pytest.mark.parametrize("keys", [{"paths": 1}, {"order": "km"}, {"grooming": "multi-hop"}])
def test_an_agent_refuses_a_policy_unlike_the_one_that_it_was_made_for(keys):
    document = on_line(True)
    document["policies"]["p"] |= {"assignment": as_assignment(erratic, document), **keys}
    with pytest.raises(InputError, match="agent"):
        run(document)


def test_the_usual_render_mode_is_taken():
    assert gymnasium.make(ROUTE, scenario=on_line(True), render_mode=None).reset(seed=1)
    # Stable-Baselines3 asks for pictures, and does without only after a TypeError.
    with pytest.warns(UserWarning, match="rgb_array"), pytest.raises(TypeError, match="render"):
        gymnasium.make(ROUTE, scenario=on_line(True), render_mode="rgb_array")


def test_a_masked_action_rejects_the_call_and_any_other_carries_it():
    env, rng = gymnasium.make(ROUTE, scenario=on_line(True)).unwrapped, np.random.default_rng(1)
    env.reset(seed=1)
    seen = set()
    for action in rng.integers(3, size=500):
        is_allowed = env.action_masks()[action]
        seen.add((bool(is_allowed), env.step(action)[1]))
    assert seen == {(True, 1), (False, -1)}


def test_the_observation_of_an_empty_network():
    document = scenario(
        "calls",
        [flow("B", "A", 1e-3, size=4)],
        policy=online(grooming="none", paths=2),
        duration=1e5,
    )
    path = [(5 - 5.5) / 3.5, -1, (20 - 8) / 8, 1, (20 - 4) / 4]
    expected = {
        "deeprmsa": [0, 1, 1, 0, *path, *[-1] * 5],
        "optical-rl-gym": [0.04, 1, 0, 0, 1, *path[1:3], path[0], *path[3:], *[-1] * 5],
    }
    flexible(document, 20)
    for layout, values in expected.items():
        observation, _ = gymnasium.make(ROUTE, scenario=document, layout=layout).reset(seed=1)
        assert observation == pytest.approx(values)


def measured_days(tmp_path, first_hour=0, **traffic):
    """Ten days, on each of which the demand is its number."""
    hours = range(first_hour, 240, 6)
    rows = [f"2024-01-{1 + h // 24:02}T{h % 24:02}:00,{1 + h // 24}" for h in hours]
    (tmp_path / "days.csv").write_text("\n".join(["time,A>B", *rows]))
    document = scenario("replay", None, duration="1 day")
    document["traffic"] = {
        "model": "replay",
        "file": str(tmp_path / "days.csv"),
        "history": "2 days",
        **traffic,
    }
    return document


def test_episodes_keep_to_their_days(tmp_path):
    document = measured_days(tmp_path)
    env = gymnasium.make(RECONFIGURE, scenario=document, period=6, days=(5, 8))
    env.reset(seed=1)
    loads = {round(16 * float((env.reset(), env.step(0))[1][0]["measured"][0])) for _ in range(30)}
    assert loads == {6, 7, 8}
    with pytest.raises(InputError, match="no room for a run"):
        gymnasium.make(RECONFIGURE, scenario=document, days=(0, 2))
    with pytest.raises(InputError, match="Give where they start and stop"):
        gymnasium.make(RECONFIGURE, scenario=document, days=range(5, 7))
    with pytest.raises(InputError, match=r"cannot be used with traffic\.start"):
        gymnasium.make(RECONFIGURE, scenario=measured_days(tmp_path, start="1 day"), days=(5, 8))


@pytest.mark.parametrize(
    ("first_hour", "traffic", "hour"),
    [(0, {}, 0), (3, {}, 3), (0, {"start": "30 h"}, 6), (3, {"start": 6, "history": 42}, 3)],
)
def test_the_time_of_day_is_that_of_the_file(first_hour, traffic, hour, tmp_path):
    env = gymnasium.make(RECONFIGURE, scenario=measured_days(tmp_path, first_hour, **traffic))
    env.reset(seed=1)
    angle = 2 * np.pi * (hour + 1) / 24
    assert env.step(0)[0]["time"] == pytest.approx([np.sin(angle), np.cos(angle)])


def test_each_window_of_a_backtest_has_its_own_time_of_day(tmp_path):
    hours = set()

    class Noting:
        def watch(self, view):
            hours.add(view.time_of_day)
            yield view.wait("2 days")

    document = measured_days(tmp_path, 3) | {"backtest": {"every": "30 h"}}
    document["policies"]["p"]["trigger"] = Noting
    with warnings_allowed():
        run(document, replications=1)
    assert hours == {3, 9, 15, 21}


def test_a_study_of_a_routing_agent_is_known_again_after_it_has_run(tmp_path):
    study = groomsim.load(on_line(assignment=as_assignment(erratic, on_line())))
    first, again = (groomsim.run(study, out=tmp_path / "out", jobs=1) for _ in range(2))
    assert first.data.policies == again.data.policies


@pytest.mark.parametrize(("name", "document"), [(RECONFIGURE, planned()), (ROUTE, on_line())])
def test_a_new_environment_can_be_pickled_and_reset_takes_no_options(name, document):
    env = gymnasium.make(name, scenario=document).unwrapped
    assert episode(pickle.loads(pickle.dumps(env)), erratic) == episode(env, erratic)
    with pytest.raises(InputError, match="takes no options"):
        env.reset(options={"start": 24})


def test_a_failed_reset_leaves_no_episode():
    document = scenario("replay", [flow("A", "B", 3)], policy=online(grooming="none"))
    env = gymnasium.make(ROUTE, scenario=document).unwrapped
    with pytest.raises(InputError, match="needs calls"):
        env.reset()
    with pytest.raises(PolicyError, match="Call reset first"):
        env.step(0)


@pytest.mark.parametrize("period", [0, -1, 1e-13, np.inf, np.nan, None, True, "0 h"])
def test_a_period_must_be_a_length_of_time(period):
    with pytest.raises(InputError, match=r"period = .* above zero"):
        gymnasium.make(RECONFIGURE, scenario=planned(), period=period)
    with pytest.raises(PolicyError, match=r"period = .* above zero"):
        run(planned(trigger=as_trigger(erratic, period)))


def test_a_model_that_holds_its_environment_runs_on_several_workers():
    class Network:
        def predict(self, observation, deterministic):
            return 5, None

    class Model(Network):
        def __init__(self):
            self.policy, self.env = Network(), (step for step in ())  # which cannot be pickled

    document = planned(trigger=as_trigger(Model(), "2 h"))
    alone, shared = (run(document, replications=2, jobs=jobs)["policies"] for jobs in (1, 2))
    assert shared == alone
    assert alone["p"]["reconfigurations"]["mean"] > 0


def test_an_agent_in_a_file_runs_on_several_workers(tmp_path):
    code = "from groomsim.gym import as_trigger\nmine = as_trigger(lambda seen: 5, '2 h')\n"
    (tmp_path / "agent.py").write_text(code)
    document = planned(trigger=f"{tmp_path / 'agent.py'}:mine")
    found = run(document, replications=2, jobs=2)["policies"]["p"]
    assert found == outcome(document, replications=2)
    assert found["reconfigurations"]["mean"] > 0


@pytest.mark.parametrize("action", [-1, 6, 1.0, "1", None, True, np.array([1, 2])])
@pytest.mark.parametrize(("name", "document"), [(RECONFIGURE, planned()), (ROUTE, on_line())])
def test_an_action_outside_the_space_is_refused_and_changes_nothing(name, document, action):
    env = gymnasium.make(name, scenario=document).unwrapped
    env.reset(seed=1)
    with pytest.raises(PolicyError, match="Give an integer from 0 to"):
        env.step(action)
    after = env.step(0)[-1]
    env.reset(seed=1)
    assert env.step(0)[-1] == after


@pytest.mark.parametrize(
    ("name", "document", "keys", "words"),
    [
        (ROUTE, planned(), {}, "is planned"),
        (RECONFIGURE, on_line(), {}, "is online"),
        (ROUTE, on_line(grooming="multi-hop"), {}, "multi-hop"),
        (ROUTE, on_line(assignment="random"), {}, "has assignment"),
        (ROUTE, on_line(), {"layout": "mine"}, "Choose from"),
        (ROUTE, on_line(), {"blocks": 1.0}, "whole number"),
        (RECONFIGURE, planned(), {"loss_price": np.nan}, "loss_price = nan"),
        (RECONFIGURE, planned(), {"change_price": -1}, "zero or more"),
        (
            RECONFIGURE,
            "mesh-grid",
            {"policy": groomsim.load("mesh-grid").policies[0]},
            "radio links",
        ),
        (RECONFIGURE, planned(), {"days": (0, 3)}, "needs a traffic.file"),
        (RECONFIGURE, planned(), {"policy": 0}, "is no name. Choose from"),
        (ROUTE, on_line(), {"policy": ["p"]}, "is no name. Choose from"),
    ],
)
def test_what_does_not_go_together_is_refused(name, document, keys, words):
    with pytest.raises(InputError, match=words):
        gymnasium.make(name, scenario=groomsim.load(document), **keys)


@pytest.mark.parametrize("name", [RECONFIGURE, ROUTE])
def test_an_environment_needs_a_scenario(name):
    with pytest.raises(InputError, match="cannot load None"):
        gymnasium.make(name, scenario=None)
