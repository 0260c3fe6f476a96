"""A section `router` and a section `link`, as in Zhang's Abilene topology and in ndnSIM."""

import re

from groomsim.formats.cells.names import require_unique
from groomsim.formats.cells.numerals import position
from groomsim.formats.dataset import Dataset
from groomsim.formats.text import lines_of
from groomsim.formats.topology import Edge, Position, Topology, look_like_degrees
from groomsim.model.errors import InputError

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
