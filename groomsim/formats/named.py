"""Networks that need no file: the built-in ones, and those of the topohub package."""

from dataclasses import replace
from pathlib import Path

import topohub

from groomsim.formats.dataset import Dataset
from groomsim.formats.networks.json_documents import parse_json
from groomsim.formats.networks.node_link import read_node_link
from groomsim.formats.notes import doubt
from groomsim.formats.reading import Reading
from groomsim.formats.text import decode, read_bytes
from groomsim.formats.topology import Edge, Topology
from groomsim.model.errors import InputError, suggestion

TOPOHUB = "topohub:"

BUILT_IN = {
    # 14 nodes and 21 links with their km, after Ramaswami and Sivarajan (1996).
    "nsfnet": "1-2-1100 1-3-1600 1-8-2800 2-3-600 2-4-1000 3-6-2000 4-5-600 4-11-2400 5-6-1100 "
    "5-7-800 6-10-1200 6-14-2000 7-8-700 8-9-700 9-10-900 9-12-500 9-13-500 11-12-800 11-13-800 "
    "12-14-300 13-14-300",
    # With one more link and other lengths, as in DeepRMSA (Chen et al., 2019).
    "nsfnet-22": "1-2-1050 1-3-1500 1-8-2400 2-3-600 2-4-750 3-6-1800 4-5-600 4-11-1950 5-6-1200 "
    "5-7-600 6-10-1050 6-14-1800 7-8-750 7-10-1350 8-9-750 9-10-750 9-12-300 9-13-300 11-12-600 "
    "11-13-750 12-14-300 13-14-150",
}

# The SNDlib networks whose coordinates are degrees. For the rest, topohub's lengths mean nothing.
_GEOGRAPHIC_SNDLIB = (
    "abilene brain cost266 dfn-bwin dfn-gwin geant germany50 janos-us janos-us-ca nobel-eu "
    "nobel-germany nobel-us pdh polska"
)
# topohub keeps no units, and only one of the demands that SNDlib lists for a pair.
_SNDLIB_UNITS = {"abilene": 1e6, "geant": 1e6}
_SNDLIB_WITH_REPEATED_PAIRS = ("ta1", "ta2", "zib54")


def read_built_in(name: str) -> Dataset:
    links = [link.split("-") for link in BUILT_IN[name].split()]
    edges = [Edge(a, b, float(km)) for a, b, km in links]
    nodes = sorted({end for a, b, _ in links for end in (a, b)}, key=int)
    return Dataset("built-in network", Topology.of(dict.fromkeys(nodes), edges, geographic=False))


def read_topohub(key: str, reading: Reading) -> Dataset:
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
    series = dataset.series
    if series and group == "sndlib" and reading.purpose != "topology":
        series = replace(series, unit=_SNDLIB_UNITS.get(path.stem))
        if path.stem in _SNDLIB_WITH_REPEATED_PAIRS:
            series = None
            reading.lose_demand(
                "topohub keeps one demand of each repeated pair, and so lacks about half of this "
                f"network's demand. The whole file is {path.stem}.txt or {path.stem}.xml at "
                "https://sndlib.put.poznan.pl."
            )
        elif path.stem == "brain":
            doubt("topohub drops the unit of these demands. Give SNDlib's as traffic.file_unit.")
    return Dataset("topohub network", dataset.topology, series)
