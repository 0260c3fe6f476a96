"""Failures: against closed forms, the failure states against long runs, and what they cost."""

import itertools
import math
import warnings
from typing import Any

import networkx as nx

import groomsim
from benchmarks._measure import best_rates, timed

RING = [["A", "B"], ["B", "C"], ["C", "D"], ["D", "A"]]
KINDS = "none", "dedicated", "shared", "restore"


def shown(estimate: dict[str, float]) -> str:
    return "{mean:.3e} [{low:.3e}, {high:.3e}]".format(**estimate)


def cut_off(links: list[list[str]], source: str, target: str, down: float) -> float:
    """The chance that no path joins two nodes, summed over all the states of the links."""
    total = 0.0
    for state in itertools.product([False, True], repeat=len(links)):
        cut = [tuple(link) for link in itertools.compress(links, state)]
        if not nx.has_path(nx.restricted_view(nx.Graph(links), [], cut), source, target):
            total += math.prod(down if is_cut else 1 - down for is_cut in state)
    return total


def closed_forms() -> None:
    mesh = [*RING, ["B", "D"], ["A", "E"], ["E", "C"]]
    cases = [
        ("Two links in a row", RING, "ABC", "none", "exponential", 1 - 0.9**2),
        ("The same, with lognormal repairs", RING, "ABC", "none", "lognormal", 1 - 0.9**2),
        ("1+1 on a ring of four", RING, "AB", "dedicated", "fixed", 0.1 * (1 - 0.9**3)),
        (
            "Restoration in a mesh",
            mesh,
            "ABC",
            "restore",
            "exponential",
            cut_off(mesh, "A", "C", 0.1),
        ),
    ]
    for name, links, path, recovery, law, truth in cases:
        flows = [{"from": path[0], "to": path[-1], "demand": 1}]
        design = {"use": "fixed", "lightpaths": [list(path)]}
        document = {
            "control": "instant",
            "network": {"links": links, "wavelengths": 4, "capacity": 16},
            "traffic": {"model": "tracking", "holding": 100, "flows": flows},
            "failures": {"mttf": 90, "repair": 10, "repair_law": law},
            "run": {"duration": 100_000, "replications": 20},
            "policies": {"p": {"design": design, "recovery": recovery}},
        }
        result = groomsim.run(groomsim.load(document)).to_dict()["policies"]["p"]
        print(f"{name:34} {truth:.3e}  {shown(result['unavailability'])}")


def states_against_runs() -> None:
    restore = {"policies.restored.recovery": {"use": "restore", "delay": "2 min"}}
    scenario = groomsim.load(
        "fibre-cuts", {"run.replications": 400, "control": "instant"} | restore
    )
    print(f"\n{'fibre-cuts':12} {'failure states':22} {'400 years':34} wavelength-links")
    for name, result in groomsim.run(scenario).to_dict()["policies"].items():
        found = groomsim.plan(scenario, name).to_dict()["failure_states"]["unavailability"]
        states, links = "{low:.3e} to {high:.3e}".format(**found), result["wavelength_links"]
        print(f"{name:12} {states} {shown(result['unavailability'])} {links['mean']:6.0f}")


def speed() -> None:
    """NSFNET at the load of the GEANT study: some 500,000 requests a day."""
    policies: dict[str, dict[str, Any]] = {
        "planned": {"design": "fixed"},
        "online": {"use": "online", "grooming": "single-hop"},
    }
    print("\nSpeed over that of no [failures]. A cut a day under:", *KINDS)
    for name, policy in policies.items():
        plain = {
            "network": {"topology": "nsfnet", "wavelengths": 64, "capacity": 400},
            "traffic": {"model": "calls", "holding": "10 min"}
            | {"generator": {"use": "uniform", "erlangs": 3500}},
            "run": {"duration": 24 * 20, "replications": 1},
            "policies": {"p": policy},
        }
        daily = {"failures": {"mttf": 21 * 24 - 12, "repair": 12}}
        failing = [plain | daily | {"policies": {"p": policy | {"recovery": k}}} for k in KINDS]
        usual, *cut = best_rates([plain, *failing])
        print(f"{name:8}", *(f"{rate / usual:.2f}" for rate in cut))


def double_failures() -> None:
    print("\ngermany50, 662 flows: CPU s for a plan with every single and double failure")
    document = {
        "network": {"topology": "topohub:sndlib/germany50", "wavelengths": 80, "capacity": 100},
        "traffic": {"model": "tracking", "holding": 1, "file": "topohub:sndlib/germany50"},
        "policies": {"p": {"design": {"use": "jcet", "effort": 0.1}}},
    }
    scenario = groomsim.load(document)
    groomsim.plan(scenario)  # compiles, and makes the design
    print(f"{'the bound alone':40} {timed(groomsim.plan, scenario)[1]:5.1f}")
    for recovery in (*KINDS, {"use": "restore", "delay": "1 min"}):
        failing = scenario.with_values({"failures": {}, "policies.p.recovery": recovery})
        result, seconds = timed(groomsim.plan, failing)
        found = result.to_dict()["failure_states"]["unavailability"]
        print(f"{recovery!s:40} {seconds:5.1f}  {found['low']:.2e} to {found['high']:.2e}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", groomsim.InputWarning)
    closed_forms()
    states_against_runs()
    speed()
    double_failures()
