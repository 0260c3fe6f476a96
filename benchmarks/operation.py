"""Whether reconfiguring pays on measured traffic: loss against the transceivers to own.

python -m benchmarks.operation [policies] [reaction] [designs] [speed] [foresight]
"""

import sys
import tracemalloc
import warnings
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

import groomsim
from benchmarks._measure import timed
from benchmarks.verdicts import on_measured
from groomsim.optimize.multihour import (
    MultihourProblem,
    SearchSettings,
    design_multihour,
    design_robust,
)

GEANT = "GEANT, seven weeks"
WEEKS = {
    "GEANT, tuned on": [(GEANT, week) for week in range(5)],
    "GEANT, held out": [(GEANT, 5), (GEANT, 6), ("GEANT, March", 0), ("GEANT, March", 1)],
    "Abilene": [("Abilene", 0)],
}
STATIC = {"design": {"use": "robust", "effort": 0.1}}
REROUTING = STATIC | {"routing": "least-loaded"}
PRICED = REROUTING | {"trigger": "priced"}
ROOMY = {"design": STATIC["design"] | {"load_factor": 0.6}}
ICET = {"design": {"use": "icet", "load_factor": 0.7, "effort": 0.1}}
POLICIES = {
    "static": STATIC,
    "static, load_factor 0.6": ROOMY,
    "rerouting": REROUTING,
    "rerouting, load_factor 0.6": REROUTING | ROOMY,
    "priced": PRICED,
    "priced, high 1": PRICED | {"trigger": {"use": "priced", "high": 1, "low": 0.85}},
    "shadow-cost": REROUTING | {"trigger": "shadow-cost"},
    "watermark": REROUTING | {"trigger": "watermark"},
}
REACTIONS = {
    "instant": (PRICED, {"control": "instant"}),
    "20 min later": (PRICED | {"trigger": {"use": "priced", "delay": "20 min"}}, {}),
    "50 min later": (PRICED | {"trigger": {"use": "priced", "delay": "50 min"}}, {}),
}


@cache
def week(name: str, number: int = 0) -> Any:
    document = on_measured(name, replications=1)
    return document and groomsim.load(document, {"traffic.start": f"{7 * number} days"})


def rows(label: str, policy: dict[str, Any], keys: dict[str, Any]) -> None:
    for title, weeks in WEEKS.items():
        if not all(scenarios := [week(*each) for each in weeks]):
            continue
        runs = (each.with_values({"policies.p": policy, **keys}) for each in scenarios)
        got = [groomsim.run(each, policies="p", jobs=1).to_dict()["policies"]["p"] for each in runs]
        loss, owned, changed = (
            np.array([each[key]["mean"] for each in got])
            for key in ("loss", "transceivers", "lightpaths_changed")
        )
        print(
            f"{label}; {title}: loses {loss.mean():.4%} on {owned.mean():.1f} transceivers, with "
            f"{changed.mean():.0f} changed. By week: {' '.join(f'{each:.4%}' for each in loss)}",
            flush=True,
        )


def policies() -> None:
    for label, policy in POLICIES.items():
        rows(label, policy, {})


def reaction() -> None:
    for label, (policy, keys) in REACTIONS.items():
        rows(f"priced, {label}", policy, keys)


def designs() -> None:
    """Time `robust` against `jcet`, and see what a longer history adds to its memory."""
    if not (scenario := week(GEANT)):
        return
    problem = MultihourProblem(scenario.network, scenario.flows, scenario.forecast.matrices, 0.9)
    slots = replace(problem, demand=scenario.forecast.instants)
    design_multihour(slots, SearchSettings(0.001))  # compiles
    for effort in 0.1, 1:
        _, jcet = timed(design_multihour, slots, SearchSettings(effort))
        found, robust = timed(design_robust, problem, SearchSettings(effort))
        print(f"effort {effort}: {found[1:3]} in {robust / jcet:.2f} of jcet's time", flush=True)
    print(
        "In pairs:", design_robust(replace(problem, bidirectional=True), SearchSettings(0.1))[1:3]
    )
    for history in "3 days", "45 days":
        matrices = scenario.with_values({"traffic.history": history}).forecast.matrices
        tracemalloc.start()
        found = design_robust(replace(problem, demand=matrices), SearchSettings(0.1, seed=1))
        series, peak = matrices.nbytes / 1e6, tracemalloc.get_traced_memory()[1] / 1e6
        print(f"{history}: {series:.0f} MB, and {peak:.0f} MB more; {len(found.critical)} critical")
        tracemalloc.stop()


def seconds_a_day(scenario: groomsim.Scenario, policy: dict[str, Any]) -> float:
    scenario = scenario.with_policy("p", **policy)
    groomsim.run(scenario, policies="p", seed=2, jobs=1)  # compiles, and designs
    result, seconds = timed(lambda: groomsim.run(scenario, policies="p", replications=2, jobs=1))
    return 24 * seconds / (result.data.replications * result.data.duration)


def speed() -> None:
    for name in "Abilene", GEANT:
        if scenario := week(name):
            old, new = (seconds_a_day(scenario, each) for each in (REROUTING, PRICED))
            print(f"{name}: a day takes {new:.2f} s against {old:.2f} s, or {new / old:.1f} times")


def foresight() -> None:
    for name in "Abilene", GEANT:
        if scenario := week(name):
            scenario = scenario.with_values({"run.clairvoyant": True}).with_policy("p", **ICET)
            print(name, groomsim.run(scenario, policies="p").to_dict()["clairvoyant"]["lightpaths"])


if __name__ == "__main__":
    warnings.simplefilter("ignore", groomsim.InputWarning)
    parts = {part.__name__: part for part in (policies, reaction, designs, speed, foresight)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
