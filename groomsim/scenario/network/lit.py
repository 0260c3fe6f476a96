"""`network.lit`: the lightpaths that are there today, their transceivers, and foreign spectrum."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from groomsim.formats.cells import folded, without_decimals
from groomsim.formats.reading import about, assume, doubt
from groomsim.formats.tables import lightpaths as inventory
from groomsim.formats.tables.lightpaths import Cells
from groomsim.model.configuration import Configuration, Lightpath, Route
from groomsim.model.demand import Flow
from groomsim.model.errors import ConfigurationError, InputError, located, map_checked, suggestion
from groomsim.model.modes import Kind, Mode
from groomsim.model.network import Fibre, Network
from groomsim.model.units import bit_rate
from groomsim.optical.occupancy import Occupancy, channels, equipment_of, longest_first
from groomsim.optical.validity import validated
from groomsim.scenario.schema.network import NetworkTable
from groomsim.scenario.sources import reading_by, require_node

Faults = list[tuple[int, str]]
Listed = list[tuple[int, Lightpath]]
"""Each with its line."""


def with_lit(
    network: Network, table: NetworkTable, flows: Sequence[Flow], folder: Path
) -> tuple[Network, tuple[Route, ...]]:
    """Return the network with its inventory, and any routes. One error names every wrong row."""
    if table.lit is None:
        return network, ()
    with (
        located("network.lit"),
        reading_by(table.lit_reading, "network.lit_reading") as reading,
        about(table.lit),
    ):
        if network.radio:
            raise InputError("a wireless network has no lightpaths. Remove it.")
        rows = inventory.read_inventory(folder / Path(table.lit).expanduser(), reading)
        faults: Faults = []
        listed: Listed = []
        idle = Counter[tuple[str, Kind]]()
        for line, row in rows.items():
            with _noting(faults, line):
                if inventory.is_set_aside(row):
                    network = _with_set_aside(network, row)
                elif inventory.is_idle(row):
                    idle += _idle(network, row)
        for line, row in rows.items():
            with _noting(faults, line):
                if inventory.is_lightpath(row):
                    listed += ((line, each) for each in _lightpaths(network, row, table.unit))
        listed = _in_its_directions(network, listed, flows)
        lit = _placed(network, listed, faults)
        if faults:
            raise InputError(*(f"line {line}: {fault}" for line, fault in sorted(set(faults))))
        owned = equipment_of(network, lit) + idle
        network = replace(network, lit=lit, owned=tuple(owned.items()))
        return network, _routes(network, flows, [rows[line] for line, _ in listed])


def _routes(network: Network, flows: Sequence[Flow], rows: list[Cells]) -> tuple[Route, ...]:
    """Return the routes that `advise` has written, unless an edit of the file has broken them."""
    number = {row.get("lightpath", "").removesuffix(".0"): at for at, row in enumerate(rows)}
    shares: dict[tuple[str, str], dict[tuple[int, ...], float]] = defaultdict(dict)
    try:
        for row in rows:
            for source, target, chain, share in json.loads(row.get("routes", "[]")):
                shares[source, target][tuple(number[str(hop)] for hop in chain)] = share
        routes = [
            Route(index, chain, share / sum(own.values()))
            for index, own in enumerate(shares[flow.source, flow.target] for flow in flows)
            for chain, share in own.items()
        ]
        return validated(network, flows, Configuration(network.lit, routes)).routes.listed
    except (ArithmeticError, ConfigurationError, KeyError, TypeError, ValueError):
        doubt("its routes no longer fit its lightpaths, so they are planned again")
        return ()


@contextmanager
def _noting(faults: Faults, line: int) -> Iterator[None]:
    try:
        yield
    except (InputError, ConfigurationError) as error:
        faults += ((line, each.replace("lightpath 0 ", "the lightpath ")) for each in error.args)


def _path(network: Network, row: Cells) -> tuple[list[str], bool]:
    names, is_two_way = inventory.path_in(row.get("path", ""))
    path = map_checked(lambda name: require_node(name, network.index, "path"), names)
    if gaps := [hop for hop in pairwise(path) if hop not in network.fibres]:
        raise InputError(*(f"no link joins {a} and {b}. List every node on it." for a, b in gaps))
    if (other := "wavelengths" if network.spectrum else "slots") in row:
        raise InputError(f"it gives {other}, and the network's grid has {network.channel}s.")
    return path, is_two_way


def _with_set_aside(network: Network, row: Cells) -> Network:
    path, _ = _path(network, row)
    if not (cell := row.get(f"{network.channel}s")):
        raise InputError(f'say which {network.channel}s are set aside, as in "10 to 19".')
    if network.spectrum:
        first, width = inventory.slots_in(cell)
        numbers: Sequence[int] = range(first, first + (width or 1))
    else:
        numbers = inventory.range_in(cell) or inventory.numbers_in(cell)
    crossed = {network.fibres[hop] for hop in pairwise(path)}
    if max(numbers, default=0) >= (count := min((e.wavelengths for e in crossed), default=0)):
        raise InputError(f'it sets "{cell}" aside, and the {network.channel}s are 0 to {count - 1}')
    bits = sum(1 << number for number in set(numbers))
    links = (replace(e, reserved=e.reserved | bits) if e in crossed else e for e in network.links)
    return replace(network, links=tuple(links))


def _idle(network: Network, row: Cells) -> Counter[tuple[str, Kind]]:
    node, kinds = require_node(row.get("path", ""), network.index, "path"), network.modes.kinds
    if len(counts := inventory.numbers_in(row["idle"])) != 1:
        raise InputError(f'idle is "{row["idle"]}". Write how many transceivers are idle.')
    named = row.get("equipment")
    if len(found := [k for k in kinds if not named or _is_spelt(k.name, named)]) != 1:
        hint = suggestion(named or "", (kind.name for kind in kinds if kind.name))
        raise InputError(f"its equipment must name the kind that is idle. {hint}")
    return Counter({(node, found[0]): counts[0]})


def _is_spelt(name: str, cell: str) -> bool:
    """Return whether a cell has the name of a kind or a mode. pandas writes 400 as 400.0."""
    return folded(name) in (folded(cell), without_decimals(cell))


def _lightpaths(network: Network, row: Cells, unit: str | None) -> list[Lightpath]:
    """Return the row's lightpath and any opposite, checked as if the network were empty."""
    (path, is_two_way), width = _path(network, row), None
    numbers = inventory.numbers_in(row.get("wavelengths", ""))
    if "slots" in row:
        first, width = inventory.slots_in(row["slots"])
        numbers = [first]
    numbers *= len(path) - 1 if len(numbers) == 1 else 1
    units, mode = _units(row.get("capacity"), unit), None
    if network.equipment:
        mode = _mode(network, path, row, units, width)
    elif named := row.get("equipment") or row.get("mode"):
        raise InputError(f'"{named}" needs network.equipment. Add that, or remove the column.')
    elif network.spectrum:
        width = width or network.width_for(path, units)
    elif units and not math.isclose(units, network.capacity):
        raise InputError(
            f"its capacity is {units:g} units, and network.capacity is {network.capacity}. For "
            "several rates, give network.equipment."
        )
    alone = Configuration([Lightpath(path, numbers, width, mode)], ())
    lightpath = validated(network, (), alone).lightpaths[0].on(numbers)
    return [lightpath, lightpath.opposite] if is_two_way and not network.duplex else [lightpath]


