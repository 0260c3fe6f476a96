"""The profit design's three methods side by side, and how `best` grows with the network.

`python -m benchmarks.profit` takes about a minute and a half.
"""

import itertools

import networkx as nx
import numpy as np

import groomsim
from benchmarks._measure import timed
from groomsim import Flow
from groomsim.model.network import Costs, Link, Network, Node
from groomsim.optimize.profit import ProfitProblem, design_for_profit

METHODS = ("best", "lagrangian", "exact")


def built_in(name: str) -> ProfitProblem:
    scenario = groomsim.load(name)
    return ProfitProblem(scenario.network, scenario.flows, tuple(scenario.forecast.at(0).tolist()))


def random_mesh(nodes: int) -> ProfitProblem:
    """Degree 3, with the costs of profit-nsfnet and about its traffic between each pair."""
    rng, graph = np.random.default_rng(nodes), nx.cycle_graph(nodes)
    while graph.number_of_edges() < 3 * nodes // 2:
        graph.add_edge(*rng.choice(nodes, 2, replace=False).tolist())
    network = Network(
        tuple(Node(str(node), transceivers=round(nodes / 3.5), converters=0) for node in graph),
        tuple(Link((str(a), str(b)), wavelengths=round(nodes / 3.5)) for a, b in graph.edges),
        capacity=48,
        costs=Costs(channel=3, transceiver=7),
    )
    mean_demands = {1: 2.5, 3: 1.0, 12: 0.4}
    pairs = itertools.permutations(network.index, 2)
    flows = tuple(Flow(a, b, size) for a, b in pairs for size in mean_demands)
    demand = tuple(float(flow.size * rng.poisson(mean_demands[flow.size])) for flow in flows)
    return ProfitProblem(network, flows, demand)


def compare(name: str, problem: ProfitProblem, runs: list[tuple[str, float]]) -> None:
    """A row for each method and effort, with its time as a multiple of the first's."""
    times = []
    for method, effort in runs:
        result, seconds = timed(design_for_profit, problem, method, effort)
        times.append(seconds)
        print(
            f"{name:<16}{method:<12}{effort:>7g}{result.loss:>10.1f}{result.bound:>10.1f}"
            f"{1 - result.bound / result.loss:>8.1%}{times[-1]:>8.1f}{times[-1] / times[0]:>7.2f}",
            flush=True,
        )


def main() -> None:
    for method in METHODS:  # so that compiling is not timed
        design_for_profit(random_mesh(4), method, 0.01)
    print(
        f"{'network':<16}{'method':<12}{'effort':>7}{'loss J':>10}{'bound':>10}{'gap':>8}"
        f"{'CPU s':>8}{'ratio':>7}"
    )
    compare("profit-six-node", built_in("profit-six-node"), [(method, 1) for method in METHODS])
    runs = [("best", 1), ("best", 0.1), ("lagrangian", 1)]
    compare("profit-nsfnet", built_in("profit-nsfnet"), runs)
    for nodes in (14, 28, 50):
        compare(f"{nodes} nodes", random_mesh(nodes), [("best", 0.2)])


if __name__ == "__main__":
    main()
