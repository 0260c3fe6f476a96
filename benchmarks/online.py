"""Online grooming: its speed beside bare SimPy and flexnetsim, its scaling, its aims, and the
blocking that is predicted for static designs."""

import contextlib
import importlib.util
import io
import itertools
import json
import random
import tempfile
import time
from pathlib import Path
from typing import Any

import networkx as nx
import simpy

import groomsim
from groomsim.optical.paths import Candidates

MIX = {"1": 8, "4": 4, "16": 2, "64": 1}
WAVELENGTHS, ERLANGS = 16, 180
AIMS = ("balanced", "hops", "lightpaths", "wavelength-links")


def scenario(erlangs: float, groomed: bool, policy: dict[str, Any], **network: Any) -> Any:
    plain = {"topology": "nsfnet", "wavelengths": WAVELENGTHS, "converters": 0}
    generator = {"use": "uniform", "erlangs": erlangs, **({"sizes": MIX} if groomed else {})}
    return groomsim.load(
        {
            "network": {**plain, "capacity": 64 if groomed else 1, **network},
            "traffic": {"model": "calls", "holding": 1, "generator": generator},
            "run": {"duration": 1, "replications": 1},
            "policies": {"p": {"use": "online", **policy}},
        }
    )


def ours(job: Any, duration: float, engine: Any = "fast") -> tuple[float, float]:
    """Requests per CPU second, from a long run less a short one, and the blocking."""

    def spend(length: float) -> tuple[int, float, float]:
        longer, start = job.with_values({"run.duration": length}), time.process_time()
        result = groomsim.run(longer, jobs=1, engine=engine)
        seconds, outcome = time.process_time() - start, result.to_dict()["policies"]["p"]
        return outcome["offered"], seconds, outcome["blocking"]["mean"]

    spend(duration / 100)  # compiles, and finds the candidate paths
    short, long = spend(duration / 100), spend(duration)
    return (long[0] - short[0]) / (long[1] - short[1]), long[2]


def nsfnet_paths() -> dict[tuple[int, int], list[tuple[int, ...]]]:
    candidates = Candidates(scenario(1, False, {}).network)
    return {pair: candidates.between(*pair, 3) for pair in itertools.permutations(range(14), 2)}


def bare_simpy(duration: float) -> tuple[float, float]:
    """First fit over the same paths, with a process for each call and only two counters."""
    paths = nsfnet_paths().values()
    choices = [[[14 * a + b for a, b in itertools.pairwise(p)] for p in each] for each in paths]
    env, rng, counts = simpy.Environment(), random.Random(1), [0, 0]
    free = [2**WAVELENGTHS - 1] * 14**2

    def hold(path: list[int], bit: int) -> Any:
        yield env.timeout(rng.expovariate(1))
        for fibre in path:
            free[fibre] |= bit

    def arrive() -> Any:
        while True:
            yield env.timeout(rng.expovariate(ERLANGS))
            counts[0] += 1
            for path in rng.choice(choices):
                common = -1
                for fibre in path:
                    common &= free[fibre]
                if bit := common & -common:
                    for fibre in path:
                        free[fibre] ^= bit
                    env.process(hold(path, bit))
                    break
            else:
                counts[1] += 1

    env.process(arrive())
    start = time.process_time()
    env.run(duration)
    return counts[0] / (time.process_time() - start), counts[1] / counts[0]


def flexnetsim(requests: int) -> tuple[float, float]:
    """The Python package from PyPI, on the same job. It is not the C++ library of that name."""
    from flexnetsim import Controller, Simulator

    paths, counts = nsfnet_paths(), [0, 0]
    fibres = sorted({hop for each in paths.values() for p in each for hop in itertools.pairwise(p)})
    links = [
        {"id": i, "src": a, "dst": b, "length": 1, "lenght": 1, "slots": WAVELENGTHS}
        for i, (a, b) in enumerate(fibres)
    ]
    documents = {
        "network": {"nodes": [{"id": node} for node in range(14)], "links": links},
        "routes": {"routes": [{"src": a, "dst": b, "paths": p} for (a, b), p in paths.items()]},
        "rates": {"10": [{"BPSK": {"slots": 1, "reach": 10**6}}]},
    }

    def first_fit(src: int, dst: int, _: Any, connection: Any, network: Any, routes: Any) -> Any:
        counts[0] += 1
        for path in routes[src][dst]:
            busy = network.links[path[0]].slots
            for link in path[1:]:
                busy = busy | network.links[link].slots
            if not busy[slot := int(busy.argmin())]:
                for link in path:
                    connection.add_link(link, slots=[slot])
                return Controller.status.ALLOCATED, connection
        counts[1] += 1
        return Controller.status.NOT_ALLOCATED, connection

    with tempfile.TemporaryDirectory() as folder:
        for name, document in documents.items():
            Path(folder, name).write_text(json.dumps(document))
        simulator = Simulator(*(str(Path(folder, name)) for name in documents))
    simulator.set_allocation_algorithm(first_fit)
    simulator.lambdaS, simulator.mu, simulator.goalConnections = ERLANGS, 1, requests
    simulator.init()
    start = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()):
        simulator.run()
    return counts[0] / (time.process_time() - start), counts[1] / counts[0]