def _units(cell: str | None, unit: str | None) -> float | None:
    if cell is None or not cell[-1].isalpha():
        return next(iter(inventory.numbers_in(cell or "")), None)
    if unit is None:
        raise InputError(f'the capacity "{cell}" needs network.unit.')
    return inventory.rate_in(cell) / bit_rate(unit)


def _mode(
    network: Network, path: list[str], row: Cells, units: float | None, width: int | None
) -> Mode:
    """Return the mode of greatest capacity that works, among those that the row allows."""
    modes = list(network.equipment)
    for column in ("equipment", "mode"):
        names = [mode.name if column == "mode" else mode.kind.name for mode in modes]
        if given := row.get(column):
            modes = [m for m, n in zip(modes, names, strict=True) if _is_spelt(n, given)]
            if not modes:
                raise InputError(f'there is no {column} "{given}". {suggestion(given, names)}')
    if units and "mode" not in row:
        modes = [mode for mode in modes if math.isclose(mode.capacity, units)]
        if not modes:
            raise InputError(f'no mode has a capacity of "{row["capacity"]}". Name the mode.')
    working = [m for m in modes if m in network.modes.on(path) and m.width <= (width or m.width)]
    return min(working or modes, key=lambda mode: (-mode.capacity, mode.kind.price, mode.width))


def _in_its_directions(network: Network, listed: Listed, flows: Sequence[Flow]) -> Listed:
    """Under duplex a row is both directions, so an inventory that lists each is halved."""
    lightpaths = [each for _, each in listed]
    if network.duplex and listed and Counter(lightpaths) == Counter(e.opposite for e in lightpaths):
        doubt("each row has an opposite, and traffic is duplex, so each two are one lightpath")
        return [(line, each) for line, each in listed if each.path < each.path[::-1]]
    ends = {(each.path[0], each.path[-1]) for each in lightpaths}
    pairs = {(flow.source, flow.target) for flow in flows}
    is_one_way = ends and not network.duplex and not any(pair[::-1] in ends for pair in ends)
    if is_one_way and any(pair[::-1] in pairs for pair in pairs):
        doubt('no row has an opposite, and each is one direction. For both, write "A <> B".')
    return listed


def _placed(network: Network, listed: Listed, faults: Faults) -> tuple[Lightpath, ...]:
    """Put the lightpaths in together, first those with wavelengths, and note what does not fit."""
    grid, lit = Occupancy(network), [each for _, each in listed]
    owner: dict[tuple[Fibre, int], int] = {}
    if waiting := longest_first(lit):
        assume(f"{len(waiting)} lightpaths have no {network.channel}s, and get them by first fit")
    for index in [*(i for i, each in enumerate(lit) if each.wavelengths), *waiting]:
        line, lightpath = listed[index]
        with _noting(faults, line):
            for (a, b), number in channels(network, lightpath):
                if (other := owner.setdefault(((a, b), number), line)) != line:
                    taken = f"{network.channel} {number} from {a} to {b}"
                    raise InputError(f"{lightpath} takes {taken}, and so does line {other}.")
            source, *_, target = lightpath.path
            for end, used in (source, grid.sending), (target, grid.receiving):
                if used[end] == (limit := network.node(end).transceivers):
                    raise InputError(
                        f"{lightpath} is one too many: {end} has {limit} transceivers."
                    )
            if not (found := lightpath if lightpath.wavelengths else grid.placed(lightpath)):
                raise InputError(f"first fit finds no free {network.channel}s along {lightpath}.")
            if not grid.fits(found):
                raise InputError(f"{lightpath} needs a switch port or a converter too many.")
            grid.take(found)
            lit[index] = found
    return tuple(lit)
