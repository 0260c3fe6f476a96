"""The kernels and the optimisers against release 0.2.0, installed beside this one.

`python -m benchmarks.release [kernels] [designs] [benders]` runs the parts named, or all.
"""

import itertools
import json
import os
import subprocess
import sys
import tomllib
from typing import Any

import networkx as nx
import numpy as np

from benchmarks._data import measured
from benchmarks._earlier import RELEASE, ROOT, best_rates, installed
from benchmarks.benders import NSFNET
from benchmarks.commands import geant_study
from benchmarks.online import MIX

SEEDS = range(4)

_DESIGN = """
import json, sys, time, numpy as np, groomsim
from groomsim.optimize.multihour import MultihourProblem, SearchSettings, design_multihour
scenario, seeds = groomsim.load(json.loads(sys.argv[1])), json.loads(sys.argv[2])
instants = scenario.forecast.in_slots(6, None).instants
fill, found = 0.7 if scenario.forecast.from_history else 1.0, []
for demand in (instants, instants.max(axis=0, keepdims=True), instants[:1]):
    problem = MultihourProblem(scenario.network, scenario.flows, np.array(demand), fill)
    design_multihour(problem, SearchSettings(effort=0.001))
    start = time.process_time()
    costs = [problem.cost(design_multihour(problem, SearchSettings(seed=s))) for s in seeds]
    found.append([np.mean(costs), (time.process_time() - start) / len(seeds)])
print(json.dumps(found))
"""
_PLAN = """
import json, sys, time, groomsim
scenario, start = groomsim.load(json.loads(sys.argv[1])), time.process_time()
print(json.dumps([groomsim.plan(scenario).to_dict()["objective"], time.process_time() - start]))
"""


def in_both(script: str, *arguments: object) -> list[Any]:
    """Return what a script prints at the release, and now. The two run side by side."""
    command = [sys.executable, "-W", "ignore", "-c", script, *map(json.dumps, arguments)]
    running = [
        subprocess.Popen(command, env=os.environ | settings, stdout=subprocess.PIPE)
        for settings in (installed(RELEASE), {})
    ]
    return [json.loads(each.communicate()[0]) for each in running]


def groomed(erlangs: float, hours: float, **network: Any) -> dict[str, Any]:
    generator = {"use": "uniform", "erlangs": erlangs, "sizes": MIX}
    return {
        "network": {"wavelengths": 16, "converters": 0, "capacity": 64, **network},
        "traffic": {"model": "calls", "holding": 1, "generator": generator},
        "run": {"duration": hours, "replications": 1},
        "policies": {"p": {"use": "online"}},
    }


def kernels() -> None:
    large = nx.connected_watts_strogatz_graph(150, 4, 0.2, seed=1)
    flows = [{"from": a, "to": b, "demand": 5} for a, b in itertools.permutations(range(1, 15), 2)]
    jobs = {
        "multi-hop, NSFNET": groomed(1000, 2000, topology="nsfnet"),
        "multi-hop, 150 nodes": groomed(2000, 100, links=list(large.edges)),
        "birth-death": {
            "network": {"topology": "nsfnet", "wavelengths": 1, "capacity": 96},
            "traffic": {"model": "birth-death", "flows": flows, "up": 1.0, "down": 1.1},
            "run": {"duration": 50_000, "replications": 1},
            "policies": {"p": {"design": "fixed"}},
        },
    }
    print(f"{'requests a CPU second':24} {'0.2.0':>11} {'now':>11} {'ratio':>6}")
    for name, job in jobs.items():
        before, now = best_rates([(job, RELEASE), (job, None)], 1 if "150" in name else 4)
        print(f"{name:24} {before:11,.0f} {now:11,.0f} {now / before:6.2f}", flush=True)


def designs() -> None:
    documents = {
        name: tomllib.loads((ROOT / "scenarios" / f"{name}.toml").read_text())
        for name in ("intra-hot", "inter-hot")
    }
    if files := measured("GEANT"):
        documents["GEANT"] = tomllib.loads(geant_study(*files))
    print(
        f"\nMeans over {len(SEEDS)} seeds: the cost over that of 0.2.0, and how many times as quick"
    )
    rises = []
    for name, document in documents.items():
        found = in_both(_DESIGN, document, list(SEEDS))
        for design, before, now in zip(("jcet", "ucmt", "icet"), *found, strict=True):
            rises.append(now[0] / before[0] - 1)
            print(f"{name:10} {design} {rises[-1]:+7.2%} {before[1] / now[1]:5.1f}", flush=True)
    print(f"{'mean':15} {np.mean(rises):+7.2%}")


def benders() -> None:
    before, now = in_both(_PLAN, NSFNET)
    print(
        f"\nBenders on NSFNET: {before[1]:.0f} s then, {now[1]:.0f} s now, "
        f"{before[1] / now[1]:.1f} times as quick. Surplus {before[0]:.2f} and {now[0]:.2f}"
    )


if __name__ == "__main__":
    parts = {"kernels": kernels, "designs": designs, "benders": benders}
    for part in sys.argv[1:] or parts:
        parts[part]()
