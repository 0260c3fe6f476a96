"""What each routing rule does to blocking, and how fast it and a user's own function run."""

from itertools import combinations
from pathlib import Path
from typing import Any

import groomsim
from benchmarks._measure import timed
from benchmarks.engines import PAIRS

EXAMPLES = Path(__file__).parents[1] / "policies" / "examples"
RULES = {
    "`overflow`, `reserve = 0`": {"use": "overflow", "reserve": 0},
    "`overflow`": "overflow",
    "`least-loaded`": "least-loaded",
    "`implied-cost`": "implied-cost",
}
ERLANGS = (85, 90, 100, 115)


def result(document: dict[str, Any], policy: dict[str, Any]) -> dict[str, Any]:
    scenario = groomsim.load(document | {"policies": {"p": policy}})
    return dict(groomsim.run(scenario, jobs=1).to_dict()["policies"]["p"])


def blocking_in_a_mesh(routing: object, erlangs: float) -> float:
    pairs = [list(pair) for pair in combinations("ABCDEF", 2)]
    flows = [{"from": a, "to": b, "demand": erlangs} for a, b in pairs]
    document = {
        "control": "instant",
        "network": {"links": pairs, "wavelengths": 1, "capacity": 100},
        "traffic": {"model": "tracking", "holding": 1, "duplex": True, "flows": flows},
        "run": {"warmup": 20, "duration": 1000, "replications": 4},
    }
    return float(result(document, {"design": "fixed", "routing": routing})["blocking"]["mean"])


def requests_a_second(
    policy: dict[str, Any], erlangs: float, capacity: int, wavelengths: int
) -> float:
    flows = [{"from": a, "to": b, "demand": erlangs} for a, b in PAIRS]
    document: dict[str, Any] = {
        "network": {"topology": "nsfnet", "wavelengths": wavelengths, "capacity": capacity},
        "traffic": {"model": "calls", "holding": 1, "flows": flows},
    }
    result(document | {"run": {"duration": 1, "replications": 1}}, policy)  # compiles
    run = {"duration": 30_000 / erlangs, "replications": 1}
    got, seconds = timed(result, document | {"run": run}, policy)
    return float(got["offered"] / seconds)


def main() -> None:
    direct = [blocking_in_a_mesh("planned", erlangs) for erlangs in ERLANGS]
    print(f"| Erlangs | {' | '.join(map(str, ERLANGS))} |\n|---|{'--:|' * len(ERLANGS)}")
    print(f"| Blocking under `planned` | {' | '.join(f'{each:.2%}' for each in direct)} |")
    for name, rule in RULES.items():
        ratios = (blocking_in_a_mesh(rule, e) / b for e, b in zip(ERLANGS, direct, strict=True))
        print(f"| {name} | {' | '.join(f'{ratio:.3f}' for ratio in ratios)} |", flush=True)

    own = f"{EXAMPLES}/two_detours.py:roomier_of_two"
    speeds = {
        Path(rule).name: requests_a_second({"design": "fixed", "routing": rule}, 8, 96, 1)
        for rule in ("overflow", "planned", "least-loaded", "implied-cost", own)
    }
    online = {
        Path(rule).name: requests_a_second(
            {"use": "online", "grooming": "single-hop", "assignment": rule}, 1, 1, 16
        )
        for rule in ("first-fit", "most-used", f"{EXAMPLES}/least_congested.py:least_congested")
    }
    for table in speeds, online:
        first = next(iter(table))
        print(f"\n| Rule | Requests a CPU second | Over `{first}` |\n|---|--:|--:|")
        for name, speed in table.items():
            print(f"| `{name}` | {speed:,.0f} | {speed / table[first]:.2f} |")


if __name__ == "__main__":
    main()
