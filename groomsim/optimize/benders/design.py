"""From a problem to a checked configuration, with its bounds and shadow costs."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from groomsim.model.configuration import Configuration
from groomsim.model.errors import InputError
from groomsim.model.features import refuse_flexible_grid, refuse_reach, refuse_sparse_grooming
from groomsim.model.network import Network
from groomsim.model.validity import validated
from groomsim.optimize.benders.admissible import Ends, core_paths
from groomsim.optimize.benders.iteration import Decomposition
from groomsim.optimize.benders.master import Master
from groomsim.optimize.benders.problem import BendersProblem, BendersSettings
from groomsim.optimize.benders.rounding import RouteBandwidth, configure
from groomsim.optimize.benders.subproblems import subproblems, wavelength_costs
from groomsim.optimize.memo import solved_once

_DEFAULTS = BendersSettings()


class Lease(NamedTuple):
    """A pipe that a client leases between two gateways."""

    client: str | None
    ends: Ends
    size: float
    shadow_cost: float
    """The utility of one more unit. Under `elastic`, that of an empty pipe may be infinite."""


@dataclass(frozen=True, eq=False)
class BendersResult:
    """A design from `design_benders`, with its bounds and shadow costs.

    Attributes:
        configuration: What the simulator runs.
        bounds: The best surplus so far and the proven bound, after each iteration.
        converged: Whether they came within the gap that was asked for.
        cost: Of the wavelengths that are lit.
        wavelengths: The ends of each link, and the wavelengths lit on it.
        pipes: Each pipe's `client`, `ends`, `size` and `shadow_cost`, as optimised. The
            configuration's pipes are in whole units, and fill the wavelengths.
        paths: The paths in use through the core, each with its bandwidth.
        limited_by: Which of "paths" and "routes" left some candidates out. The bound holds for
            those that were kept.

    Examples:
        >>> import groomsim
        >>> scenario = groomsim.load("starter", {"costs.channel": 20})
        >>> problem = BendersProblem(scenario.network, scenario.flows, (60, 10, 12, 5), "linear")
        >>> result = design_benders(problem)
        >>> result.converged, result.cost, round(result.surplus)
        (True, 40.0, 18)
    """

    configuration: Configuration
    bounds: tuple[tuple[float, float], ...]
    converged: bool
    cost: float
    wavelengths: tuple[tuple[Ends, int], ...]
    pipes: tuple[Lease, ...]
    paths: tuple[tuple[tuple[str, ...], float], ...]
    limited_by: tuple[str, ...] = ()

    @property
    def surplus(self) -> float:
        """The clients' utility less the cost of the wavelengths."""
        return self.bounds[-1][0]

    @property
    def bound(self) -> float:
        """A proven upper bound on the surplus."""
        return self.bounds[-1][1]

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain values: the `benders` key of a plan's JSON."""

        def finite(value: float) -> float | None:
            return float(value) if math.isfinite(value) else None

        return {
            "converged": self.converged,
            "limited_by": list(self.limited_by),
            "utility": self.surplus + self.cost,
            "cost": self.cost,
            "iterations": [{"lower": finite(a), "upper": finite(b)} for a, b in self.bounds],
            "wavelengths": [{"ends": list(ends), "lit": lit} for ends, lit in self.wavelengths],
            "pipes": [
                {"client": client, "ends": list(ends), "size": size, "shadow_cost": finite(cost)}
                for client, ends, size, cost in self.pipes
            ],
            "paths": [{"path": list(path), "size": size} for path, size in self.paths],
        }


@solved_once
def design_benders(problem: BendersProblem, settings: BendersSettings = _DEFAULTS) -> BendersResult:
    """Choose wavelengths and pipes of the greatest surplus, by generalised Benders decomposition.

    Equal arguments are solved once.

    Args:
        problem: The network, its clients' demand and their utility.
        settings: The method, and when to stop.

    Returns:
        The best design found, with a bound on the surplus.

    Raises:
        InputError: A link has no cost, a flow has no route, or the network has a feature that the
            model lacks.
        DoesNotFitError: The utility is `delay`, and the demand cannot all be carried.

    Examples:
        >>> import groomsim
        >>> scenario = groomsim.load("starter", {"costs.channel": 20})
        >>> problem = BendersProblem(scenario.network, scenario.flows, (60, 10, 12, 5), "linear")
        >>> [str(lightpath) for lightpath in design_benders(problem).configuration.lightpaths]
        ['A>B', 'B>C']
    """
    network = problem.network
    _require_modelled(network)
    costs, parts = wavelength_costs(network), list(subproblems(problem))
    active = [(part.name, part.network) for part in parts if part.network]
    if not active:
        unlit = tuple((link, 0) for link in costs)
        return BendersResult(Configuration((), ()), ((0.0, 0.0),), True, 0.0, unlit, (), ())
    pipes = [(name, pair) for name, client in active for pair in client.pairs]
    utilities = 1 if settings.method == "plain" else len(active)
    pairs = [pair for _, pair in pipes]
    paths, has_every_path = core_paths(network, costs, pairs, problem.paths)
    complete = {"paths": has_every_path, "routes": all(part.has_every_route for part in parts)}
    master = Master(network, costs, pairs, utilities, paths, problem.splitting)
    clients = [client for _, client in active]
    best, bounds, converged = Decomposition(master, clients, settings, network.capacity).run()

    leases, bandwidths = list[Lease](), []
    for name, client in active:
        sizes = best.sizes[len(leases) : len(leases) + len(client.pairs)]
        cut, bandwidth = client.solve(sizes)
        leased = zip(client.pairs, sizes.tolist(), cut.shadow_costs.tolist(), strict=True)
        leases += [Lease(name, *each) for each in leased]
        routed = zip(client.routes, bandwidth, strict=True)
        bandwidths += [RouteBandwidth(name, *route, units) for route, units in routed]
    bandwidths += [
        RouteBandwidth(part.name, flow, steps, 0.0)
        for part in parts
        for flow, routes in part.routes.items()
        for steps in routes
        if not problem.demand[flow]
    ]
    demand = np.array(problem.demand)
    configuration = configure(network, master, best, pipes, bandwidths, demand)
    return BendersResult(
        validated(network, problem.flows, configuration, demand=demand),
        tuple(bounds),
        converged,
        best.cost,
        tuple(zip(master.links, best.wavelengths.tolist(), strict=True)),
        tuple(leases),
        tuple((p, x) for p, x in zip(master.paths, best.bandwidth.tolist(), strict=True) if x),
        tuple(key for key in complete if not complete[key]),
    )


def _require_modelled(network: Network) -> None:
    for node in network.nodes:
        if node.router_capacity is not None:
            raise InputError(
                f"benders does not model the router_capacity of node {node.name}. Remove it."
            )
    for refuse in (refuse_flexible_grid, refuse_sparse_grooming, refuse_reach):
        refuse(network, "the benders design", '"jcet"')
