"""Graphs whose nodes and edges have free attributes: GML, GraphML, JSON and networkx."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from groomsim.formats.cells.names import tidy, unique_names
from groomsim.formats.cells.numerals import MISSING, amount, position
from groomsim.formats.dataset import Dataset, Series
from groomsim.formats.notes import assume
from groomsim.formats.topology import Position, Topology, unknown_end
from groomsim.model.errors import InputError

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
    """`demands` is a table by source and target, as topohub has it."""
    listed = [("" if key is None else tidy(key), _plain(attributes)) for key, attributes in nodes]
    names = unique_names([(key, _first(keys, "label", "name")) for key, keys in listed])

    def name(key: object) -> str:
        if tidy(key) not in names:
            raise unknown_end(tidy(key), names)
        return names[tidy(key)]

    positions = {names[key]: _on_the_globe(keys, names[key]) for key, keys in listed}
    if not (geographic := any(positions.values())):
        positions = {names[key]: _on_the_page(keys, names[key]) for key, keys in listed}
    links = [(name(a), name(b), _plain(attributes)) for a, b, attributes in edges]
    measured = [(a, b, _length(keys, a, b)) for a, b, keys in links]
    if used := next((key for _, _, keys in links for key in _LENGTHS if key in keys), None):
        assume(f'the "{used}" of a link is its length in km')
    elif any("weight" in keys for _, _, keys in links):
        assume('the "weight" of a link is not its length. If it is, call it "km".')
    topology = Topology.of(positions, measured, geographic or pos_is_degrees, directed)
    if not demands:
        return Dataset(format, topology)
    if not isinstance(demands, dict) or not all(isinstance(r, dict) for r in demands.values()):
        raise InputError('"demands" should be a table by source, and then by target')
    matrix = [
        (name(a), name(b), amount(value, f"the demand from {a} to {b}"))
        for a, row in demands.items()
        for b, value in row.items()
    ]
    return Dataset(format, topology, Series.of_demands(matrix, None))


def read_networkx(graph: Any) -> Dataset:
    """Nodes keep their keys as names, since those are what the caller knows them by."""
    return graph_dataset(
        "networkx graph",
        ((key, {**attributes, "label": key}) for key, attributes in graph.nodes(data=True)),
        graph.edges(data=True),
        directed=graph.is_directed(),
        demands=graph.graph.get("demands"),
    )


def _plain(attributes: Attributes) -> dict[str, Any]:
    return {re.sub(r"[\W_]", "", str(key)).casefold(): value for key, value in attributes.items()}


def _first(attributes: Attributes, *keys: str) -> Any:
    return next((attributes[key] for key in keys if attributes.get(key) is not None), None)


def _on_the_globe(keys: Attributes, node: str) -> Position | None:
    longitude = _first(keys, "longitude", "lon", "lng", "long")
    return position(longitude, _first(keys, "latitude", "lat"), node)


def _on_the_page(keys: Attributes, node: str) -> Position | None:
    pos = _first(keys, "pos", "position")
    if hasattr(pos, "__len__") and not isinstance(pos, str | dict) and len(pos) == 2:
        return position(pos[0], pos[1], node)
    return position(keys.get("x"), keys.get("y"), node)


def _length(keys: Attributes, a: str, b: str) -> float | None:
    if (km := _first(keys, *_LENGTHS)) is None or str(km).strip().casefold() in MISSING:
        return None
    return amount(str(km).casefold().strip().removesuffix("km"), f"the length of {a}-{b}")
