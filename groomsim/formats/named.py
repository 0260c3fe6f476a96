"""Networks that need no file: the built-in ones, and those of the topohub package."""

from collections import Counter
from pathlib import Path

import topohub

from groomsim.formats.dataset import Dataset, Position, Series, Topology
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
    return Dataset(Topology.of(name, dict.fromkeys(nodes), edges, geographic=False))


def read_topohub(key: str) -> Dataset:
    folder = Path(topohub.__file__).with_name("data")
    known = [path.relative_to(folder).with_suffix("").as_posix() for path in folder.rglob("*.json")]
    if key not in known:
        raise InputError(f'topohub has no network "{key}". {suggestion(key, sorted(known))}')
    graph = topohub.get(key)
    group, _, title = key.partition("/")
    pixels = group == "sndlib" and title not in _GEOGRAPHIC_SNDLIB.split()
    labels = Counter(node.get("name") for node in graph["nodes"])
    names = {node["id"]: _unique_name(node, labels) for node in graph["nodes"]}
    nodes: dict[str, Position | None] = {
        names[node["id"]]: tuple(node["pos"]) if "pos" in node else None for node in graph["nodes"]
    }
    edges = [
        (names[edge["source"]], names[edge["target"]], None if pixels else edge.get("dist"))
        for edge in graph["edges"]
    ]
    demands = [
        (names[source], names[target], float(value))
        for source, row in graph["graph"].get("demands", {}).items()
        for target, value in row.items()
    ]
    topology = Topology.of(key, nodes, edges, geographic=not pixels and group != "gabriel")
    return Dataset(topology, Series.of_demands(demands, None))


def _unique_name(node: dict[str, object], labels: Counter[object]) -> str:
    label = node.get("name")
    if not label:
        return str(node["id"])
    return str(label) if labels[label] == 1 else f"{label}#{node['id']}"
