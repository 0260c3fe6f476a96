"""How often 95% intervals hold the truth: in simulated studies, and across a backtest's windows."""

import warnings
from typing import Any

import numpy as np
from scipy import stats

import groomsim
from groomsim.model.arrays import Floats
from groomsim.stats.windows import Windows
from tests.support import erlang_b

STUDIES = 1000
# The load, the capacity, and the keys of [run].
CASES: dict[str, tuple[float, int, dict[str, Any]]] = {
    "Blocking 6%": (12, 16, {}),
    'The same with `precision = "5%"`': (12, 16, {"replications": 20, "precision": "5%"}),
    "Short bursts, very rare": (6, 16, {"duration": 60}),
    "Short bursts, rare": (6, 16, {"duration": 250}),
    "Short bursts, several": (6, 16, {"duration": 1500}),
    "Long bursts, very rare": (150, 192, {"duration": 15}),
    "Long bursts, rare": (160, 192, {"duration": 10}),
    "Long bursts, several": (170, 192, {"duration": 8}),
    "Long bursts, rare, 3 replications": (160, 192, {"duration": 30, "replications": 3}),
}


def simulated_studies() -> None:
    print(f"{STUDIES:,} studies of one lightpath, against Erlang's formula.\n")
    print(
        "| Study | Units | Rejections in all | Saw none | Held the truth |\n|---|--:|--:|--:|--:|"
    )
    for name, (load, capacity, run) in CASES.items():
        flows = [{"from": "A", "to": "B", "demand": load}]
        scenario = groomsim.load(
            {
                "network": {"links": [["A", "B"]], "wavelengths": 1, "capacity": capacity},
                "traffic": {"model": "tracking", "holding": 1, "flows": flows},
                "run": {"duration": 200, "warmup": 5, "bins": 1, "replications": 8, **run},
                "policies": {"p": {"design": "fixed"}},
            }
        )
        found = [groomsim.run(scenario, seed=s, jobs=1).data.policies["p"] for s in range(STUDIES)]
        rejected, truth = np.array([each.rejected for each in found]), erlang_b(load, capacity)
        held = np.mean([each.blocking.low <= truth <= each.blocking.high for each in found])
        none = np.mean(rejected == 0)
        print(
            f"| {name} | {capacity} | {rejected.mean():,.1f} | {none:.0%} | {held:.1%} |",
            flush=True,
        )


def autoregression(rng: np.random.Generator, windows: int, correlation: float) -> Floats:
    values = rng.standard_normal((4 * STUDIES, windows))
    for at in range(1, windows):
        values[:, at] = (
            correlation * values[:, at - 1] + np.sqrt(1 - correlation**2) * values[:, at]
        )
    return values


def backtests() -> None:
    print(f"\n{4 * STUDIES:,} backtests of lognormal blocking, with a deviation of 0.7 or 1.5.\n")
    print(
        "| Windows | Correlation | Held the mean, 0.7 | 1.5 | Student's, 1.5 "
        "| False winner | True winner |"
    )
    print("|--:" * 7 + "|")
    rng, method = np.random.default_rng(1), Windows()
    for windows in 4, 7, 26:
        for correlation in 0, 0.3, 0.6:
            common, own = (autoregression(rng, windows, correlation) for _ in range(2))
            shares = []
            for deviation in 0.7, 1.5:
                blocking, truth = 1e-3 * np.exp(deviation * common), 1e-3 * np.exp(deviation**2 / 2)
                shares += [
                    np.mean([e.low <= truth <= e.high for e in map(method.mean_share, blocking)])
                ]
            shares += [np.mean(stats.ttest_1samp(blocking, truth, axis=1).pvalue > 0.05)]
            for factor in 1, 5:
                a, b = factor * blocking * np.exp(0.35 * own), blocking * np.exp(-0.35 * own)
                tests = map(method.ratio_of_shares, a, b, np.full_like(a, 1e-12))
                shares += [np.mean([each.p < 0.05 for each in tests])]
            print(f"| {windows} | {correlation} | {' | '.join(f'{each:.1%}' for each in shares)} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore", groomsim.InputWarning)
    backtests()
    simulated_studies()
