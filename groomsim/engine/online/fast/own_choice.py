"""Kernels that put the choice of a new lightpath to a user's compiled function."""

from groomsim.compiled import kernel, random_fraction
from groomsim.compiled.callbacks import call_back
from groomsim.engine.online.fast.either_grid import mark_places
from groomsim.engine.online.fast.paths import is_open, open_path
from groomsim.engine.online.fast.tables import FIRST_OPEN, Tables
from groomsim.engine.online.own_assignment import LightpathArguments
from groomsim.engine.own_rules import SHIFT, OwnRuleFault
from groomsim.engine.tables import NOWHERE


@kernel
def own_choice(net: Tables, start: int, end: int, size: int) -> tuple[int, int]:
    """Return the path and the colour that the function chooses. Either may be NOWHERE."""
    own, first = net.own, net.paths.first_path[start * net.rules.nodes + end]
    if not own.address:
        if own.given[0] == FIRST_OPEN:
            return open_path(net, start, end, size), NOWHERE
        return NOWHERE if own.given[0] == NOWHERE else first + own.given[0], own.given[1]
    count = pose(net, start, end, size)
    own.random[0] = random_fraction(net.grid.random)
    answer = call_back(own.address, last_arguments(net))
    if answer == NOWHERE:
        return NOWHERE, NOWHERE
    row, colour = answer & (1 << SHIFT) - 1, (answer >> SHIFT) - 1
    if answer < 0 or row >= count or colour >= own.free.shape[1]:
        raise OwnRuleFault
    if not (own.fits[row] if colour == NOWHERE else own.free[row, colour]):
        raise OwnRuleFault
    return first + row, colour


@kernel
def pose(net: Tables, start: int, end: int, size: int) -> int:
    """Note a call, and the room on each of its candidate paths. Returns their number."""
    own, pair = net.own, start * net.rules.nodes + end
    first = net.paths.first_path[pair]
    count: int = net.paths.last_path[pair] - first
    for row in range(count):
        own.fits[row] = is_open(net, first + row, size)
        mark_places(net, net.spectrum, first + row, size, row)
    own.asked[0], own.asked[1], own.asked[2] = start, end, size
    return count


@kernel
def last_arguments(net: Tables) -> LightpathArguments:
    """Return what the function was last given."""
    own, start, end = net.own, int(net.own.asked[0]), int(net.own.asked[1])
    pair = start * net.rules.nodes + end
    first, last = net.paths.first_path[pair], net.paths.last_path[pair]
    return LightpathArguments(
        start,
        end,
        own.random[0],
        own.free[: last - first],
        own.fits[: last - first],
        own.hops[first:last],
        own.fibres[first:last],
        net.grid.free,
        net.grid.usage,
        int(own.asked[2]),
        own.width[: last - first],
    )
