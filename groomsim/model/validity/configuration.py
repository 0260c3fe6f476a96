"""Checking a configuration's lightpaths, routes and load against the network."""

import weakref
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from numbers import Integral, Real

import numpy as np

from groomsim.model.arrays import Floats
from groomsim.model.configuration import Configuration, Lightpath, Pipe, Route
from groomsim.model.demand import Flow
from groomsim.model.errors import ConfigurationError, suggestion
from groomsim.model.grid import Grid, assign_wavelengths
from groomsim.model.network import Network, reach_key
from groomsim.model.pools import Pools
from groomsim.model.radio import Schedule
from groomsim.model.validity.pipes import check_owners, check_pipes
from groomsim.model.validity.radio import check_schedule, shortfall

_TOLERANCE = 1e-6

_passed: dict[int, tuple[Network, Sequence[Flow]]] = {}
"""By the identity of a configuration: what it is valid for. Designs and the engine both check."""


def validated(
    network: Network,
    flows: Sequence[Flow],
    configuration: Configuration,
    *,
    demand: Floats | None = None,
    previous: Configuration | None = None,
) -> Configuration:
    """The configuration with all its wavelengths assigned, or a `ConfigurationError`.

    With `demand` (a row for each instant), lightpaths and routers must also hold it. Lightpaths
    without wavelengths keep those that the same path had in `previous`, where they can.
    Radio links without a schedule keep that of `previous` if it serves them. If it does not, only
    a search can tell whether any would: see `engine.checking`.
    """
    complete = as_configuration(configuration)
    known = _passed.get(id(complete))
    if not (known and known[0] is network and known[1] is flows):
        complete = _completed(network, flows, complete, previous)
        if isinstance(flows, tuple) and not network.radio:
            _passed[id(complete)] = network, flows
            weakref.finalize(complete, _passed.pop, id(complete), None)
    if demand is not None:
        _check_load(network, flows, complete, np.atleast_2d(demand))
    return complete


def _completed(
    network: Network,
    flows: Sequence[Flow],
    configuration: Configuration,
    previous: Configuration | None,
) -> Configuration:
    if network.radio and configuration.lightpaths:
        raise ConfigurationError("a wireless network has no lightpaths. Give its links as pipes.")
    for index, lightpath in enumerate(configuration.lightpaths):
        _check_path(network, index, lightpath)
    lightpaths = [_sized(network, *each) for each in enumerate(configuration.lightpaths)]
    Grid(network).check(lightpaths)
    lightpaths = assign_wavelengths(network, lightpaths, previous.lightpaths if previous else ())
    check_nodes(network, lightpaths)
    check_pipes(network, configuration)
    for route in configuration.routes:
        _check_route(network, flows, configuration.hops, route)
    check_owners(network, configuration)
    _check_shares(flows, configuration.routes)
    schedule = _checked_schedule(network, configuration, previous)
    return Configuration(lightpaths, configuration.routes, configuration.pipes, schedule)


def as_configuration(answer: object) -> Configuration:
    """Return what a policy gave, if it is a configuration at all."""
    if not isinstance(answer, Configuration):
        raise ConfigurationError(f"a Configuration is needed, not {answer!r:.80}")
    return answer


def _is_index(value: object, count: int) -> bool:
    return isinstance(value, (int, Integral)) and 0 <= int(value) < count  # int is far quicker


def _check_path(network: Network, index: int, lightpath: Lightpath) -> None:
    if not isinstance(lightpath, Lightpath):
        raise ConfigurationError(f"lightpath {index} is {lightpath!r:.80}, not a Lightpath")
    name, path = f"lightpath {index} ({lightpath})", lightpath.path
    for node in path:
        if node not in network.index:
            hint = suggestion(str(node), network.index)
            raise ConfigurationError(f"{name} names {node!r}, which is not a node. {hint}")
    if len(path) < 2 or len(set(path)) < len(path):
        raise ConfigurationError(f"{name} must visit two or more nodes, each once")
    for a, b in pairwise(path):
        if (a, b) not in network.fibres:
            raise ConfigurationError(f"{name} goes from {a} to {b}, but no link joins them")
    if network.reach is not None and (km := network.km(path)) > network.reach + _TOLERANCE:
        raise ConfigurationError(
            f"{name} is {km:g} km long, and {reach_key(network)} = {network.reach:g}. "
            "Raise that, or end the lightpath sooner."
        )


