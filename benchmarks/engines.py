"""Requests per CPU second of both engines, beside the least SimPy model of the same traffic."""

import itertools
import random
import time
from typing import Any, Literal

import simpy

import groomsim

PAIRS = list(itertools.permutations(range(1, 15), 2))  # the 182 flows of NSFNET
MODELS: dict[str, dict[str, Any]] = {
    "birth-death": {"up": 1.0, "down": 1.1},
    "tracking": {"holding": 5.0},
}


def bare_birth_death(env: simpy.Environment, requests: list[int]) -> Any:
    rng, level = random.Random(), 5
    while True:
        yield env.timeout(rng.expovariate(2.1))
        if rng.random() < 1 / 2.1:
            requests[0] += 1
            level += level < 20
        elif level:
            level -= 1


def bare_tracking(env: simpy.Environment, requests: list[int]) -> Any:
    rng, level = random.Random(), 5
    while True:
        rate = 1 + level / 5
        yield env.timeout(rng.expovariate(rate))
        if rng.random() * rate < 1:
            requests[0] += 1
            level += level < 20
        else:
            level -= 1


def bare(model: str, duration: float) -> float:
    """One process for each flow, with no routes and no statistics."""
    env, requests = simpy.Environment(), [0]
    for _ in PAIRS:
        env.process((bare_tracking if model == "tracking" else bare_birth_death)(env, requests))
    start = time.process_time()
    env.run(duration)
    return requests[0] / (time.process_time() - start)


def ours(model: str, engine: Literal["fast", "simpy"], duration: float) -> float:
    flows = [{"from": a, "to": b, "demand": 5} for a, b in PAIRS]
    scenario = groomsim.load(
        {
            "network": {"topology": "nsfnet", "wavelengths": 1, "capacity": 96},
            "traffic": {"model": model, "flows": flows, **MODELS[model]},
            "run": {"duration": duration, "replications": 1},
            "policies": {"p": {"design": "fixed"}},
        }
    )
    start = time.process_time()
    result = groomsim.run(scenario, jobs=1, engine=engine).to_dict()
    return float(result["policies"]["p"]["offered"] / (time.process_time() - start))


def main() -> None:
    print(f"{'model':12} {'engine':11} {'requests/s':>11} {'over bare':>10}")
    for model in MODELS:
        ours(model, "fast", 1)  # compiles
        rates = {
            "bare SimPy": bare(model, 3_000),
            "simpy": ours(model, "simpy", 500),
            "fast": ours(model, "fast", 100_000),
        }
        for engine, rate in rates.items():
            print(f"{model:12} {engine:11} {rate:11,.0f} {rate / rates['bare SimPy']:10.2f}")


if __name__ == "__main__":
    main()