def speeds() -> None:
    single, multi = {"grooming": "single-hop"}, {"grooming": "multi-hop"}
    rows = {"bare SimPy": bare_simpy(1500)}
    if importlib.util.find_spec("flexnetsim"):
        rows["flexnetsim"] = flexnetsim(50_000)
    rows["single-hop, simpy engine"] = ours(scenario(ERLANGS, False, single), 150, "simpy")
    rows["single-hop"] = ours(scenario(ERLANGS, False, single), 50_000)
    for count, erlangs, duration in ((96, 1500, 4000), (320, 5400, 1000)):
        job = scenario(erlangs, False, single, wavelengths=count)
        rows[f"single-hop, {count} wavelengths"] = ours(job, duration)
    rows["single-hop, four sizes"] = ours(scenario(1000, True, single), 6000)
    rows["multi-hop, four sizes"] = ours(scenario(1000, True, multi), 3000)
    print(f"{'NSFNET':32} {'requests/CPU s':>14} {'over bare':>10} {'blocking':>9}")
    for name, (rate, blocking) in rows.items():
        print(f"{name:32} {rate:14,.0f} {rate / rows['bare SimPy'][0]:10.2f} {blocking:9.2%}")


def scaling() -> None:
    print(f"\n{'nodes':>5} {'grooming':11} {'µs a request':>13} {'blocking':>9}")
    for nodes, erlangs in ((14, 1000), (50, 1500), (150, 2000)):
        graph = nx.connected_watts_strogatz_graph(nodes, 4, 0.2, seed=1)
        for grooming, requests in (("single-hop", 4e6), ("multi-hop", 2e7 / nodes)):
            job = scenario(erlangs, True, {"grooming": grooming}, topology=graph)
            rate, blocking = ours(job, requests / erlangs)
            print(f"{nodes:5} {grooming:11} {1e6 / rate:13.2f} {blocking:9.2%}")


def aims() -> None:
    jobs = {
        "wavelengths scarce": (1500, {}),
        "with conversion": (1500, {"converters": "full"}),
        "12 transceivers": (700, {"transceivers": 12}),
        "24 transceivers": (1300, {"transceivers": 24}),
    }
    print(f"\n{'bandwidth blocking':20}", *(f"{aim:>17}" for aim in AIMS))
    for name, (erlangs, network) in jobs.items():
        run = {"duration": 40, "warmup": 10, "replications": 5}
        policies = {aim: {"use": "online", "aim": aim} for aim in AIMS}
        job = scenario(erlangs, True, {}, **network).with_values({"run": run, "policies": policies})
        results = groomsim.run(job, jobs=1).to_dict()["policies"]
        print(
            f"{name:20}", *(f"{interval(results[aim]['bandwidth_blocking']):>17}" for aim in AIMS)
        )


def predictions() -> None:
    jobs = {"jcet, in the online scenario": (groomsim.load("online"), {"design": "jcet"})}
    run = {"duration": 200, "warmup": 10, "replications": 5}
    for parallel, erlangs in ((1, 60), (3, 300)):
        job = scenario(erlangs, True, {}).with_values({"run": run})
        lightpaths = [list(fibre) for fibre in job.network.fibres] * parallel
        jobs[f"{parallel} on each link"] = (
            job,
            {"design": {"use": "fixed", "lightpaths": lightpaths}},
        )
    print(f"\n{'lightpaths':30} {'metric':18} {'predicted':>9} {'simulated':>17}")
    for name, (job, policy) in jobs.items():
        alone = job.with_values({"policies": {"p": policy}})
        result = groomsim.run(alone, jobs=1).to_dict()["policies"]["p"]
        for key in ("blocking", "bandwidth_blocking"):
            print(f"{name:30} {key:18} {result['predicted'][key]:9.2%} {interval(result[key]):>17}")


def interval(estimate: dict[str, float]) -> str:
    return f"{estimate['mean']:.2%} ± {(estimate['high'] - estimate['low']) / 2:.2%}"


if __name__ == "__main__":
    speeds()
    scaling()
    aims()
    predictions()
