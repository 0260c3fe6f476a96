"""The arrays that the online kernels work on."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import shortest_path

from groomsim.compiled import kernel
from groomsim.engine.online.counters import Counters
from groomsim.engine.online.fast.backups import BackupTable
from groomsim.engine.online.fast.grid import GridTable
from groomsim.engine.online.fast.spectrum import SpectrumTable
from groomsim.engine.online.own_assignment import fibres_by_path
from groomsim.engine.online.paths import PathTable
from groomsim.engine.online.resources import Equipment, Resources
from groomsim.engine.online.rules import NO_BACKUPS, OWN, Rules
from groomsim.engine.setting import Setting
from groomsim.engine.tables import NOWHERE
from groomsim.model.arrays import Bools, Floats, Ints, ints
from groomsim.optical.occupancy import fibre_arrays

TENTATIVE = -1.0
"""The `ready` time of a lightpath, while the request that needs it may still fail."""
SCRATCH = 0
"""A call record that is kept for trying routes."""
FIRST_OPEN = -2
"""Stands for an agent's answer where it is not asked: the first path with room, by first fit."""

# Indices into `Tables.counts`: the lengths of the two `vacant` stacks, the call records that have
# ever been used, the timers in the heap, the last serial number, and the lightpaths set up and the
# route searches so far.
VACANT_LIGHTPATHS, VACANT_CALLS, CALLS_USED, TIMERS, SERIAL, SET_UP, SEARCHES = range(7)


