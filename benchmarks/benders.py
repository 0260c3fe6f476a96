"""The stabilised iteration against the paper's plain one, in iterations and CPU time.

python -m benchmarks.benders
"""

import itertools
import time
import tomllib
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import groomsim

SCENARIOS = Path(__file__).parents[1] / "scenarios"
MOST_ITERATIONS = 150
NSFNET = {
    "network": {"topology": "nsfnet", "wavelengths": 16, "capacity": 40},
    "costs": {"channel": 10},
    "traffic": {
        "model": "tracking",
        "holding": 1,
        "duplex": True,
        "generator": {"use": "gravity", "erlangs": 900},
    },
    "policies": {"benders": {"design": {"use": "benders"}}},
}


def instances() -> dict[str, dict[str, Any]]:
    one = tomllib.loads((SCENARIOS / "elwalid-elastic.toml").read_text(encoding="utf-8"))
    rng, data = np.random.default_rng(1), one["clients"]["data"]
    pairs = itertools.combinations("ABCDE", 2)
    flows = [{"from": a, "to": b, "demand": rng.uniform(10, 70)} for a, b in pairs]
    thirds = {f"c{i}": {**data, "flows": data["flows"][i::3]} for i in range(3)}
    return {
        "no clients": {**one, "clients": {}, "traffic": {**one["traffic"], "flows": flows}},
        "one client": one,
        "three clients": {**one, "clients": thirds},
    }


def measure(name: str, document: dict[str, Any], method: str, against: float = 0.0) -> float:
    """Print a row, and return its CPU seconds."""
    design = "policies.benders.design"
    keys = {f"{design}.method": method, f"{design}.iterations": MOST_ITERATIONS}
    scenario, start = groomsim.load(document, keys), time.process_time()
    steps = groomsim.plan(scenario, "benders").to_dict()["benders"]["iterations"]
    seconds = time.process_time() - start
    lower, upper = np.array([[step["lower"], step["upper"]] for step in steps], float).T
    gaps = 1 - lower / upper
    near = next((str(i) for i, gap in enumerate(gaps, 1) if gap <= 0.01), "-")
    ratio = f"{seconds / (against or seconds):.1f}"
    cells = (name, method, near, str(len(steps)), f"{gaps[-1]:.1e}", f"{seconds:.1f}", ratio)
    print(f"| {' | '.join(cells)} |", flush=True)
    return seconds


def main() -> None:
    warnings.simplefilter("ignore", groomsim.InputWarning)  # the table says who stopped short
    print("| Instance | Method | Iterations to 1% | To the end | Final gap | CPU s | Ratio |")
    print("|---|---|---|---|---|---|---|")
    for name, document in instances().items():
        measure(name, document, "plain", against=measure(name, document, "stabilised"))
    measure("NSFNET", NSFNET, "stabilised")


if __name__ == "__main__":
    main()
