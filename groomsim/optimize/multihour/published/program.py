"""The MILP (1)-(15) of section III, in PuLP. Names and numbers are the paper's."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from groomsim.optimize.multihour.problem import MultihourProblem
from groomsim.optimize.multihour.published.arcs import Arc, Candidates

Routing = dict[int, dict[Arc, float]]
"""For each piece, its r on the arcs where that is not zero."""


@dataclass(frozen=True, eq=False)
class Milp:
    """A PuLP model, with its routing variables r and its lightpath variables u."""

    model: Any
    r: dict[int, dict[Arc, Any]]
    """Of the free pieces."""
    u: dict[Arc, Any]


def build_milp(
    problem: MultihourProblem,
    candidates: Candidates,
    free: Sequence[int],
    fixed: Mapping[int, Mapping[Arc, float]],
    *,
    bifurcated: bool,
    paired: bool,
) -> Milp:
    """Build the program that routes the `free` pieces beside the `fixed`, leaving out any others.

    Traffic is counted in lightpaths' capacities, so B = 1.
    """
    import pulp

    network, weights, total = problem.network, problem.weights, pulp.lpSum
    model = pulp.LpProblem("multihour", pulp.LpMinimize)
    f, instants = (problem.piece_demand / network.capacity).tolist(), range(len(problem.demand))

    def require(name: str, constraint: Any) -> None:
        model.addConstraint(constraint, name)

    # (14). Appendix A shows that u need not be declared whole; the solver is quicker if it is.
    kind, number = pulp.LpContinuous if bifurcated else pulp.LpInteger, candidates.arcs
    r = {
        k: {a: model.add_variable(f"r_{k}_{number[a]}", 0, 1, kind) for a in candidates.of_piece[k]}
        for k in free
    }
    on_arc: dict[Arc, list[tuple[int, Any]]] = defaultdict(list)
    for k, uses in (*r.items(), *fixed.items()):
        for a, r_km in uses.items():
            on_arc[a].append((k, r_km))
            if network.duplex:  # the flow comes back over the opposite arc
                on_arc[a.opposite].append((k, r_km))
    lit = {a for uses in fixed.values() for a in uses}
    arcs = [a for a in number if a in on_arc or (paired and a.opposite in on_arc)]
    u = {a: model.add_variable(f"u_{number[a]}", int(a in lit), 1, pulp.LpInteger) for a in arcs}
    nothing = model.add_variable("zero", 0, 0)  # PuLP cannot write a row that has no variable

    for k in free:
        flow = problem.flows[problem.pieces[k].flow]
        leaving, arriving = defaultdict(list), defaultdict(list)
        for a, r_km in r[k].items():
            leaving[a.path[0]].append(r_km)
            arriving[a.path[-1]].append(r_km)
            require(f"c2_{k}_{number[a]}", u[a] >= r_km)
        for v, i in network.index.items():
            out, into = total(leaving[v] or [nothing]), total(arriving[v] or [nothing])
            if v in (flow.source, flow.target):
                label = "c1a" if v == flow.source else "c1b"
                require(f"{label}_out_{k}", out == int(v == flow.source))
                require(f"{label}_in_{k}", into == int(v == flow.target))
            elif leaving[v] or arriving[v]:
                require(f"c1c_{k}_{i}", out - into == 0)

    b = {a: [total(f[k][t] * r_km for k, r_km in on_arc[a]) for t in instants] for a in u}  # (6)
    for a in u:
        for t in instants:
            # The paper's right side is βB alone. With u the solutions are the same, and the
            # relaxation is much tighter.
            require(f"c8a_{number[a]}_{t}", b[a][t] <= problem.load_factor * u[a])
        if paired and number[a] < number[a.opposite]:
            require(f"c15_{number[a]}", u[a] - u[a.opposite] == 0)

    def convex_cost(name: str, use: Any, slope: float, limit: float | None) -> Any:
        """Figure 1, continuous at its knee."""
        cost = model.add_variable(f"C_{name}", 0)
        require(f"{name}_1", cost >= slope * use)
        if limit is not None:
            past_knee = (weights.steepness - 1) * (use - weights.knee * limit)
            require(f"{name}_2", cost >= slope * (use + past_knee))
        return cost

    def at_most(name: str, use: Any, limit: float | None) -> None:
        if limit is not None:
            require(name, use + nothing <= limit)

    costs = []
    for i, node in enumerate(network.nodes):
        incoming = [a for a in u if a.path[-1] == node.name]
        w_x = total(u[a] for a in u if node.name in a.path[1:-1])  # (3)
        w_i = total(u[a] for a in incoming)  # (4a)
        w_o = total(u[a] for a in u if a.path[0] == node.name)  # (4b)
        # A duplex lightpath takes one port for its two arcs.
        ports = node.switch_ports and node.switch_ports * (2 if network.duplex else 1)
        router = node.router_capacity and node.router_capacity / network.capacity
        at_most(f"c9a_{i}", w_x, ports)
        at_most(f"c9b_{i}", w_i, node.transceivers)
        at_most(f"c9c_{i}", w_o, node.transceivers)
        for t in instants:
            g = total(b[a][t] for a in incoming)  # (7)
            at_most(f"c8b_{i}_{t}", g, router)
            c_ptr = convex_cost(f"ptr_{i}_{t}", g, weights.routing, router)  # (10)
            costs.append(c_ptr * (1 / len(instants)))  # (11)
        costs.append(convex_cost(f"swl_{i}", w_x, weights.switching, ports))  # (12)
        costs.append(weights.lightpath * w_o)  # (13)

    crossing = defaultdict(list)
    for a in u:
        for fibre in pairwise(a.path):
            crossing[fibre].append(u[a])
    for j, (fibre, link) in enumerate(network.fibres.items()):
        at_most(f"c9d_{j}", total(crossing[fibre]), link.wavelengths)  # with (5)

    model.setObjective(total(costs))
    return Milp(model, r, u)
