"""The arrays that the online kernels work on."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from groomsim.engine.online.books import Books
from groomsim.engine.online.plant import Equipment, PathTable, Plant
from groomsim.engine.online.rules import Rules
from groomsim.engine.tables import NOWHERE
from groomsim.model.arrays import Bools, Floats, Ints, ints
from groomsim.model.configuration import Lightpath
from groomsim.model.demand import Flow

STANDING = -2
"""The path of a lightpath of the first design, which is never torn down."""
TENTATIVE = -1.0
"""The time at which a lightpath is ready, while the request that needs it may still fail."""
SCRATCH = 0
"""A call record that is kept for trying routes."""

# Places in `Tables.counts`.
VACANT_LIGHTPATHS, VACANT_CALLS, CALLS_USED, TIMERS, SERIAL, SEARCHES = range(6)


class Lightpaths(NamedTuple):
    """A slot for each lightpath that there could be."""

    path: Ints
    """NOWHERE in a vacant slot."""
    start: Ints
    end: Ints
    links: Ints
    free: Ints
    colour: Ints
    """By slot and hop."""
    price: Floats
    ready: Floats
    expires: Floats
    serial: Ints
    """Of the timer that will tear it down."""
    queued: Bools
    """Whether it has a timer in the heap, which may be an earlier one."""
    newer: Ints
    """With `older`, a ring for each pair of nodes. Pair p's ring starts at entry `slots + p`."""
    older: Ints
    vacant: Ints


class Calls(NamedTuple):
    """A record for each call that holds capacity."""

    flow: Ints
    hops: Ints
    route: Ints
    """Slots, by hop and record: the rows of hops that no route reaches are never touched."""
    wait: Floats
    serial: Ints
    """In order of admission, and NOWHERE once the call has ended."""
    below: Ints
    """Where calls have no numbers, the flow's call before this one."""
    vacant: Ints

    @classmethod
    def of(cls, records: int, most_hops: int) -> "Calls":
        flow, hops, below = np.zeros((3, records), np.int64)
        route, serial = np.zeros((most_hops, records), np.int64), np.full(records, NOWHERE)
        return cls(
            flow, hops, route, np.zeros(records), serial, below, np.arange(records)[::-1].copy()
        )


class Timers(NamedTuple):
    """A binary heap, by time and then serial."""

    time: Floats
    serial: Ints
    subject: Ints
    """A call's record, or the complement of a lightpath's slot."""

    @classmethod
    def of(cls, length: int) -> "Timers":
        return cls(np.zeros(length), np.zeros(length, np.int64), np.zeros(length, np.int64))


class Search(NamedTuple):
    """Dijkstra's labels, by node."""

    cost: Floats
    settled: Bools
    before: Ints
    lightpath: Ints
    """The one by which the node is reached, or NOWHERE for a new one."""
    stops: Ints
    barred: Ints
    """By pair: the number of the last search in which a new lightpath clashed with another."""


class Tables(NamedTuple):
    rules: Rules
    paths: PathTable
    free: Equipment
    spectrum: Ints
    """`free.channels > 0` as bits, 64 to a word."""
    converter_price: Floats
    grooms: Bools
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
    books: Books
    counts: Ints
    random: NDArray[np.uint64]

    @classmethod
    def of(
        cls,
        plant: Plant,
        flows: Sequence[Flow],
        rules: Rules,
        standing: Sequence[Lightpath],
        books: Books,
        seed: int,
    ) -> "Tables":
        network, free, nodes = plant.network, plant.equipment(standing), rules.nodes
        lit = np.pad(free.channels > 0, ((0, 0), (0, -free.channels.shape[1] % 64)))
        lightpaths = _lightpaths(plant, standing, int(free.channels.sum()) + len(standing))
        counts = np.zeros(6, np.int64)
        counts[VACANT_LIGHTPATHS] = len(lightpaths.path) - len(standing)
        before, lightpath, stops = np.zeros((3, nodes), np.int64)
        barred = np.zeros(nodes * nodes, np.int64)
        return cls(
            rules,
            plant.table,
            free,
            np.packbits(lit, axis=1, bitorder="little").view("<i8"),
            plant.converter_prices(),
            np.array([node.grooming for node in network.nodes]),
            ints(network.index[flow.source] for flow in flows),
            ints(network.index[flow.target] for flow in flows),
            np.full(len(flows), NOWHERE),
            np.full(0, NOWHERE),
            lightpaths,
            Calls.of(1, nodes - 1 if rules.multi_hop else 1),
            Timers.of(len(lightpaths.path) + 1),
            Search(np.zeros(nodes), np.zeros(nodes, bool), before, lightpath, stops, barred),
            books,
            counts,
            np.array([seed], np.uint64),
        )

    def with_room(self, requests: int, numbers: int) -> "Tables":
        """With records for that many more `requests`, and a place for that many call `numbers`."""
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


def _lightpaths(plant: Plant, standing: Sequence[Lightpath], slots: int) -> Lightpaths:
    network, nodes = plant.network, len(plant.network.nodes)
    start, end, links, free, serial = np.zeros((5, slots), np.int64)
    price, ready, expires = np.zeros((3, slots))
    path, (newer, older) = np.full(slots, NOWHERE), np.tile(np.arange(slots + nodes**2), (2, 1))
    for slot, lightpath in enumerate(standing):
        a, b = network.index[lightpath.path[0]], network.index[lightpath.path[-1]]
        path[slot], start[slot], end[slot] = STANDING, a, b
        links[slot], free[slot] = len(lightpath.path) - 1, network.capacity
        ring = slots + (b * nodes + a if network.duplex and b < a else a * nodes + b)
        older[slot], newer[slot] = older[ring], ring
        newer[older[ring]] = older[ring] = slot
    colour = np.zeros((slots, np.diff(plant.table.first_hop).max(initial=1)), np.int64)
    queued, vacant = np.zeros(slots, bool), np.arange(slots)[::-1].copy()
    return Lightpaths(
        path,
        start,
        end,
        links,
        free,
        colour,
        price,
        ready,
        expires,
        serial,
        queued,
        newer,
        older,
        vacant,
    )
