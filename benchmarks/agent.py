"""Train PPO to reconfigure Abilene, and judge it beside `priced` on days that it has not seen.

It needs `pip install stable-baselines3`, and takes a few minutes on a CPU for each seed.
"""

import time
import warnings
from typing import Any

import gymnasium
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import groomsim
from benchmarks._data import measured
from benchmarks.environments import START, abilene
from benchmarks.online import interval
from groomsim.gym import as_trigger

PERIOD, STEPS, SEEDS = "30 min", 24_000, (1, 2, 3)
LOSS_PRICE, CHANGE_PRICE = 1.0, 5.0
THRESHOLDS = [(0.95, 0.75), (1.05, 0.85), (1.05, 0.95), (1.15, 0.95), (1.15, 1.05), (1.25, 1.05)]


def trained(scenario: groomsim.Scenario, seed: int) -> PPO:
    keys = {"period": PERIOD, "loss_price": LOSS_PRICE, "change_price": CHANGE_PRICE}
    env = gymnasium.make(
        "groomsim/Reconfigure-v0", scenario=scenario, policy="static", days=(0, 4), **keys
    )
    scaled = VecNormalize(DummyVecEnv([lambda: env]), norm_obs=False, gamma=0.9)
    model = PPO("MultiInputPolicy", scaled, n_steps=480, batch_size=120, gamma=0.9, seed=seed)
    return model.learn(STEPS)


def score(policy: dict[str, Any], hours: float, replications: int) -> float:
    """The environment's reward, for each hour."""
    lost = (policy["rejected"] + policy["dropped"]) / replications
    changes = policy["reconfigurations"]["mean"]
    return float(policy["profit"]["mean"] - (LOSS_PRICE * lost + CHANGE_PRICE * changes) / hours)


def tuned(scenario: groomsim.Scenario) -> dict[str, Any]:
    """The setting of `priced` with the most reward on the days on which the agent trains."""
    triggers = [
        {"use": "priced", "high": high, "low": low, "window": window, "horizon": horizon}
        for high, low in THRESHOLDS
        for window, horizon in (("2 h", "8 h"), ("30 min", "30 min"))
    ]
    policies = {f"p{n}": START | {"trigger": each} for n, each in enumerate(triggers)}
    seen = scenario.with_values({"policies": policies, "run.duration": "3 days"})
    results = groomsim.run(seen, replications=3, jobs=1).to_dict()["policies"].values()
    return max(zip(triggers, results, strict=True), key=lambda pair: score(pair[1], 72, 3))[0]


def main() -> None:
    if not (files := measured("Abilene")):
        return
    warnings.simplefilter("ignore", groomsim.InputWarning)
    torch.set_num_threads(1)
    scenario, start = abilene(*files), time.process_time()
    agents = {seed: as_trigger(trained(scenario, seed), PERIOD) for seed in SEEDS}
    seconds = (time.process_time() - start) / len(SEEDS)
    print(f"{STEPS:,} steps on days 2 to 4 took {seconds:.0f} CPU s for each seed")
    unseen = {"traffic.start": "3 days", "run.duration": "3 days"}
    print("tuned:", rival := tuned(scenario))
    scenario = scenario.with_policy("tuned", **START, trigger=rival)
    for seed, agent in agents.items():
        scenario = scenario.with_policy(f"ppo-{seed}", **START, trigger=agent)
    result = groomsim.run(scenario.with_values(unseen), jobs=1).to_dict()
    print(f"{'days 5 to 7':12} {'blocking':>16} {'lightpaths':>11} {'changes':>8} {'reward/h':>9}")
    for name, each in result["policies"].items():
        print(
            f"{name:12} {interval(each['blocking']):>16} {each['lightpaths']['mean']:11.1f} "
            f"{each['reconfigurations']['mean']:8.0f} {score(each, 72, 10):9.1f}"
        )


if __name__ == "__main__":
    main()
