"""Small scenarios, and plain mathematics to hold the simulator against."""

import contextlib
import os
import warnings
from pathlib import Path

import pytest

import groomsim
from groomsim.model.network import Link, Network, Node

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("GROOMSIM_DATA", ROOT.parent / "shared" / "data"))
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public data sets are not here")


def flow(source, target, demand, **more):
    return {"from": source, "to": target, "demand": demand, **more}


def scenario(model, flows, *, links="AB", capacity=16, network=(), traffic=(), policy=None, **run):
    """A scenario as a dict, with one policy "p". `links` is as in "AB BC".

    Its control is instant, as in the closed forms.
    """
    holding = {"holding": 1} if model in ("tracking", "calls") else {}
    return {
        "control": "instant",
        "network": {
            "links": [list(ends) for ends in links.split()],
            "wavelengths": 4,
            "capacity": capacity,
            **dict(network),
        },
        "traffic": {"model": model, "flows": flows, **holding, **dict(traffic)},
        "run": {"duration": 10, "replications": 2, **run},
        "policies": {"p": policy or {"design": "fixed"}},
    }


def flexible(document, slots, guard=1):
    """The scenario on a flexible grid. Links are 100 km long, and a slot carries one unit."""
    network = document["network"]
    del network["wavelengths"]
    network["links"] = [[*ends, 100] for ends in network["links"]]
    modulations = [{"name": "only", "reach": 10_000, "units": 1}]
    network["spectrum"] = {"slots": slots, "guard": guard, "modulations": modulations}
    return document


def run(document, **options):
    return groomsim.run(groomsim.load(document), **{"jobs": 1, **options}).to_dict()


def outcome(document, **options):
    """The results of policy "p"."""
    return run(document, **options)["policies"]["p"]


def plan(document, policy=None):
    return groomsim.plan(groomsim.load(document), policy).to_dict()


def network(links, wavelengths=2, capacity=10, duplex=False, **limits):
    """A network whose nodes are letters, as in "AB BC"."""
    names = dict.fromkeys(links.replace(" ", ""))
    return Network(
        tuple(Node(name, **limits) for name in names),
        tuple(Link(tuple(ends), wavelengths) for ends in links.split()),
        capacity,
        duplex,
    )


@contextlib.contextmanager
def warnings_allowed():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", groomsim.InputWarning)
        yield


def assert_agrees(estimate, truth, precision=0.05):
    """The interval is narrow, and twice its width holds the truth."""
    half = (estimate["high"] - estimate["low"]) / 2
    assert 0 < half < precision * truth
    assert estimate["mean"] == pytest.approx(truth, abs=2 * half)


def erlang_b(load, servers):
    blocking = 1.0
    for n in range(1, servers + 1):
        blocking = load * blocking / (n + load * blocking)
    return blocking


def kaufman_roberts(capacity, classes):
    """The blocking of each (size, erlangs) class on one link."""
    weights = [1.0]
    for n in range(1, capacity + 1):
        weights.append(sum(s * load * weights[n - s] for s, load in classes if s <= n) / n)
    return [sum(weights[capacity - size + 1 :]) / sum(weights) for size, _ in classes]
