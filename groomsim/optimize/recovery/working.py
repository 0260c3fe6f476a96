"""The part of a configuration that works, which is all that a policy sees during a failure."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace

from groomsim.model.arrays import Ints, ints
from groomsim.model.configuration import Configuration, Lightpath, Pipe, Route
from groomsim.model.errors import ConfigurationError
from groomsim.model.failures import Down
from groomsim.model.grid import Grid
from groomsim.model.network import Network
from groomsim.model.pools import hop_capacities
from groomsim.model.validity.configuration import check_nodes
from groomsim.optimize.recovery.occupancy import Occupancy


def working_capacities(
    network: Network, configuration: Configuration, dark: Collection[int], down: Down
) -> Ints:
    """Return what routes may take of each hop, when some lightpaths are dark."""
    capacity = ints(hop_capacities(network, configuration))
    capacity[list(dark)] = 0
    for hop, pipe in enumerate(configuration.pipes, len(configuration.lightpaths)):
        left = _working_pipe(pipe, dark, down)
        capacity[hop] = left.capacity if left else 0
    return capacity


def working_part(
    configuration: Configuration, running: Sequence[Lightpath | None], down: Down
) -> tuple[Configuration, dict[int, int]]:
    """Return the configuration without what is dark, and the new number of each hop that is left.

    `running` has each lightpath where its light is now.
    """
    dark = {index for index, lightpath in enumerate(running) if lightpath is None}
    pipes = [_working_pipe(pipe, dark, down) for pipe in configuration.pipes]
    left = [hop for hop, each in enumerate([*running, *pipes]) if each]
    number = {hop: new for new, hop in enumerate(left)}
    routes = [
        renumbered(route, number)
        for route in configuration.routes
        if all(hop in number for hop in route.lightpaths)
    ]
    renumbered_pipes = [
        Pipe(
            pipe.path,
            pipe.capacity,
            [([number[hop] for hop in chain], units) for chain, units in pipe.strands],
            pipe.client,
        )
        for pipe in filter(None, pipes)
    ]
    return Configuration(list(filter(None, running)), routes, renumbered_pipes), number


def renumbered(route: Route, number: dict[int, int]) -> Route:
    return Route(route.flow, [number[hop] for hop in route.lightpaths], route.share)


def on_own_paths(
    network: Network, new: Configuration, own: dict[Lightpath, Lightpath]
) -> Configuration:
    """Put back on their `own` paths the lightpaths that `new` keeps on backups or restored.

    They will then return there after the repair. One whose path has been taken stays where it is.
    """
    lightpaths, grid = list(new.lightpaths), Occupancy(network, new.lightpaths)
    for index, lightpath in enumerate(lightpaths):
        if lightpath in own:
            grid.release(lightpath)
            if grid.fits(own[lightpath]):
                lightpaths[index] = own[lightpath]
            grid.take(lightpaths[index])
    return replace(new, lightpaths=tuple(lightpaths))


def with_cut_off_flows(
    network: Network, new: Configuration, old: Configuration, cut_off: Collection[int]
) -> Configuration:
    """Give the flows that are `cut_off`, and that `new` leaves with no route, their old routes.

    The policy could not see those, and the flows would else stay without any after the repair.
    A route is left out if its lightpaths no longer fit.
    """
    if new.pipes or old.pipes:
        return new
    waiting = set(cut_off) - {route.flow for route in new.routes}
    lightpaths, routes = list(new.lightpaths), list(new.routes)
    number = {
        i: lightpaths.index(each) for i, each in enumerate(old.lightpaths) if each in lightpaths
    }
    grid = Grid(network, lightpaths)
    for route in (route for route in old.routes if route.flow in waiting):
        for hop in (hop for hop in route.lightpaths if hop not in number):
            lightpath = old.lightpaths[hop]
            units = network.capacity_of(lightpath)
            if (
                found := lightpath
                if grid.fits(lightpath)
                else grid.fit(lightpath.path, units=units)
            ):
                with suppress(ConfigurationError):
                    check_nodes(network, [*lightpaths, found])
                    grid.take(found)
                    number[hop] = len(lightpaths)
                    lightpaths.append(found)
        if all(hop in number for hop in route.lightpaths):
            routes.append(renumbered(route, number))
    return Configuration(lightpaths, routes)


def _working_pipe(pipe: Pipe, dark: Collection[int], down: Down) -> Pipe | None:
    strands = [(chain, n) for chain, n in pipe.strands if not any(hop in dark for hop in chain)]
    if not down.nodes.isdisjoint(pipe.path) or (pipe.strands and not strands):
        return None
    if len(strands) == len(pipe.strands):
        return pipe
    return Pipe(pipe.path, min(pipe.capacity, sum(n for _, n in strands)), strands, pipe.client)
