"""Simulated estimates beside the formulas that hold on one lightpath."""

from typing import Any

import groomsim
from tests.support import erlang_b, kaufman_roberts

CLASSES = [(1, 14.0), (3, 4.0), (12, 1.0)]  # sizes, with their erlangs
LONG = {"duration": 20_000, "warmup": 50, "replications": 30}


def simulated(
    capacity: int, flows: list[dict[str, Any]], run: dict[str, int] = LONG, **traffic: Any
) -> Any:
    scenario = {
        "control": "instant",
        "network": {"links": [["A", "B"]], "wavelengths": 1, "capacity": capacity},
        "traffic": {"flows": [{"from": "A", "to": "B", **flow} for flow in flows], **traffic},
        "run": run,
        "policies": {"p": {"design": "fixed"}},
    }
    return groomsim.run(groomsim.load(scenario), jobs=1).to_dict()["policies"]["p"]


def show(name: str, truth: float, estimate: dict[str, float]) -> None:
    mean, low, high = (estimate[key] for key in ("mean", "low", "high"))
    held = "inside" if low <= truth <= high else "OUTSIDE"
    print(f"{name:48} {truth:8.5f} {mean:9.5f} [{low:.5f}, {high:.5f}] {held}", flush=True)


def main() -> None:
    print(f"{'':48} {'formula':>8} {'simulated':>9} 95% interval")
    for law in ("exponential", "fixed"):
        got = simulated(16, [{"demand": 12}], model="tracking", holding=1, holding_law=law)
        show(f"Erlang B, 12 erlangs on 16, {law} holding", erlang_b(12, 16), got["blocking"])
    flows = [{"demand": size * load, "size": size} for size, load in CLASSES]
    got = simulated(48, flows, model="calls", holding=1)
    for (size, _), truth in zip(CLASSES, kaufman_roberts(48, CLASSES), strict=True):
        show(f"Kaufman-Roberts on 48, size {size}", truth, got["blocking_by_size"][str(size)])
    got = simulated(8, [{"demand": 3, "up": 9, "down": 10}], model="birth-death")
    show("M/M/1/K, load 0.9, K = 8", 0.9**8 / sum(0.9**n for n in range(9)), got["blocking"])
    level, spare, rate, run = 2, 3, 2, {"duration": 300, "replications": 4000, "bins": 1}
    flows = [{"demand": level, "up": rate, "down": rate}]
    got = simulated(level + spare, flows, run, model="birth-death")
    truth = (spare + 1) * (spare + 2 * level + 2) / (2 * rate)
    show("Huang's (3.11): MTTR from level 2 with spare 3", truth, got["ttr"])


if __name__ == "__main__":
    main()
