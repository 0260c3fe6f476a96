"""Text in titled sections: REPETITA's .graph and .demands, and lists of routers and links.

REPETITA refers to nodes by their places in the .graph. Zhang's Abilene topology and ndnSIM have a
section `router` and a section `link`.
"""

import re
from dataclasses import replace

from groomsim.formats.cells.names import require_unique, unique_names
from groomsim.formats.cells.numerals import amount, known_position, position
from groomsim.formats.dataset import Dataset, Series
from groomsim.formats.text import lines_of
from groomsim.formats.topology import Edge, Position, Topology, look_like_degrees, require_ends
from groomsim.model.errors import InputError

REPETITA = re.compile(r"^[ \t]*(NODES|DEMANDS)[^\S\n]+\d+\s+label\s", re.M | re.I)

_COLUMNS = {"NODES": "label x y", "EDGES": "label src dest", "DEMANDS": "label src dest bw"}

Rows = list[tuple[int, list[str]]]


def read_repetita(text: str) -> Dataset:
    sections = _sections(text)
    if "NODES" not in sections:
        demands = [
            (*_ends(line, cells), amount(cells[3], f"line {line}: the demand"))
            for line, cells in sections.get("DEMANDS", [])
        ]
        series = replace(Series.of_demands(demands, None), naming="positions")
        return Dataset("REPETITA demands", series=series)
    rows = [cells for _, cells in sections["NODES"]]
    names = unique_names([(str(place), " ".join(row[:-2])) for place, row in enumerate(rows)])
    nodes = {
        name: known_position(row[-2], row[-1], name)
        for name, row in zip(names.values(), rows, strict=True)
    }
    links = [
        Edge(*_ends(line, cells), label=f"link {cells[0]} in line {line}")
        for line, cells in sections.get("EDGES", [])
    ]
    require_ends(links, names)
    edges = [Edge(names[link.a], names[link.b]) for link in links]
    topology = Topology.of(nodes, edges, look_like_degrees(nodes.values()), directed=True)
    return Dataset("REPETITA graph", topology)


def _ends(line: int, cells: list[str]) -> tuple[str, str]:
    if not all(re.fullmatch(r"\d{1,9}", cell) for cell in cells[1:3]):
        raise InputError(f"line {line}: src and dest must be the places of nodes, from 0")
    return str(int(cells[1])), str(int(cells[2]))


def _sections(text: str) -> dict[str, Rows]:
    sections: dict[str, Rows] = {}
    promised: dict[str, int] = {}
    name = ""
    for line, content in enumerate(lines_of(text), 1):
        if not (cells := content.split()) or cells[0].startswith("#"):
            continue
        if len(cells) == 2 and cells[0].upper() in _COLUMNS and re.fullmatch(r"\d{1,9}", cells[1]):
            name = cells[0].upper()
            sections.setdefault(name, [])
            promised[name] = int(cells[1])
        elif name and (sections[name] or cells[0].casefold() != "label"):
            if len(cells) < len(_COLUMNS[name].split()):
                raise InputError(f'line {line} should start with "{_COLUMNS[name]}"')
            sections[name].append((line, cells))
    for name, count in promised.items():
        if len(sections[name]) != count:
            raise InputError(
                f"it says {name} {count}, but lists {len(sections[name])}. "
                "Correct the count, unless the file has been cut short."
            )
    return sections


ROUTERS = re.compile(r"^[ \t]*router[ \t]*$", re.M | re.I)


def read_routers_and_links(text: str) -> Dataset:
    routers: list[tuple[str, Position | None]] = []
    edges, section = [], ""
    for line, content in enumerate(lines_of(text), 1):
        match content.partition("#")[0].split():
            case [title] if title.casefold() in ("router", "link"):
                section = title.casefold()
            case [name, _, *_, latitude, longitude] if section == "router":
                routers.append((name, position(longitude, latitude, name)))
            case [name, *_] if section == "router":
                routers.append((name, None))
            case [a, b, *_] if section == "link":
                edges.append(Edge(a, b, label=f"the link in line {line}"))
            case [_] if section == "link":
                raise InputError(f"line {line} needs two routers. If it is a remark, add a #.")
    require_unique(name for name, _ in routers)
    nodes = dict(routers)
    # ndnSIM has the place in a drawing in the same columns.
    geographic = "latitude" in text.casefold() and look_like_degrees(nodes.values())
    return Dataset("routers and links", Topology.of(nodes, edges, geographic))
