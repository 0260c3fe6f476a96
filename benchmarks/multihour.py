"""The multi-hour search beside the paper's heuristics and plain HiGHS, and how its time grows.

`python -m benchmarks.multihour [methods] [growth] [germany50]` runs the parts named, or all.
"""

import itertools
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np
import pandas as pd

import groomsim
from benchmarks._data import measured
from benchmarks._measure import timed
from groomsim.optimize.multihour import (
    MultihourProblem,
    PublishedSettings,
    SearchSettings,
    design_multihour,
    lower_bound,
)
from groomsim.optimize.multihour.design import write_program

METHODS = {
    "search": SearchSettings(),
    "search, effort 0.1": SearchSettings(effort=0.1),
    "decomposition, X = 11": PublishedSettings(block_size=11),
    "decomposition, X = 44": PublishedSettings(),
}
HIGHS_SECONDS = 45


def problem_of(scenario: groomsim.Scenario) -> MultihourProblem:
    return MultihourProblem(scenario.network, scenario.flows, np.array(scenario.forecast.instants))


def plain_highs(problem: MultihourProblem) -> float:
    """HiGHS's best cost for the exported program, stopped at its first chance after the limit."""
    highs, deadline = highspy.Highs(), time.process_time() + HIGHS_SECONDS
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    with tempfile.TemporaryDirectory() as folder:
        write_program(problem, PublishedSettings(), path := Path(folder, "reduced.mps"))
        highs.readModel(str(path))
    highs.cbMipInterrupt += lambda event: event.interrupt(time.process_time() > deadline)
    highs.run()
    return float(highs.getObjectiveValue())


def methods() -> None:
    four_nodes = {
        "network.links": [[0, 1], [1, 2], [2, 3], [3, 0]],
        "traffic.generator": "intra-hot",
    }
    instances = {
        "ring of 4": groomsim.load("intra-hot", four_nodes),
        "intra-hot": groomsim.load("intra-hot"),
    }
    print(
        f"{'instance':10} {'method':26} {'cost':>7} {'over search':>11} {'CPU s':>6} {'ratio':>6}"
    )
    for name, scenario in instances.items():
        problem, rows = problem_of(scenario), {}
        whole = {"milp": PublishedSettings("milp")} if len(problem.flows) < 30 else {}
        for method, settings in (METHODS | whole).items():
            found, seconds = timed(design_multihour, problem, settings)
            rows[method] = problem.cost(found), seconds
        rows["plain HiGHS, reduced"] = timed(plain_highs, problem)
        rows["bound"] = timed(lower_bound, problem)
        for method, (cost, seconds) in rows.items():
            print(
                f"{name:10} {method:26} {cost:7.2f} {cost / rows['search'][0] - 1:11.1%} "
                f"{seconds:6.1f} {seconds / rows['search'][1]:6.2f}"
            )
    warm_start(problem)


def warm_start(problem: MultihourProblem) -> None:
    before = design_multihour(problem)
    drift = np.random.default_rng(1).uniform(0.9, 1.1, problem.demand.shape)
    moved = replace(problem, demand=problem.demand * drift)
    print(f"\nAfter each demand moves by up to 10%, from {len(before.lightpaths)} lightpaths")
    for name, current in {"cold": None, "warm": before}.items():
        found, seconds = timed(design_multihour, moved, SearchSettings(), current)
        changed = len(set(found.lightpaths) ^ set(before.lightpaths))
        print(f"{name}: cost {moved.cost(found):.2f}, {changed} changed, {seconds:.2f} CPU s")


def on_germany50(sites: int, instants: int) -> MultihourProblem:
    """A flow between each two sites, with a log-normal mean, and noise at each instant."""
    scenario = groomsim.load(
        {
            "network": {"topology": "topohub:sndlib/germany50", "wavelengths": 80, "capacity": 100},
            "traffic": {"model": "replay", "generator": "intra-hot"},
            "run": {"duration": 1},
        }
    )
    rng = np.random.default_rng(1)
    names = rng.permutation(list(scenario.network.index))[:sites].tolist()
    flows = tuple(groomsim.Flow(*ends) for ends in itertools.permutations(names, 2))
    demand = rng.lognormal(0, 1.2, len(flows)) * rng.uniform(0.5, 1.5, (instants, len(flows)))
    return MultihourProblem(scenario.network, flows, demand)


def growth() -> None:
    print("\ngermany50 at effort 0.1")
    print(f"{'flows':>5} {'instants':>8} {'search s':>8} {'ratio':>6} {'bound s':>8} {'gap':>6}")
    first = None
    for sites, instants in [(12, 6), (25, 1), (25, 6), (25, 24), (50, 6)]:
        problem = on_germany50(sites, instants)
        found, seconds = timed(design_multihour, problem, SearchSettings(effort=0.1))
        bound, proving = timed(lower_bound, problem)
        first = first or seconds
        print(
            f"{len(problem.flows):5} {instants:8} {seconds:8.1f} {seconds / first:6.1f} "
            f"{proving:8.1f} {1 - bound / problem.cost(found):6.1%}"
        )


def germany50() -> None:
    """Six measured days as the instants, on wavelengths of 100 Mb/s, at the default effort."""
    if not (files := measured("germany50")):
        return
    days = pd.read_csv(files[1], index_col=0, nrows=6)
    flows = tuple(groomsim.Flow(*pair.split(">")) for pair in days.columns)
    problem = MultihourProblem(on_germany50(2, 1).network, flows, days.to_numpy())
    (found, seconds), (bound, proving) = (
        timed(design_multihour, problem),
        timed(lower_bound, problem),
    )
    print(
        f"\nMeasured germany50, {len(flows)} flows: search {seconds:.0f} s, bound {proving:.0f} s, "
        f"gap {1 - bound / problem.cost(found):.1%}"
    )


def main() -> None:
    quick = groomsim.load("intra-hot", {"policies.ucmt.design.effort": 0})
    groomsim.plan(quick, "ucmt")  # compiles
    parts = {"methods": methods, "growth": growth, "germany50": germany50}
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
