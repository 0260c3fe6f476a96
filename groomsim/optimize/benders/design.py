"""From a problem to a checked configuration, with its bounds and shadow costs."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from groomsim.model.configuration import Configuration
from groomsim.model.errors import InputError
from groomsim.model.features import refuse_reach, refuse_sparse_grooming
from groomsim.model.network import Network
from groomsim.model.validity import validated
from groomsim.optimize.benders.admissible import Ends, core_paths
from groomsim.optimize.benders.core import Core
from groomsim.optimize.benders.exchange import Exchange
from groomsim.optimize.benders.parties import parties, wavelength_costs
from groomsim.optimize.benders.problem import BendersProblem, BendersSettings
from groomsim.optimize.benders.provisioning import Use, configure
from groomsim.optimize.memo import solved_once

_DEFAULTS = BendersSettings()


class Lease(NamedTuple):
    client: str | None
    ends: Ends
    size: float
    shadow_cost: float
    """The utility of one more unit. Under `elastic`, that of an empty pipe may be infinite."""


@dataclass(frozen=True, eq=False)
class BendersResult:
    configuration: Configuration
    bounds: tuple[tuple[float, float], ...]
    """The best surplus so far and the proven bound, after each iteration."""
    converged: bool
    """Whether they came within the gap that was asked for."""
    cost: float
    wavelengths: tuple[tuple[Ends, int], ...]
    """By link."""
    pipes: tuple[Lease, ...]
    """As optimised. Those of the configuration are in whole units, and fill the wavelengths."""
    paths: tuple[tuple[tuple[str, ...], float], ...]
    """Those in use through the core, each with its bandwidth."""
    limited_by: tuple[str, ...] = ()
    """Which of "paths" and "routes" left some out. The bound is for those that were kept."""

    @property
    def surplus(self) -> float:
        return self.bounds[-1][0]

    @property
    def bound(self) -> float:
        return self.bounds[-1][1]

    def to_dict(self) -> dict[str, Any]:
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
    """Solve by generalised Benders decomposition. Equal arguments are solved once.

    Raises `DoesNotFitError` if the utility is `delay` and the demand cannot all be carried.
    """
    network = problem.network
    _require_modelled(network)
    costs, everyone = wavelength_costs(network), list(parties(problem))
    active = [(party.name, party.network) for party in everyone if party.network]
    if not active:
        dark = tuple((link, 0) for link in costs)
        return BendersResult(Configuration((), ()), ((0.0, 0.0),), True, 0.0, dark, (), ())
    pipes = [(name, pair) for name, client in active for pair in client.pairs]
    utilities = 1 if settings.method == "plain" else len(active)
    pairs = [pair for _, pair in pipes]
    paths = core_paths(network, costs, pairs, problem.paths)
    whole = {"paths": paths.whole, "routes": all(party.has_every_route for party in everyone)}
    core = Core(network, costs, pairs, utilities, paths.kept, problem.splitting)
    agreed = Exchange(core, [client for _, client in active], settings, network.capacity).run()

    offer, leases, uses = agreed.offer, list[Lease](), []
    for name, client in active:
        sizes = offer.sizes[len(leases) : len(leases) + len(client.pairs)]
        reply, bandwidth = client.solve(sizes)
        leased = zip(client.pairs, sizes.tolist(), reply.shadow_costs.tolist(), strict=True)
        leases += [Lease(name, *each) for each in leased]
        uses += [Use(name, *route, x) for route, x in zip(client.routes, bandwidth, strict=True)]
    uses += [
        Use(party.name, flow, steps, 0.0)
        for party in everyone
        for flow, routes in party.routes.items()
        for steps in routes
        if not problem.demand[flow]
    ]
    demand = np.array(problem.demand)
    configuration = configure(network, core, offer, pipes, uses, demand)
    return BendersResult(
        validated(network, problem.flows, configuration, demand=demand),
        tuple(agreed.bounds),
        agreed.converged,
        offer.cost,
        tuple(zip(core.links, offer.wavelengths.tolist(), strict=True)),
        tuple(leases),
        tuple((p, x) for p, x in zip(core.paths, offer.bandwidth.tolist(), strict=True) if x),
        tuple(key for key in whole if not whole[key]),
    )


def _require_modelled(network: Network) -> None:
    for node in network.nodes:
        if node.router_capacity is not None:
            raise InputError(
                f"benders does not model the router_capacity of node {node.name}. Remove it."
            )
    for refuse in (refuse_sparse_grooming, refuse_reach):
        refuse(network, "the benders design", '"jcet"')
