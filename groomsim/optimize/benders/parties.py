"""Splits the problem between the core and the data networks, so that each knows only its own."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from groomsim.model.arrays import ints
from groomsim.model.clients import Client, owners
from groomsim.model.configuration import Lightpath
from groomsim.model.costs import LightpathCost
from groomsim.model.errors import InputError
from groomsim.model.network import Network
from groomsim.optimize.benders.admissible import ClientGraph, Ends, Step, oriented
from groomsim.optimize.benders.clients import DataNetwork, Earning, Fair, Queueing
from groomsim.optimize.benders.problem import BendersProblem
from groomsim.optimize.utilities import ElasticRevenue, ExpectedRevenue, Revenue, Utility

Admissible = Mapping[int, list[tuple[Step, ...]]]


@dataclass(frozen=True, eq=False)
class Party:
    name: str | None
    routes: Admissible
    """Of all its flows, the idle ones too."""
    network: DataNetwork | None
    """None if no flow of it has anything to gain."""
    has_every_route: bool


def wavelength_costs(network: Network) -> dict[Ends, float]:
    """By link, or by fibre if traffic is one-way."""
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


def parties(problem: BendersProblem) -> Iterator[Party]:
    network, flows = problem.network, problem.flows
    for client in network.clients:
        graph, routes, whole = ClientGraph(network, client), {}, True
        for index in client.flows:
            found = graph.routes(flows[index].source, flows[index].target, problem.routes)
            routes[index], whole = found.kept, whole and found.whole
            if not routes[index]:
                raise InputError(
                    f"flow {flows[index]} of client {client.name} has no route that crosses the "
                    "core at most once. Add a link, or a gateway."
                )
        yield Party(client.name, routes, _data_network(problem, client, routes), whole)
    # Flows of no client have just their pipe. Only fairness ties one pair's to another's.
    groups: dict[Ends | None, dict[int, list[tuple[Step, ...]]]] = defaultdict(dict)
    owned = owners(network.clients)
    for index, flow in enumerate(flows):
        if index not in owned:
            pair = oriented(network, (flow.source, flow.target))
            groups[None if problem.utility == "fair" else pair][index] = [((pair, True),)]
    for group in groups.values():
        yield Party(None, group, _data_network(problem, None, group), True)


def _data_network(
    problem: BendersProblem, client: Client | None, routes: Admissible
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
        kind = Fair if problem.utility == "fair" else Queueing
        return kind(links, active, np.array(problem.demand)[list(active)], problem.weight)
    return Earning(links, active, _utility(problem).of(ints(active)))


def _utility(problem: BendersProblem) -> Utility:
    demand = np.array(problem.demand)
    if problem.utility == "elastic":
        factor = problem.weight * demand ** (1 / problem.elasticity)
        return ElasticRevenue(factor, problem.elasticity)
    revenue = problem.weight * np.array([flow.revenue for flow in problem.flows])
    if problem.utility == "linear":
        return Revenue(revenue, demand)
    return ExpectedRevenue(revenue, demand, problem.deviations)
