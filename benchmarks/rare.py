"""How the work of splitting grows with rarity, and how often its intervals hold the truth.

python -m benchmarks.rare [work] [coverage]
"""

import sys
import warnings
from typing import Any

import groomsim
from benchmarks._measure import timed
from benchmarks.engines import PAIRS

STUDIES = 100


def nsfnet(capacity: int, duration: float, rare_events: bool) -> dict[str, Any]:
    flows = [{"from": a, "to": b, "demand": 5} for a, b in PAIRS]
    document = {
        "network": {"topology": "nsfnet", "wavelengths": 1, "capacity": capacity},
        "traffic": {"model": "tracking", "holding": 1, "flows": flows},
        "run": {"warmup": 5, "duration": duration, "rare_events": rare_events},
        "policies": {"p": {"design": "fixed"}},
    }
    return dict(groomsim.run(groomsim.load(document), jobs=1).to_dict()["policies"]["p"])


def seconds_for_a_tenth(blocking: dict[str, float], seconds: float) -> float:
    """Scale the time to that for an interval of ±10%."""
    return seconds * ((blocking["high"] - blocking["low"]) / 2 / blocking["mean"] / 0.1) ** 2


def work() -> None:
    nsfnet(100, 1, False), nsfnet(100, 1, True)  # compiles
    plain, seconds = timed(nsfnet, 95, 1000, False)
    per_chance = seconds_for_a_tenth(plain["blocking"], seconds) * plain["blocking"]["mean"]
    print("| Capacity | Predicted | By splitting | CPU s | For ±10% | Plain, over that |")
    print("|--:|--:|--:|--:|--:|--:|")
    for capacity in 95, 113, 127, 139:
        got, seconds = timed(nsfnet, capacity, 150, True)
        blocking, needed = got["blocking"], seconds_for_a_tenth(got["blocking"], seconds)
        estimate = "{mean:.2e} ({low:.2e} to {high:.2e})".format(**blocking)
        times = f"{seconds:.1f} | {needed:.1f} | {per_chance / blocking['mean'] / needed:.1g}"
        print(f"| {capacity} | {got['predicted']['blocking']:.2e} | {estimate} | {times} |")


def coverage() -> None:
    network = {"links": [["A", "B"], ["B", "C"]], "wavelengths": 1, "capacity": 24}
    calls = [{"from": "A", "to": "B", "demand": 2, "size": size} for size in (1, 2)]
    daily = [
        {"from": a, "to": b, "demand": 1, "up": up, "down": 2}
        for a, b, up in (("A", "B", [0.2, 1.2]), ("B", "C", 0.6), ("A", "C", 0.4))
    ]
    common = {"network": network, "policies": {"p": {"design": "fixed"}}}
    blocking = common | {
        "traffic": {"model": "calls", "holding": 1, "flows": calls},
        "run": {"warmup": 10, "duration": 300, "rare_events": True},
    }
    first = common | {"traffic": {"model": "birth-death", "flows": daily, "step": 4}}
    truth = groomsim.ttr(groomsim.load(first)).to_dict()["network"]["mttr_exact"]
    held = [0, 0]
    for seed in range(STUDIES):
        got = groomsim.run(groomsim.load(blocking), seed=seed, jobs=1).to_dict()["policies"]["p"]
        exact = got["predicted"]["blocking"]  # Kaufman and Roberts's, on one lightpath
        held[0] += got["blocking"]["low"] <= exact <= got["blocking"]["high"]
        rare = groomsim.load(first | {"run": {"rare_events": True}})
        mean = groomsim.ttr(rare, seed=seed, effort=0.01).to_dict()["network"]["simulated"]
        held[1] += mean["low"] <= truth <= mean["high"]
    print(f"Blocking of {exact:.2g}, two sizes: {held[0]} of {STUDIES} intervals hold the truth")
    print(f"A mean time of {truth:.2g} h, daily rates: {held[1]} of {STUDIES}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", groomsim.InputWarning)
    parts = {part.__name__: part for part in (work, coverage)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
