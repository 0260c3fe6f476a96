"""Graphs whose nodes and edges have free attributes: GML, GraphML, JSON and networkx."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from groomsim.formats.cells.names import tidy, unique_names
from groomsim.formats.cells.numerals import MISSING, amount, position
from groomsim.formats.dataset import Dataset, Series
from groomsim.formats.notes import assume
from groomsim.formats.topology import EQUIPMENT, Edge, Position, Topology, require_ends
from groomsim.model.errors import InputError, map_checked

Attributes = Mapping[Any, Any]

_LENGTHS = ("km", "lengthkm", "lengthinkm", "distancekm", "distkm", "length", "distance", "dist")


def graph_dataset(
    format: str,
    nodes: Iterable[tuple[object, Attributes]],
    edges: Iterable[tuple[object, object, Attributes]],
    *,
    directed: bool,
    demands: object = None,
    pos_is_degrees: bool = False,
) -> Dataset:
    """Read nodes and edges by their attributes. `demands` is a table by source and target.

    An edge's attribute "line" says where it stands in its file, for messages.
    """
    listed = [("" if key is None else tidy(key), _plain(attributes)) for key, attributes in nodes]
    names = unique_names([(key, _first(keys, "label", "name")) for key, keys in listed])
    positions = {names[key]: _on_the_globe(keys, names[key]) for key, keys in listed}
    if not (geographic := any(positions.values())):
        positions = {names[key]: _on_the_page(keys, names[key]) for key, keys in listed}

    links = [(tidy(a), tidy(b), _plain(attributes)) for a, b, attributes in edges]
    by_id = map_checked(_edge, range(1, len(links) + 1), links)
    require_ends(by_id, names)
    _note_attributes({key for _, _, keys in links for key in keys})
    named = [edge._replace(a=names[edge.a], b=names[edge.b]) for edge in by_id]
    topology = Topology.of(positions, named, geographic or pos_is_degrees, directed)
    series = _demands(demands, names) if demands else None
    return Dataset(format, replace(topology, ids=tuple(names)), series)


def _edge(number: int, link: tuple[str, str, Attributes]) -> Edge:
    a, b, keys = link
    label = f"link {keys.get('id', number)!s:.60}" + f" in line {keys.get('line')}" * (
        "line" in keys
    )

    def value(what: str, *spellings: str) -> float | None:
        if (found := _first(keys, *spellings)) is None or str(found).strip().casefold() in MISSING:
            return None
        text = str(found).casefold().strip().removesuffix("km")
        return amount(text, f"{label}: the {what} of {a}-{b}")

    equipment = {
        key: found
        for key in EQUIPMENT
        # Programs also keep a list of the wavelengths in use under such a name.
        if np.isscalar(keys.get(key)) and (found := value(key, key)) is not None
    }
    return Edge(a, b, value("length", *_LENGTHS), label, equipment)


def _note_attributes(keys: set[str]) -> None:
    if used := next((key for key in _LENGTHS if key in keys), None):
        assume(f'the "{used}" of a link is its length in km')
    elif "weight" in keys:
        assume('the "weight" of a link is not its length. If it is, call it "km".')
    for key in EQUIPMENT:
        if key in keys:
            assume(f'the "{key}" of a link is read as that key of network.links')


def _demands(table: object, names: Mapping[str, str]) -> Series:
    if not isinstance(table, dict) or not all(isinstance(row, dict) for row in table.values()):
        raise InputError('"demands" should be a table by source, and then by target')
    demands = [
        (tidy(a), tidy(b), amount(value, f"the demand from {a} to {b}"))
        for a, row in table.items()
        for b, value in row.items()
    ]
    require_ends([Edge(a, b, label="a demand") for a, b, _ in demands], names)
    return Series.of_demands([(names[a], names[b], value) for a, b, value in demands], None)


def read_networkx(graph: Any) -> Dataset:
    """Read a networkx graph. Its keys name the nodes, since the caller knows them by those."""
    return graph_dataset(
        "networkx graph",
        ((key, {**attributes, "label": key}) for key, attributes in graph.nodes(data=True)),
        graph.edges(data=True),
        directed=graph.is_directed(),
        demands=graph.graph.get("demands"),
    )


def _plain(attributes: Attributes) -> dict[str, Any]:
    """The attributes by their names in lower case, without punctuation."""
    return {
        re.sub(r"[\W_]", "", str(key)).casefold().replace("fibers", "fibres"): value
        for key, value in attributes.items()
    }


def _first(attributes: Attributes, *keys: str) -> Any:
    return next((attributes[key] for key in keys if attributes.get(key) is not None), None)


def _on_the_globe(keys: Attributes, node: str) -> Position | None:
    longitude = _first(keys, "longitude", "lon", "lng", "long")
    return position(longitude, _first(keys, "latitude", "lat"), node)


def _on_the_page(keys: Attributes, node: str) -> Position | None:
    pos = _first(keys, "pos", "position")
    if isinstance(pos, list | tuple | np.ndarray) and len(pos) == 2:
        return position(pos[0], pos[1], node)
    return position(keys.get("x"), keys.get("y"), node)
