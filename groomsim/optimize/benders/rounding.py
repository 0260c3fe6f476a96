"""Rounding the optimum, which is in real numbers, to a configuration in whole units."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from groomsim.model.arrays import Floats, Ints, offsets
from groomsim.model.configuration import Configuration, Lightpath, Pipe, Route
from groomsim.model.network import Network
from groomsim.optimize.benders.admissible import Ends, Step, Steps, oriented
from groomsim.optimize.benders.master import Master, Provisioning

_NEGLIGIBLE = 1e-5  # of a flow's bandwidth: an interior point leaves about this on every route


@dataclass(frozen=True)
class RouteBandwidth:
    """The bandwidth that a flow is given on one of its admissible routes."""

    client: str | None
    flow: int
    steps: Steps
    bandwidth: float


def configure(
    network: Network,
    master: Master,
    solution: Provisioning,
    pipes: Sequence[tuple[str | None, Ends]],
    bandwidths: Sequence[RouteBandwidth],
    demand: Floats,
) -> Configuration:
    """Return the configuration in which each lit wavelength is a lightpath of one link.

    The pipes are rounded to whole units, and then grown until they fill the wavelengths.
    """
    lit = zip(master.links, solution.wavelengths, strict=True)
    lightpaths = [Lightpath(link) for link, count in lit for _ in range(count)]
    pieces = list(_pieces(master, solution))
    crossing = np.zeros((len(master.links), len(pieces)), np.int64)
    for piece, (_, path, _) in enumerate(pieces):
        crossing[master.links_of[path], piece] = 1
    exact = np.array([units for _, _, units in pieces])
    whole = _whole_units(exact, crossing, network.capacity * solution.wavelengths)

    strands: dict[int, list[tuple[list[int], int]]] = defaultdict(list)
    filled = network.capacity * offsets(solution.wavelengths)[:-1]
    for (pipe, path, _), units in zip(pieces, whole.tolist(), strict=True):
        links = master.links_of[path]
        while units:  # fill the wavelengths of each link in turn
            step = min(units, int((network.capacity - filled[links] % network.capacity).min()))
            strands[pipe].append(((filled[links] // network.capacity).tolist(), step))
            filled[links] += step
            units -= step
    hops: dict[tuple[str | None, Step], Pipe] = {}
    for pipe, each in sorted(strands.items()):
        owner, ends = pipes[pipe]
        hops[owner, (ends, True)] = Pipe(ends, sum(units for _, units in each), each, owner)
    for client in network.clients:
        for ends, capacity in client.capacities.items():
            if ends == oriented(network, ends):
                hops[client.name, (ends, False)] = Pipe(ends, capacity, (), client.name)
    routes = _routes(bandwidths, hops, len(lightpaths), demand)
    return Configuration(lightpaths, routes, list(hops.values()))


def _pieces(master: Master, solution: Provisioning) -> Iterator[tuple[int, int, float]]:
    """Divide the bandwidth of each pair's paths among its pipes. Yield (pipe, path, units)."""
    left = solution.bandwidth.copy()
    for pipe, size in enumerate(solution.sizes):
        for path in master.paths_of[pipe]:
            if (units := min(size, left[path])) > 1e-6:
                yield pipe, path, units
                size, left[path] = size - units, left[path] - units


def _whole_units(exact: Floats, crossing: Ints, capacity: Ints) -> Ints:
    """Round down, then up where there is room, then grow all in proportion until links are full."""
    units = np.floor(exact + 1e-6).astype(np.int64)
    room = capacity - crossing @ units

    def grow(piece: int, most: float) -> int:
        more = int(min(most, room[crossing[:, piece] > 0].min()))
        units[piece] += more
        room[:] -= more * crossing[:, piece]
        return more

    # First those that would vanish, and then the largest remainders.
    for piece in np.lexsort((units - exact, units > 0)).tolist():
        if units[piece] < exact[piece] - 1e-6:
            grow(piece, 1)
    growing = np.argsort(-exact, kind="stable").tolist()
    while growing:
        growing = [piece for piece in growing if grow(piece, max(1, units[piece] // 50))]
    return units


def _routes(
    bandwidths: Sequence[RouteBandwidth],
    hops: Mapping[tuple[str | None, Step], Pipe],
    first: int,
    demand: Floats,
) -> list[Route]:
    """Return the routes that were given bandwidth, and one for each flow of no demand."""
    number = {key: index for index, key in enumerate(hops)}
    given = np.bincount(
        [u.flow for u in bandwidths], [u.bandwidth for u in bandwidths], len(demand)
    )
    kept: list[tuple[int, list[int], float]] = []
    load, idle = np.zeros(len(hops)), dict[int, Route]()
    for route in bandwidths:
        if not all((route.client, step) in number for step in route.steps):
            continue
        taken, flow = [number[route.client, step] for step in route.steps], route.flow
        if not demand[flow]:
            idle.setdefault(flow, Route(flow, [first + hop for hop in taken], 0.0))
        elif route.bandwidth > _NEGLIGIBLE * max(
            given[flow], _NEGLIGIBLE * demand[flow], _NEGLIGIBLE
        ):
            share = route.bandwidth / max(demand[flow], given[flow])
            kept.append((flow, taken, share))
            load[taken] += share * demand[flow]
    capacity = np.array([pipe.capacity for pipe in hops.values()])
    fits = capacity / np.maximum(np.maximum(load, capacity), 1e-300)  # below 1 where rounded down
    routes = [
        Route(flow, [first + hop for hop in taken], float(share * fits[taken].min()))
        for flow, taken, share in kept
    ]
    return sorted([*routes, *idle.values()], key=lambda route: route.flow)
