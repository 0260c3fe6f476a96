"""From the optimum, in real numbers, to a configuration in whole units."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from groomsim.model.arrays import Floats, Ints, offsets
from groomsim.model.configuration import Configuration, Lightpath, Pipe, Route
from groomsim.model.network import Network
from groomsim.optimize.benders.admissible import Ends, Step, oriented
from groomsim.optimize.benders.core import Core, Offer

_SLIVER = 1e-5  # of a flow's bandwidth: an interior point leaves that much on every route


@dataclass(frozen=True)
class Use:
    """The bandwidth that a flow is given on one of its admissible routes."""

    client: str | None
    flow: int
    steps: tuple[Step, ...]
    bandwidth: float


def configure(
    network: Network,
    core: Core,
    offer: Offer,
    pipes: Sequence[tuple[str | None, Ends]],
    uses: Sequence[Use],
    demand: Floats,
) -> Configuration:
    """Each lit wavelength is a lightpath of one link, and the pipes share out all they can."""
    lit = zip(core.links, offer.wavelengths, strict=True)
    lightpaths = [Lightpath(link) for link, count in lit for _ in range(count)]
    pieces = list(_pieces(core, offer))
    crossing = np.zeros((len(core.links), len(pieces)), np.int64)
    for piece, (_, path, _) in enumerate(pieces):
        crossing[core.links_of[path], piece] = 1
    exact = np.array([units for _, _, units in pieces])
    whole = _whole_units(exact, crossing, network.capacity * offer.wavelengths)

    strands: dict[int, list[tuple[list[int], int]]] = defaultdict(list)
    filled = network.capacity * offsets(offer.wavelengths)[:-1]
    for (pipe, path, _), units in zip(pieces, whole.tolist(), strict=True):
        links = core.links_of[path]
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
    routes = _routes(uses, hops, len(lightpaths), demand)
    return Configuration(lightpaths, routes, list(hops.values()))


def _pieces(core: Core, offer: Offer) -> Iterator[tuple[int, int, float]]:
    """Deal the bandwidth of each pair's paths to its pipes: a pipe, a path and the units."""
    left = offer.bandwidth.copy()
    for pipe, size in enumerate(offer.sizes):
        for path in core.paths_of[pipe]:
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
    uses: Sequence[Use], hops: Mapping[tuple[str | None, Step], Pipe], first: int, demand: Floats
) -> list[Route]:
    """A flow that was given nothing has no route, unless it had no demand to judge it by."""
    number = {key: index for index, key in enumerate(hops)}
    given = np.bincount([u.flow for u in uses], [u.bandwidth for u in uses], len(demand))
    kept: list[tuple[int, list[int], float]] = []
    load, idle = np.zeros(len(hops)), dict[int, Route]()
    for use in uses:
        if not all((use.client, step) in number for step in use.steps):
            continue
        taken, flow = [number[use.client, step] for step in use.steps], use.flow
        if not demand[flow]:
            idle.setdefault(flow, Route(flow, [first + hop for hop in taken], 0.0))
        elif use.bandwidth > _SLIVER * max(given[flow], _SLIVER * demand[flow], _SLIVER):
            share = use.bandwidth / max(demand[flow], given[flow])
            kept.append((flow, taken, share))
            load[taken] += share * demand[flow]
    capacity = np.array([pipe.capacity for pipe in hops.values()])
    fits = capacity / np.maximum(np.maximum(load, capacity), 1e-300)  # below 1 where rounded down
    routes = [
        Route(flow, [first + hop for hop in taken], float(share * fits[taken].min()))
        for flow, taken, share in kept
    ]
    return sorted([*routes, *idle.values()], key=lambda route: route.flow)
