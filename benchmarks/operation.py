"""The priced trigger against the others, on measured traffic.

python -m benchmarks.operation [abilene] [weeks] [speed] [foresight]
"""

import sys
import warnings
from typing import Any

import groomsim
from benchmarks._measure import timed
from benchmarks.verdicts import on_measured

WEEKS = "GEANT, seven weeks"
ICET = {"use": "icet", "load_factor": 0.7, "effort": 0.1}
BASELINE = {"design": ICET, "trigger": "shadow-cost"}


def with_overflow(trigger: str, **keys: Any) -> dict[str, Any]:
    return {"design": ICET, "trigger": {"use": trigger, **keys}, "routing": "overflow"}


RIVALS = {
    "shadow-cost alone": BASELINE,
    "shadow-cost": with_overflow("shadow-cost"),
    "schedule": with_overflow("schedule"),
    "periodic": with_overflow("periodic", period="2 h"),
    "rejection": with_overflow("rejection"),
    "watermark": with_overflow("watermark"),
    "priced": with_overflow("priced"),
}


def study(name: str, policies: dict[str, Any], more: dict[str, Any], **run: Any) -> Any:
    document = on_measured(name, **run)
    return document and groomsim.load(document | {"policies": policies, **more})


def table(title: str, policies: dict[str, Any]) -> None:
    keys = ("lightpaths", "wavelength_links", "lightpaths_changed", "reconfigurations")
    print(f"\n| {title} | Loss | {' | '.join(keys)} |\n|---|{'--:|' * 5}")
    for name, got in policies.items():
        cells = [f"{got['loss']['mean']:.4%}", *(f"{got[key]['mean']:.1f}" for key in keys)]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def abilene() -> None:
    policies = RIVALS | {
        "priced alone": {"design": ICET, "trigger": "priced"},
        "priced, delay 5 min": with_overflow("priced", delay="5 min"),
        "shadow-cost, delay 5 min": with_overflow("shadow-cost", delay="5 min"),
    }
    if scenario := study("Abilene", policies, {}, replications=4):
        table("Abilene", groomsim.run(scenario).to_dict()["policies"])


def weeks() -> None:
    if scenario := study(WEEKS, RIVALS, {"backtest": {}, "frontier": {"at": 52}}, replications=2):
        result = groomsim.run(scenario)
        print(result)
        got = result.to_dict()
        table("Seven weeks", got["backtest"]["policies"])
        table("At 52 lightpaths, on the six later weeks", got["frontier"]["backtest"]["policies"])
        for name in "shadow-cost alone", "priced":
            losses = (each["policies"][name]["loss"]["mean"] for each in got["backtest"]["windows"])
            print(name, *(f"{loss:.4%}" for loss in losses))


def seconds_a_day(scenario: groomsim.Scenario, policy: str) -> float:
    groomsim.run(scenario, policies=policy, replications=1, seed=2, jobs=1)  # compiles
    result, seconds = timed(lambda: groomsim.run(scenario, policies=policy, jobs=1))
    return 24 * seconds / (result.data.replications * result.data.duration)


def speed() -> None:
    for name in "Abilene", WEEKS:
        if scenario := study(name, RIVALS, {}, replications=4):
            old, new = (seconds_a_day(scenario, each) for each in ("shadow-cost alone", "priced"))
            print(f"{name}: a day takes {new:.2f} s against {old:.2f} s, or {new / old:.1f} times")


def foresight() -> None:
    for name in "Abilene", WEEKS:
        if scenario := study(name, {"p": BASELINE}, {}, replications=1, clairvoyant=True):
            print(name, groomsim.run(scenario).to_dict()["clairvoyant"]["lightpaths"])


if __name__ == "__main__":
    warnings.simplefilter("ignore", groomsim.InputWarning)
    parts = {part.__name__: part for part in (abilene, weeks, speed, foresight)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