class Search(NamedTuple):
    """They are by node, unless they say otherwise."""

    links_to: Floats
    """By target and node: the fewest links between them."""
    nearest: Ints
    """By node: all the nodes, from itself to the furthest."""
    neighbours: Ints
    """By node and word: the nodes to which it has a lightpath, as bits."""
    cost: Floats
    before: Ints
    lightpath: Ints
    """The one by which the node is reached, or NOWHERE for a new one."""
    estimate: Floats
    """By step: the least that a route through it can cost, or infinity if it is not waiting.

    A step is a node to leave or, at `nodes + node`, one to try new lightpaths from.
    """
    tried: Floats
    """New lightpaths from the node have been tried if their estimate was no higher than this."""
    stops: Ints
    """The nodes of the route found, from its end backwards."""
    barred: Ints
    """By pair: the number of the last search in which it clashed with another hop."""

    @classmethod
    def of(cls, resources: Resources, multi_hop: bool) -> "Search":
        network = resources.network
        nodes, index = len(network.nodes) if multi_hop else 0, network.index
        links_to = np.zeros((nodes, nodes))
        if multi_hop:
            links_to += shortest_path(fibre_arrays(network).between >= 0, unweighted=True)
        before, lightpath, stops = np.zeros((3, nodes), np.int64)
        search = cls(
            links_to=np.minimum(links_to, nodes),
            nearest=np.argsort(links_to, kind="stable"),
            neighbours=np.zeros((nodes, (nodes + 63) // 64), np.int64),
            cost=np.zeros(nodes),
            before=before,
            lightpath=lightpath,
            estimate=np.zeros(2 * nodes),
            tried=np.zeros(nodes),
            stops=stops,
            barred=np.zeros(nodes * nodes, np.int64),
        )
        for lit in resources.permanent.lightpaths if multi_hop else ():
            a, b = index[lit.path[0]], index[lit.path[-1]]
            for start, end in [(a, b), (b, a)][: 1 + network.duplex]:
                search.neighbours[start, end >> 6] |= np.int64(1) << (end & 63)
        return search


@kernel
def flip_neighbours(search: Search, start: int, end: int, duplex: bool) -> None:
    """Note that two nodes have their first lightpath, or have lost their last."""
    search.neighbours[start, end >> 6] ^= np.int64(1) << (end & 63)
    if duplex:
        search.neighbours[end, start >> 6] ^= np.int64(1) << (start & 63)


class Lightpaths(NamedTuple):
    """An entry for each lightpath that there could be."""

    path: Ints
    """Its path, or NOWHERE if the entry is vacant."""
    number: Ints
    """Rises in the order in which lightpaths are set up."""
    is_dark: Bools
    start: Ints
    end: Ints
    span: Floats
    """That of its path."""
    channels: Ints
    """The wavelengths or slots that it is counted for, on all its fibres together."""
    free: Ints
    """The units that it lacks of the network's capacity."""
    cost: Floats
    ready: Floats
    """When its `setup_time` ends."""
    carries: Floats
    """When it starts to carry, or carries again, which the times of `[control]` put later."""
    expires: Floats
    """When it will be torn down, if it is still empty then."""
    serial: Ints
    """The serial number of the timer that will tear it down."""
    queued: Bools
    """Whether it has a timer in the heap, which may be an earlier one."""
    newer: Ints
    """With `older`, a circular list for each pair of nodes. The heads follow the last entry."""
    older: Ints
    vacant: Ints
    """A stack of the unused entries."""


class Calls(NamedTuple):
    """A record for each call that holds capacity."""

    flow: Ints
    hops: Ints
    route: Ints
    """Lightpaths, by hop and record. In that order, the rows of unused hops take no memory."""
    wait: Floats
    """How long it waited for its lightpaths' `setup_time`. It holds them that much longer."""
    stalled: Floats
    """With `stalled_until`, the waits within its holding time, as `Waits` has them."""
    stalled_until: Floats
    serial: Ints
    """Rises in order of admission. NOWHERE once the call has ended."""
    previous: Ints
    """Where calls have no numbers, the flow's call before this one."""
    vacant: Ints
    """A stack of the unused records."""

    @classmethod
    def of(cls, records: int, most_hops: int) -> "Calls":
        flow, hops, previous = np.zeros((3, records), np.int64)
        route, serial = np.zeros((most_hops, records), np.int64), np.full(records, NOWHERE)
        vacant = np.arange(records)[::-1].copy()
        wait, stalled, stalled_until = np.zeros((3, records))
        return cls(flow, hops, route, wait, stalled, stalled_until, serial, previous, vacant)


class Timers(NamedTuple):
    """A binary heap, ordered by time and then by serial number."""

    time: Floats
    serial: Ints
    subject: Ints
    """A call's record, or the complement (`~`) of a lightpath's index."""

    @classmethod
    def of(cls, length: int) -> "Timers":
        return cls(np.zeros(length), np.zeros(length, np.int64), np.zeros(length, np.int64))


class OwnChoice(NamedTuple):
    """What a user's own function for the choice of a lightpath needs."""

    address: int
    hops: Ints
    """By candidate path, as are the rows of `fibres`."""
    fibres: Ints
    fits: Bools
    """For the candidates that it was last asked about, as are the rows of `free`."""
    free: Bools
    width: Ints
    asked: Ints
    """Their two ends, and the size of the call."""
    random: Floats
    given: Ints
    """With no `address`, an agent's answer: a row of `fits` and a colour, or FIRST_OPEN."""

    @classmethod
    def of(cls, paths: PathTable, colours: int, address: int, is_asked: bool) -> "OwnChoice":
        free = np.zeros(((paths.last_path - paths.first_path).max(), colours), bool)
        fibres = fibres_by_path(paths) if is_asked else np.zeros((0, 0), np.int64)
        hops, width, asked = np.diff(paths.first_hop), np.ones(len(free), np.int64), ints([0] * 3)
        fits, given = free[:, 0].copy(), ints([FIRST_OPEN, NOWHERE])
        return cls(address, hops, fibres, fits, free, width, asked, np.zeros(1), given)


class Tables(NamedTuple):
    """The whole state of the network, which the kernels pass around as `net`."""

    rules: Rules
    paths: PathTable
    free: Equipment
    grid: GridTable
    spectrum: SpectrumTable | None
    backups: BackupTable
    permanent: int
    """So many lightpaths, the first, are those of the first design, and are never torn down."""
    grooms: Bools
    """By node: whether a call may change lightpath there."""
    source: Ints
    """By flow, as are `target` and `newest_call`."""
    target: Ints
    newest_call: Ints
    record_of: Ints
    """By call number."""
    lightpaths: Lightpaths
    calls: Calls
    timers: Timers
    search: Search
    own: OwnChoice
    counters: Counters
    counts: Ints

    @classmethod
    def of(
        cls,
        resources: Resources,
        setting: Setting,
        rules: Rules,
        counters: Counters,
        seed: int,
        address: int,
    ) -> "Tables":
        network, nodes, flows = resources.network, rules.nodes, setting.flows
        permanent = resources.paths.numbers(each.path for each in resources.permanent.lightpaths)
        may_stray = setting.failures or rules.backups != NO_BACKUPS
        most_hops = (
            nodes - 1 if may_stray else np.diff(resources.paths.table.first_hop).max(initial=1)
        )
        grid = GridTable.of(resources, rules.assignment, seed, most_hops)
        backups = BackupTable.of(resources, grid, rules.backups)
        counts = np.zeros(SEARCHES + 1, np.int64)
        counts[VACANT_LIGHTPATHS] = grid.most_lightpaths - len(permanent)
        counts[SET_UP] = len(permanent)
        return cls(
            rules=rules,
            paths=resources.paths.table,
            free=resources.equipment(),
            grid=grid,
            spectrum=SpectrumTable.of(resources, counters.flows.size, grid),
            backups=backups,
            permanent=len(permanent),
            grooms=np.array([node.grooming for node in network.nodes]),
            source=ints(network.index[flow.source] for flow in flows),
            target=ints(network.index[flow.target] for flow in flows),
            newest_call=np.full(len(flows), NOWHERE),
            record_of=np.full(0, NOWHERE),
            lightpaths=_lightpaths(resources, permanent, grid.most_lightpaths),
            calls=Calls.of(1, nodes - 1 if rules.multi_hop else 1),
            timers=Timers.of(grid.most_lightpaths + 1),
            search=Search.of(resources, rules.multi_hop),
            own=OwnChoice.of(
                resources.paths.table, len(grid.usage), address, rules.assignment == OWN
            ),
            counters=counters,
            counts=counts,
        )

    def with_paths(self, paths: PathTable) -> "Tables":
        """Return tables for the paths and the candidates as failures have left them."""
        own = OwnChoice.of(
            paths, len(self.grid.usage), self.own.address, self.rules.assignment == OWN
        )
        return self._replace(paths=paths, own=own)

    def with_room(self, requests: int, numbers: int) -> "Tables":
        """Return tables with room for so many more `requests`, and for so many call `numbers`."""
        tables, old, vacant = self, self.calls, self.counts[VACANT_CALLS]
        if (more := numbers - len(self.record_of)) > 0:
            tables = tables._replace(record_of=np.append(self.record_of, np.full(more, NOWHERE)))
        if vacant >= requests:
            return tables
        records = len(old.flow)
        more = max(requests, records)
        calls = Calls.of(records + more, len(old.route))
        timers = Timers.of(len(self.timers.time) + more)
        used = old._replace(route=old.route[: old.hops.max()], vacant=old.vacant[:0])
        columns: list[tuple[Any, Any]] = [*zip(calls + timers, used + self.timers, strict=True)]
        for longer, column in columns:
            longer[tuple(map(slice, column.shape))] = column
        calls.vacant[more : more + vacant] = old.vacant[:vacant]
        self.counts[VACANT_CALLS] += more
        return tables._replace(calls=calls, timers=timers)


def _lightpaths(resources: Resources, paths: list[int], most: int) -> Lightpaths:
    """Return `most` entries, of which the permanent lightpaths, along `paths`, fill the first."""
    network, nodes = resources.network, len(resources.network.nodes)
    start, end, channels, free, serial = np.zeros((5, most), np.int64)
    span, cost, ready, carries, expires = np.zeros((5, most))
    path, (newer, older) = np.full(most, NOWHERE), np.tile(np.arange(most + nodes**2), (2, 1))
    for index, lightpath in enumerate(resources.permanent.lightpaths):
        a, b = network.index[lightpath.path[0]], network.index[lightpath.path[-1]]
        path[index], start[index], end[index] = paths[index], a, b
        cost[index] = resources.paths.cost_of(lightpath, paths[index])
        span[index], free[index] = resources.paths.table.span[paths[index]], network.capacity
        channels[index] = network.channels_of(lightpath)
        head = most + (b * nodes + a if network.duplex and b < a else a * nodes + b)
        older[index], newer[index] = older[head], head
        newer[older[head]] = older[head] = index
    (is_dark, queued), number = np.zeros((2, most), bool), np.arange(most)
    vacant = number[::-1].copy()
    return Lightpaths(
        path,
        number,
        is_dark,
        start,
        end,
        span,
        channels,
        free,
        cost,
        ready,
        carries,
        expires,
        serial,
        queued,
        newer,
        older,
        vacant,
    )
