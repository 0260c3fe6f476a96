"""The speed of the Gymnasium environments, beside what they step and beside bare SimPy."""

import time
from typing import Any

import gymnasium

import groomsim
import groomsim.gym
from benchmarks import online, spectrum
from benchmarks._measure import timed


def seconds_and_steps(env: gymnasium.Env[Any, Any], is_masked: bool) -> tuple[float, int]:
    env.reset(seed=1)
    start, steps, is_over, inner = time.process_time(), 0, False, env.unwrapped
    while not is_over:
        is_over = env.step(inner.action_masks().argmax() if is_masked else 0)[3]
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
        seconds, steps = min(seconds_and_steps(env, True) for _ in range(3))
        rate = steps / seconds
        print(f"Route-v0, {name}: {rate:,.0f} steps a CPU second, {rate / bare:.2f} of bare SimPy")


def reconfigure() -> None:
    """A long run less a short one leaves the time of simulating alone."""
    demo = groomsim.load("demo", {"run": {"duration": "28 days", "replications": 1}})
    demo = demo.with_values({"policies": {"p": {"design": {"use": "jcet", "effort": 0.1}}}})
    short = demo.with_values({"run.duration": "4 days"})
    envs = {
        period: gymnasium.make("groomsim/Reconfigure-v0", scenario=demo, period=period)
        for period in ("4 h", "1 h", "15 min")
    }

    def simulating(scenario: groomsim.Scenario) -> float:
        return timed(lambda: groomsim.run(scenario, jobs=1))[1]

    # The jobs take turns, so that a change in the machine's load does not count as overhead.
    rounds = [
        (simulating(demo), simulating(short), *(seconds_and_steps(e, False) for e in envs.values()))
        for _ in range(15)
    ]
    long_run, short_run, *stepped = map(min, zip(*rounds, strict=True))
    plain = (long_run - short_run) * 28 / (28 - 4)
    for period, (seconds, steps) in zip(envs, stepped, strict=True):
        print(
            f"Reconfigure-v0, a period of {period}: {seconds / plain - 1:+.0%}, "
            f"or {1e6 * (seconds - plain) / steps:.0f} µs a step"
        )


if __name__ == "__main__":
    route()
    reconfigure()
