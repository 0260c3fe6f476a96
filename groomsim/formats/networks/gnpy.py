"""GNPy's JSON. ROADMs are the nodes, and each chain of fibres and amplifiers is a link."""

import re
from collections.abc import Iterator

from groomsim.formats.cells.names import folded, require_unique, tidy, unique_names
from groomsim.formats.cells.numerals import amount, known_position
from groomsim.formats.dataset import Dataset
from groomsim.formats.networks.documents import Record, inner, records
from groomsim.formats.notes import assume, doubt
from groomsim.formats.topology import Edge, Position, Topology, require_ends
from groomsim.model.errors import InputError, some_of

_KM = {"km": 1.0, "m": 0.001}


def read_gnpy(document: Record) -> Dataset:
    listed = [(tidy(element.get("uid", "")), element) for element in records(document, "elements")]
    require_unique(uid for uid, _ in listed)
    elements = dict(listed)
    onward: dict[str, dict[str, None]] = {uid: {} for uid in elements}
    connections = [
        Edge(
            tidy(ends.get("from_node", "")), tidy(ends.get("to_node", "")), label=f"connection {n}"
        )
        for n, ends in enumerate(records(document, "connections"), 1)
    ]
    require_ends(connections, elements)
    for connection in connections:
        onward[connection.a][connection.b] = None
    kind = "roadm" if any(_kind(e) == "roadm" for e in elements.values()) else "transceiver"
    sites = [uid for uid, element in listed if _kind(element) == kind]
    names = unique_names([(uid, re.sub(r"(?i)^(roadm|trx)[ _]", "", uid)) for uid in sites])
    assume(f"each {kind} is a node, and a link is as long as the fibres between two of them")
    passed: set[str] = set()
    edges = [edge for site in sites for edge in _links_from(site, elements, onward, names, passed)]
    if stray := [uid for uid, e in listed if _kind(e).endswith("fiber") and uid not in passed]:
        doubt(f"fibres that join no two {kind}s are left out: {some_of(stray)}")
    nodes = {names[uid]: _position(elements[uid], uid) for uid in sites}
    return Dataset("GNPy JSON", Topology.of(nodes, edges, geographic=True, directed=True))


def _links_from(
    site: str,
    elements: dict[str, Record],
    onward: dict[str, dict[str, None]],
    names: dict[str, str],
    passed: set[str],
) -> Iterator[Edge]:
    for uid in onward[site]:
        chain: dict[str, float] = {}
        while uid not in names and _kind(elements[uid]) != "transceiver" and onward[uid]:
            if uid in chain or uid in passed or len(onward[uid]) > 1:
                raise InputError(f'the line forks or merges at "{uid}", which is not a ROADM')
            chain[uid] = _km(elements[uid], uid)
            (uid,) = onward[uid]
        if uid in names:
            passed.update(chain)
            yield Edge(names[site], names[uid], sum(chain.values()))


def _kind(element: Record) -> str:
    return folded(str(element.get("type", ""))).rpartition(":")[2].rstrip(".")


def _km(element: Record, uid: str) -> float:
    if not _kind(element).endswith("fiber"):
        return 0.0
    parameters = inner(element, "params")
    if (unit := tidy(parameters.get("length_units", "km")).casefold()) not in _KM:
        raise InputError(f'the length_units of "{uid}" are "{unit}". Write "km" or "m".')
    return amount(parameters.get("length"), f'the length of "{uid}"') * _KM[unit]


def _position(element: Record, uid: str) -> Position | None:
    location = inner(inner(element, "metadata"), "location")
    return known_position(location.get("longitude"), location.get("latitude"), uid)
