"""How far a search's luck moves blocking."""

import warnings
from itertools import combinations
from typing import Any

import numpy as np

import groomsim
from benchmarks._data import measured

DESIGNS = 12
LIGHTPATHS = {
    "Abilene": {"capacity": 311, "unit": "2 Mb/s"},
    "GEANT, seven weeks": {"capacity": 155, "unit": "4 Mb/s"},
    "GEANT, March": {"capacity": 155, "unit": "4 Mb/s"},
}


def on_measured(name: str, **run: Any) -> dict[str, Any] | None:
    """Return a study of three days of history and four operated, or None without its data."""
    if not (files := measured(name)):
        return None
    design = {"load_factor": 0.7, "effort": 0.1}
    traffic = {"model": "tracking", "file": files[1], "file_unit": "Mb/s", "holding": "10 min"}
    return {
        "network": {"topology": files[0], "wavelengths": 32, **LIGHTPATHS[name]},
        "traffic": {**traffic, "history": "3 days"},
        "run": {"duration": "4 days", **run},
        "policies": {
            "jcet": {"design": {"use": "jcet", **design}},
            "shadow-cost": {"design": {"use": "icet", **design}, "trigger": "shadow-cost"},
        },
    }


def luck() -> None:
    print(f"jcet under {DESIGNS} seeds of its search, with two replications each.\n")
    print(
        "| Scenario | Blocking | Ratio of two seeds: median | 95th percentile "
        "| Search's part of the variance |"
    )
    print("|---|--:|--:|--:|--:|")
    sources = {
        "The demo": "demo",
        "Abilene": on_measured("Abilene"),
        "GEANT": on_measured("GEANT, seven weeks"),
    }
    keys = {
        "run.designs": DESIGNS,
        "run.replications": 2 * DESIGNS,
        "policies.*.design.effort": 0.1,
    }
    for name, source in sources.items():
        if source:
            policy = groomsim.run(groomsim.load(source, keys), policies="jcet").data.policies[
                "jcet"
            ]
            counts = policy.by_replication
            rejected, offered = (
                np.reshape(counts[k], (2, -1)).sum(0) for k in ("rejected", "offered")
            )
            blocking = np.sort(rejected / offered)
            median, high = np.quantile([b / a for a, b in combinations(blocking, 2)], [0.5, 0.95])
            span, share = f"{blocking[0]:.2%} to {blocking[-1]:.2%}", policy.variance.search_share
            print(f"| {name} | {span} | {median:.2f} | {high:.2f} | {share:.0%} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", groomsim.InputWarning)
    luck()
