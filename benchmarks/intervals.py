"""How often the 95% intervals of simulated studies hold Erlang's formula."""

import warnings
from typing import Any

import numpy as np

import groomsim
from tests.support import erlang_b

STUDIES = 1000
CASES: dict[str, tuple[float, dict[str, Any]]] = {
    "8 replications, 6% blocking": (12, {"replications": 8}),
    "8 replications, 4 rejections in all": (6, {"replications": 8, "duration": 250}),
    'precision = "5%"': (12, {"replications": 20, "precision": "5%"}),
}


def main() -> None:
    warnings.simplefilter("ignore", groomsim.InputWarning)
    print(
        f"{STUDIES} studies of one lightpath of 16 units. Share of intervals that hold the truth:"
    )
    for name, (load, run) in CASES.items():
        flows = [{"from": "A", "to": "B", "demand": load}]
        scenario = groomsim.load(
            {
                "network": {"links": [["A", "B"]], "wavelengths": 1, "capacity": 16},
                "traffic": {"model": "tracking", "holding": 1, "flows": flows},
                "run": {"duration": 200, "warmup": 20, "bins": 1, **run},
                "policies": {"p": {"design": "fixed"}},
            }
        )
        results = (groomsim.run(scenario, seed=seed, jobs=1).to_dict() for seed in range(STUDIES))
        intervals = [result["policies"]["p"]["blocking"] for result in results]
        held = np.mean([each["low"] <= erlang_b(load, 16) <= each["high"] for each in intervals])
        print(f"  {name:40} {held:.1%}")


if __name__ == "__main__":
    main()
