"""Train PPO to reconfigure Abilene, and judge it beside `priced` on days that it has not seen.

It needs `pip install stable-baselines3`, and takes about ten CPU minutes for each seed.
"""

import time
import warnings
from typing import Any

import gymnasium
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import groomsim
from benchmarks._data import measured
from benchmarks.environments import START, abilene
from benchmarks.online import interval
from groomsim.gym import as_trigger
from groomsim.model.arrays import Floats
from groomsim.stats.estimates import paired_difference

PERIOD, STEPS, SEEDS = "30 min", 24_000, (1, 2, 3)
HOURS = 72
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


def rewards(policy: dict[str, Any]) -> Floats:
    """The environment's reward for each hour, by replication."""
    each = {key: np.array(values) for key, values in policy["by_replication"].items()}
    lost = each["rejected_units"] + each["dropped"]
    charges = LOSS_PRICE * lost + CHANGE_PRICE * each["reconfigurations"]
    return np.asarray(each["profit"] - charges / HOURS)


def tuned(scenario: groomsim.Scenario) -> dict[str, Any]:
    """The setting of `priced` with the most reward on the days on which the agent trains."""
    triggers = [
        {"use": "priced", "high": high, "low": low, "window": window, "horizon": horizon}
        for high, low in THRESHOLDS
        for window, horizon in (("2 h", "8 h"), ("30 min", "30 min"))
    ]
    policies = {f"p{n}": START | {"trigger": each} for n, each in enumerate(triggers)}
    seen = scenario.with_values({"policies": policies, "run.duration": f"{HOURS} h"})
    results = groomsim.run(seen, replications=3, jobs=1).to_dict()["policies"].values()
    return triggers[np.argmax([rewards(each).mean() for each in results])]


def report(policies: dict[str, Any]) -> None:
    print("days 5 to 7          blocking  lightpaths  changes  reward/h    over tuned")
    for name, each in policies.items():
        gain, _ = paired_difference(rewards(each), rewards(policies["tuned"]))
        print(
            f"{name:12} {interval(each['blocking']):>16} {each['lightpaths']['mean']:11.1f} "
            f"{each['reconfigurations']['mean']:8.0f} {rewards(each).mean():9.1f} "
            f"{gain.mean:+7.1f} ± {gain.high - gain.mean:.1f}"
        )


def main() -> None:
    if not (files := measured("Abilene")):
        return
    warnings.simplefilter("ignore", groomsim.InputWarning)
    torch.set_num_threads(1)
    scenario, start = abilene(*files).with_values({"control": "instant"}), time.process_time()
    agents = {seed: as_trigger(trained(scenario, seed), PERIOD) for seed in SEEDS}
    seconds = (time.process_time() - start) / len(SEEDS)
    print(f"{STEPS:,} steps on days 2 to 4 took {seconds:.0f} CPU s for each seed")
    unseen = {"traffic.start": "3 days", "run.duration": f"{HOURS} h"}
    print("tuned:", rival := tuned(scenario))
    scenario = scenario.with_policy("tuned", **START, trigger=rival)
    for seed, agent in agents.items():
        scenario = scenario.with_policy(f"ppo-{seed}", **START, trigger=agent)
    report(groomsim.run(scenario.with_values(unseen), jobs=1).to_dict()["policies"])


if __name__ == "__main__":
    main()