def _sized(network: Network, index: int, lightpath: Lightpath) -> Lightpath:
    """Return it with a width, if the grid is flexible."""
    width, spectrum = lightpath.width, network.spectrum
    if width is None:
        full = network.width_for(lightpath.path)
        return Lightpath(lightpath.path, lightpath.wavelengths, full) if full else lightpath
    name = f"lightpath {index} ({lightpath}) has width = {width!r}"
    if spectrum is None:
        raise ConfigurationError(f"{name}, which needs network.spectrum")
    if not isinstance(width, Integral) or int(width) <= spectrum.guard:
        raise ConfigurationError(
            f"{name}. It must be a whole number of slots, above the guard of {spectrum.guard}."
        )
    return lightpath


def check_nodes(network: Network, lightpaths: Sequence[Lightpath]) -> None:
    """Check that the nodes have the transceivers, ports and converters for these lightpaths."""

    def check(key: str, doing: str, nodes: Iterable[str]) -> None:
        for name, count in Counter(nodes).items():
            limit = getattr(network.node(name), key)
            if limit is not None and count > limit:
                same = " (bypass = false)" if (key, limit) == ("switch_ports", 0) else ""
                raise ConfigurationError(
                    f"{count} lightpaths {doing} node {name}, which has {key} = {limit}{same}. "
                    "Raise that, or use fewer."
                )

    starts = [lightpath.path[0] for lightpath in lightpaths]
    ends = [lightpath.path[-1] for lightpath in lightpaths]
    check("transceivers", "start at", starts + ends if network.duplex else starts)
    check("transceivers", "end at", ends)
    check("switch_ports", "pass through", (n for each in lightpaths for n in each.path[1:-1]))
    conversions = (node for each in lightpaths for node in network.conversions(each))
    check("converters", "change wavelength at", conversions)


def _checked_schedule(
    network: Network, configuration: Configuration, previous: Configuration | None
) -> Schedule:
    if not (schedule := configuration.schedule):
        kept = previous.schedule if previous else ()
        return () if not kept or shortfall(network, kept, configuration.pipes) else kept
    if network.radio is None:
        raise ConfigurationError("only a wireless network has a schedule")
    check_schedule(network, network.radio, schedule)
    if fault := shortfall(network, schedule, configuration.pipes):
        raise ConfigurationError(fault)
    return schedule


def _check_route(
    network: Network, flows: Sequence[Flow], lightpaths: Sequence[Lightpath | Pipe], route: Route
) -> None:
    if not isinstance(route, Route):
        raise ConfigurationError(f"{route!r:.80} is not a Route")
    if not _is_index(route.flow, len(flows)):
        raise ConfigurationError(
            f"a route is for flow {route.flow!r}, but flows are numbered 0 to {len(flows) - 1}"
        )
    flow = flows[route.flow]
    name, node = f"a route of flow {route.flow} ({flow})", flow.source
    if not isinstance(route.share, (float, Real)) or not 0 <= route.share <= 1 + _TOLERANCE:
        raise ConfigurationError(f"{name} has share {route.share!r}, which is not from 0 to 1")
    for hop, index in enumerate(route.lightpaths):
        if hop and node in network.index and not network.node(node).grooming:
            raise ConfigurationError(
                f"{name} changes lightpath at node {node}, which has grooming = false. "
                "Take it another way."
            )
        if not _is_index(index, len(lightpaths)):
            raise ConfigurationError(f"{name} takes lightpath {index!r}, which does not exist")
        lightpath = lightpaths[index]
        if node != lightpath.path[0] and not (network.duplex and node == lightpath.path[-1]):
            raise ConfigurationError(
                f"{name} is at {node}, where lightpath {index} ({lightpath}) does not start"
            )
        node = lightpath.far_end(node)
    if node != flow.target:
        raise ConfigurationError(f"{name} ends at {node}")


def _check_shares(flows: Sequence[Flow], routes: Sequence[Route]) -> None:
    totals = [0.0] * len(flows)
    for route in routes:
        totals[route.flow] += route.share
    for index, total in enumerate(totals):
        if total > 1 + _TOLERANCE:
            raise ConfigurationError(
                f"the shares of flow {index} ({flows[index]}) add up to {total:g}, more than 1"
            )


def _check_load(
    network: Network, flows: Sequence[Flow], configuration: Configuration, demand: Floats
) -> None:
    pools = Pools.of(network, flows, configuration)
    peaks = pools.load(demand).max(axis=0)
    for name, peak, capacity in zip(pools.names, peaks, pools.capacity, strict=True):
        if peak > capacity + _TOLERANCE * max(1, capacity / 1000):
            raise ConfigurationError(f"{peak:g} units enter {name}, whose capacity is {capacity}")
