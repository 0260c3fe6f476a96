"""CPU time of the spare rules, and of `mttr` beside the plain model handed to HiGHS."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import networkx as nx
import numpy as np

from benchmarks._measure import timed
from groomsim import Flow, Route, SpareProblem
from groomsim.optimize import spare
from groomsim.optimize.solver import Program, solve
from groomsim.optimize.spare import by_link, continuous
from groomsim.optimize.spare.problem import law_of, log_rates
from groomsim.theory.chain import Chain

KINDS: dict[str, Callable[[np.random.Generator, int], Chain]] = {
    "birth-death": lambda rng, level: Chain(
        level, up := rng.uniform(0.2, 2), up * rng.uniform(0.5, 3)
    ),
    "upper bounds": lambda rng, level: Chain(
        level,
        up := rng.uniform(0.2, 2),
        up * rng.uniform(0.5, 3),
        upper=level + int(rng.integers(1, 12)),
    ),
    "30 orders": lambda rng, level: Chain(
        level, up := 10 ** rng.uniform(-30, 0), up * rng.uniform(0.5, 3)
    ),
    "tracking": lambda rng, level: Chain(level, level * rng.uniform(0.7, 1.3), leave=1.0),
}
RULES: dict[str, Callable[[SpareProblem], Any]] = {
    "wdr": lambda problem: continuous.rounded_optimum(problem, "wdr"),
    "relax": continuous.relaxation,
    "wia": lambda problem: by_link.iterated_by_link(problem, weighted=True),
    "survival": spare.maximise_survival,
}


def instance(nodes: int, lightpaths: int, capacity: int, kind: str, seed: int) -> SpareProblem:
    """A flow for each pair, on shortest paths, with the fullest lightpath 70% full."""
    rng, graph = np.random.default_rng(seed), nx.cycle_graph(nodes, nx.DiGraph)
    while graph.number_of_edges() < lightpaths:
        graph.add_edge(*rng.choice(nodes, 2, replace=False).tolist())
    number, paths = {arc: n for n, arc in enumerate(graph.edges)}, dict(nx.shortest_path(graph))
    pairs = itertools.permutations(range(nodes), 2)
    routes = [[number[arc] for arc in itertools.pairwise(paths[a][b])] for a, b in pairs]

    def load(levels: np.ndarray) -> np.ndarray:
        return np.bincount(
            np.concatenate(routes), np.repeat(levels, [*map(len, routes)]), lightpaths
        )

    sizes = rng.uniform(1, 3, len(routes))
    levels = np.maximum(1, sizes * 0.7 * capacity / load(sizes).max()).astype(np.int64)
    return SpareProblem(
        (Flow("A", "B"),) * len(routes),
        tuple(Route(flow, route) for flow, route in enumerate(routes)),
        tuple(dict.fromkeys(route, 1) for route in routes),
        np.maximum(0, capacity - load(levels)).astype(np.int64),
        levels,
        levels * 1.0,
        tuple(KINDS[kind](rng, level) for level in levels.tolist()),
    )


def plain_model(problem: SpareProblem) -> np.ndarray:
    """A binary for each further unit of each flow. It is right only if the rates are convex."""
    steps = [np.diff(np.exp(table)) for table in log_rates(problem)]
    flows = np.repeat(np.arange(len(steps)), [*map(len, steps)])
    program, usage = Program(), problem.usage[:, flows].tocoo()
    columns = program.columns(1e4 * np.concatenate(steps), 1, integer=True)
    program.put(program.at_most(problem.room)[usage.row], columns[usage.col], usage.data)
    taken = np.rint(solve(program, mip_rel_gap=1e-6).x)
    return np.bincount(flows, taken, len(steps)).astype(np.int64)


def spread(times: Sequence[float]) -> str:
    return f"{np.median(times):7.3f} ({max(times):.3f})"


def compare(size: tuple[int, int, int], seeds: int) -> None:
    print(f"\n{size[0] * (size[0] - 1):,} flows on {size[1]} lightpaths of {size[2]} units")
    for kind in KINDS:
        problems = [instance(*size, kind, seed) for seed in range(seeds)]
        answers, ours = zip(*(timed(spare.maximise_mttr, p) for p in problems), strict=True)
        proven = sum(answer.optimal for answer in answers)
        print(f"  mttr, {kind:13} {spread(ours)}, {proven} of {seeds} proven", flush=True)
        if kind != "birth-death":
            continue
        plain, theirs = zip(*(timed(plain_model, p) for p in problems), strict=True)
        for problem, units, answer in zip(problems, plain, answers, strict=True):
            means = [law_of(problem, each).log_harmonic_mean for each in (units, answer.units)]
            assert means[1] >= means[0] - 1e-6
        ratio = np.median(theirs) / np.median(ours)
        print(f"  {'plain model':19} {spread(theirs)}, {ratio:.0f} times as long")
        for name, rule in RULES.items():
            print(f"  {name:19} {timed(rule, problems[0])[1]:7.3f}, on the first seed", flush=True)


def main() -> None:
    for rule in RULES.values():  # compile
        rule(instance(4, 8, 16, "birth-death", 0))
    print("Median (and longest) CPU seconds over the seeds")
    compare((14, 42, 192), seeds=5)
    compare((50, 400, 64), seeds=3)


if __name__ == "__main__":
    main()
