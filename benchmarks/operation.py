"""The triggers against each other and against a static design, on measured traffic.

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
    "static": {
        "design": {"use": "jcet", "quantile": 0.99, "load_factor": 0.85, "effort": 0.1},
        "routing": "least-loaded",
    },
}
BEST = {name: RIVALS[name] for name in ("static", "priced", "rejection")}
INSTANT = {"control": "instant"}


def study(name: str, policies: dict[str, Any], more: dict[str, Any], **run: Any) -> Any:
    document = on_measured(name, **run)
    return document and groomsim.load(document | {"policies": policies, **more})


def table(title: str, policies: dict[str, Any]) -> None:
    keys = ("transceivers", "lightpaths", "lightpaths_changed", "reconfigurations")
    print(f"\n| {title} | Loss | {' | '.join(keys)} |\n|---|{'--:|' * 5}")
    for name, got in policies.items():
        cells = [f"{got['loss']['mean']:.4%}", *(f"{got[key]['mean']:.1f}" for key in keys)]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def abilene() -> None:
    for title, policies, more in ("Abilene", RIVALS, {}), ("Abilene, instant", BEST, INSTANT):
        if scenario := study("Abilene", policies, more, replications=4):
            table(title, groomsim.run(scenario).to_dict()["policies"])


def weeks() -> None:
    for title, policies, more in ("Seven weeks", RIVALS, {}), ("Instant", BEST, INSTANT):
        if scenario := study(WEEKS, policies, {"backtest": {}, **more}, replications=2):
            print(result := groomsim.run(scenario))
            table(title, result.to_dict()["policies"])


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
