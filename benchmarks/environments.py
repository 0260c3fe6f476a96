"""The speed of the Gymnasium environments, beside what they step and beside bare SimPy."""

import time
import warnings
from typing import Any

import gymnasium
import numpy as np

import groomsim
import groomsim.gym
from benchmarks import online, spectrum
from benchmarks._data import measured
from benchmarks._measure import timed

RECONFIGURE = "groomsim/Reconfigure-v0"
TURN, ROUNDS = 72, 60
START = {"design": {"use": "icet", "load_factor": 0.7, "effort": 0.1}, "routing": "overflow"}


def seconds_and_steps(env: gymnasium.Env[Any, Any]) -> tuple[float, int]:
    env.reset(seed=1)
    start, steps, is_over, inner = time.process_time(), 0, False, env.unwrapped
    while not is_over:
        is_over = env.step(inner.action_masks().argmax())[3]
        steps += 1
    return time.process_time() - start, steps


def route() -> None:
    fixed = online.scenario(online.ERLANGS, False, {"grooming": "single-hop"})
    jobs = {
        "fixed grid": (fixed.with_values({"run.duration": 1000}), online.bare_simpy(1000)[0]),
        "DeepRMSA": (spectrum.job(spectrum.ALONE, 1000), spectrum.bare_simpy(1000)),
    }
    for name, (scenario, bare) in jobs.items():
        env = gymnasium.make("groomsim/Route-v0", scenario=scenario)
        seconds, steps = min(seconds_and_steps(env) for _ in range(3))
        rate = steps / seconds
        print(f"Route-v0, {name}: {rate:,.0f} steps a CPU second, {rate / bare:.2f} of bare SimPy")


def abilene(topology: str, series: str) -> groomsim.Scenario:
    return groomsim.load(
        {
            "network": {"topology": topology, "wavelengths": 8, "capacity": 100, "unit": "4 Mb/s"},
            "costs": {"channel": 5, "transceiver": 5},
            "traffic": {"model": "tracking", "file": series, "holding": "10 min"}
            | {"history": "1 day", "file_unit": "Mb/s"},
            "run": {"duration": "1 day", "replications": 10},
            "policies": {
                "static": START | {"trigger": "never"},
                "priced": START | {"trigger": "priced"},
            },
        }
    )


def reconfigure(name: str, scenario: groomsim.Scenario, policy: str) -> None:
    """The simulation alone is the same episode in steps of three days.

    The periods take turns every three days, so that the machine's load weighs alike on all.
    """
    envs = {
        hours: gymnasium.make(RECONFIGURE, scenario=scenario, policy=policy, period=f"{hours} h")
        for hours in (TURN, 4, 1, 0.25)
    }

    def turn(hours: float) -> tuple[Any, ...]:
        for _ in range(round(TURN / hours)):
            last = envs[hours].step(0)
        return last

    rounds, requests = [], 0
    while len(rounds) < ROUNDS:
        before, is_over = 0, False
        for env in envs.values():
            env.reset(seed=1)
        while not is_over:
            ends, seconds = zip(*(timed(turn, hours) for hours in envs), strict=True)
            (offered,) = {info["offered"] for *_, info in ends}  # all must simulate the same
            rounds.append(seconds)
            requests, before, is_over = requests + offered - before, offered, ends[0][3]
    print(f"Reconfigure-v0 on {name}, {requests / len(rounds) / TURN:,.0f} requests an hour")
    alone, *stepped = np.transpose(rounds)
    for hours, taken in zip([*envs][1:], stepped, strict=True):
        more, each = np.median(taken / alone) - 1, np.median(taken - alone) / (TURN / hours - 1)
        print(f"  a period of {hours} h: {more:+.0%}, or {1e6 * each:.0f} µs a step")


def main() -> None:
    route()
    warnings.simplefilter("ignore", groomsim.InputWarning)
    weeks, policy = {"run": {"duration": "27 days"}}, {"design": {"use": "jcet", "effort": 0.1}}
    for name in ("demo", "starter"):
        reconfigure(name, groomsim.load(name, weeks).with_policy("p", **policy), "p")
    if files := measured("Abilene"):
        reconfigure("Abilene", abilene(*files).with_values({"run.duration": "6 days"}), "static")


if __name__ == "__main__":
    main()
