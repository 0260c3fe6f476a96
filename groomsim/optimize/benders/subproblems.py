"""Splitting the problem into the core's costs and one subproblem for each client."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from groomsim.model.arrays import ints
from groomsim.model.clients import Client, owners
from groomsim.model.configuration import Lightpath
from groomsim.model.costs import LightpathCost
from groomsim.model.errors import InputError
from groomsim.model.network import Network
from groomsim.optimize.benders.admissible import ClientGraph, Ends, Steps, oriented
from groomsim.optimize.benders.clients import (
    DataNetwork,
    DelayNetwork,
    FairNetwork,
    RevenueNetwork,
    Routes,
)
from groomsim.optimize.benders.problem import BendersProblem
from groomsim.optimize.utilities import ElasticRevenue, ExpectedRevenue, Revenue, Utility


@dataclass(frozen=True, eq=False)
class Subproblem:
    """The flows of one client, or a group of flows that have none."""

    name: str | None
    routes: Routes
    """Of all its flows, including those of no demand."""
    network: DataNetwork | None
    """None if no flow of it has anything to gain."""
    has_every_route: bool


def wavelength_costs(network: Network) -> dict[Ends, float]:
    """Return the cost of lighting one wavelength: by link, or by fibre if traffic is one-way."""
    costs = {}
    for fibre, link in network.fibres.items():
        cost = sum(LightpathCost.of(network, [Lightpath(fibre, [0])]))
        if link.cost is None and not cost:
            raise InputError(
                f"benders needs the cost of a wavelength between {fibre[0]} and {fibre[1]}. "
                "Give the link a cost, or give costs.channel for all links."
            )
        costs[oriented(network, fibre)] = cost
    return costs


def subproblems(problem: BendersProblem) -> Iterator[Subproblem]:
    """Yield each client's subproblem, and then those of the flows of no client."""
    network, flows = problem.network, problem.flows
    for client in network.clients:
        graph, routes, complete = ClientGraph(network, client), {}, {}
        for index in client.flows:
            ends = flows[index].source, flows[index].target
            routes[index], complete[index] = graph.routes(*ends, problem.routes)
            if not routes[index]:
                raise InputError(
                    f"flow {flows[index]} of client {client.name} has no route that crosses the "
                    "core at most once. Add a link, or a gateway."
                )
        yield Subproblem(
            client.name, routes, _data_network(problem, client, routes), all(complete.values())
        )
    # Flows of no client have just their pipe. Only the fair utility couples different pairs.
    groups: dict[Ends | None, dict[int, list[Steps]]] = defaultdict(dict)
    owned = owners(network.clients)
    for index, flow in enumerate(flows):
        if index not in owned:
            pair = oriented(network, (flow.source, flow.target))
            groups[None if problem.utility == "fair" else pair][index] = [((pair, True),)]
    for group in groups.values():
        yield Subproblem(None, group, _data_network(problem, None, group), True)


def _data_network(
    problem: BendersProblem, client: Client | None, routes: Routes
) -> DataNetwork | None:
    links = {
        oriented(problem.network, ends): capacity
        for ends, capacity in (client.capacities.items() if client else ())
    }
    paid = problem.utility in ("linear", "random")
    active = {
        flow: each
        for flow, each in routes.items()
        if problem.demand[flow] and (problem.flows[flow].revenue or not paid)
    }
    if not active:
        return None
    if problem.utility in ("fair", "delay"):
        kind = FairNetwork if problem.utility == "fair" else DelayNetwork
        return kind(links, active, np.array(problem.demand)[list(active)], problem.weight)
    return RevenueNetwork(links, active, _utility(problem).of(ints(active)))


def _utility(problem: BendersProblem) -> Utility:
    demand = np.array(problem.demand)
    if problem.utility == "elastic":
        factor = problem.weight * demand ** (1 / problem.elasticity)
        return ElasticRevenue(factor, problem.elasticity)
    revenue = problem.weight * np.array([flow.revenue for flow in problem.flows])
    if problem.utility == "linear":
        return Revenue(revenue, demand)
    return ExpectedRevenue(revenue, demand, problem.deviations)
