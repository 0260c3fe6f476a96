"""Time and memory of `groomsim run` at ten times the days, the flows and the replications."""

import itertools
import json
import tempfile
from pathlib import Path

import numpy as np
import tomli_w

import groomsim
from benchmarks._measure import Cost, command

TOPOLOGY = "topohub:sndlib/germany50"
BASE = {"days": 2, "flows": 245, "replications": 2}


def study(days: int, flows: int, replications: int) -> str:
    """Flows between random pairs of cities, of log-normal sizes, that follow the day."""
    cities = groomsim.inspect(TOPOLOGY).to_dict()["node_names"]
    rng = np.random.default_rng(1)
    pairs = rng.permutation(list(itertools.permutations(cities, 2))).tolist()
    sizes = rng.lognormal(1, 1, len(pairs)).tolist()
    listed = [{"from": a, "to": b, "demand": d} for (a, b), d in zip(pairs, sizes, strict=True)]
    static, adaptive = ({"use": use, "load_factor": 0.7, "effort": 0.1} for use in ("jcet", "icet"))
    return tomli_w.dumps(
        {
            "network": {"topology": TOPOLOGY, "wavelengths": 80, "capacity": 192},
            "traffic": {
                "model": "tracking",
                "holding": "10 min",
                "flows": listed[:flows],
                "daily": {"swing": 0.5},
            },
            "run": {"duration": f"{days} days", "replications": replications},
            "policies": {
                "static": {"design": static},
                "reserved": {"design": static, "spare": "mttr"},
                "adaptive": {"design": adaptive, "trigger": "shadow-cost"},
            },
        }
    )


def measure(size: dict[str, int]) -> tuple[int, Cost]:
    """The requests that were simulated, and what the command cost, its report included."""
    with tempfile.TemporaryDirectory() as folder:
        scenario, out = Path(folder, "study.toml"), Path(folder, "out")
        scenario.write_text(study(**size))
        cost = command("run", scenario, "--jobs=1", "--out", out)
        policies = json.loads((out / "results.json").read_text())["policies"]
    return sum(each["offered"] for each in policies.values()), cost


def main() -> None:
    measure(BASE)  # compiles
    print(f"{'':18} {'requests':>12} {'CPU s':>7} {'ratio':>6} {'peak MB':>8} {'ratio':>6}")
    sizes = {f"10 x {key}": {**BASE, key: 10 * value} for key, value in BASE.items()}
    base = None
    for name, size in {"base": BASE, **sizes}.items():
        requests, cost = measure(size)
        base = base or cost
        print(
            f"{name:18} {requests:12,} {cost.cpu_seconds:7.1f} "
            f"{cost.cpu_seconds / base.cpu_seconds:6.1f} {cost.megabytes:8.0f} "
            f"{cost.megabytes / base.megabytes:6.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
