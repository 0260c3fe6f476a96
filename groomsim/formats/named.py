"""Networks that need no file: the built-in ones, and those of the topohub package."""

from dataclasses import replace
from pathlib import Path

import topohub

from groomsim.formats.dataset import Dataset
from groomsim.formats.networks.json_documents import parse_json
from groomsim.formats.networks.node_link import read_node_link
from groomsim.formats.text import decode, read_bytes
from groomsim.formats.topology import Topology
from groomsim.model.errors import InputError, suggestion

TOPOHUB = "topohub:"

BUILT_IN = {
    # 14 nodes and 21 links with their km, after Ramaswami and Sivarajan (1996).
    "nsfnet": "1-2-1100 1-3-1600 1-8-2800 2-3-600 2-4-1000 3-6-2000 4-5-600 4-11-2400 5-6-1100 "
    "5-7-800 6-10-1200 6-14-2000 7-8-700 8-9-700 9-10-900 9-12-500 9-13-500 11-12-800 11-13-800 "
    "12-14-300 13-14-300",
}

# The SNDlib networks whose coordinates are degrees. For the rest, topohub's lengths mean nothing.
_GEOGRAPHIC_SNDLIB = (
    "abilene brain cost266 dfn-bwin dfn-gwin geant germany50 janos-us janos-us-ca nobel-eu "
    "nobel-germany nobel-us pdh polska"
)


def read_built_in(name: str) -> Dataset:
    edges = [(a, b, float(km)) for a, b, km in (link.split("-") for link in BUILT_IN[name].split())]
    nodes = sorted({end for a, b, _ in edges for end in (a, b)}, key=int)
    return Dataset("built-in network", Topology.of(dict.fromkeys(nodes), edges, geographic=False))


def read_topohub(key: str) -> Dataset:
    folder = Path(topohub.__file__).with_name("data")
    paths = {p.relative_to(folder).with_suffix("").as_posix(): p for p in folder.rglob("*.json")}
    known = {name.casefold(): path for name, path in paths.items()}
    if not (path := paths.get(key) or known.get(key.strip().casefold())):
        raise InputError(f"topohub has no such network. {suggestion(key, sorted(paths))}")
    graph = parse_json(decode(read_bytes(path)))
    group = path.relative_to(folder).parts[0]
    pixels = group == "sndlib" and path.stem not in _GEOGRAPHIC_SNDLIB.split()
    if pixels:
        for edge in graph["edges"]:
            edge.pop("dist", None)
    dataset = read_node_link(graph, pos_is_degrees=not pixels and group != "gabriel")
    return replace(dataset, format="topohub network")
