"""JSON that lists nodes and links: networkx's node-link form, Flex Net Sim's and SNetS's."""

from groomsim.formats.dataset import Dataset
from groomsim.formats.networks.graph import graph_dataset
from groomsim.formats.networks.json_documents import Record, inner, records
from groomsim.model.errors import InputError

_DIALECTS = {
    ("src", "dst"): "Flex Net Sim JSON",
    ("source", "destination"): "SNetS JSON",
}


def read_node_link(document: Record, pos_is_degrees: bool = False) -> Dataset:
    nodes = records(document, "nodes")
    links = records(document, "edges" if "edges" in document else "links")
    found = (ends for ends in _DIALECTS if any(ends[1] in link for link in links))
    source, target = ends = next(found, ("source", "target"))
    for number, link in enumerate(links, 1):
        if link.get(source) is None or link.get(target) is None:
            raise InputError(f'link {number} needs a "{source}" and a "{target}"')
    if target == "destination":  # SNetS knows nodes by name, and calls a length "size"
        nodes = [{"id": node.get("name"), **node} for node in nodes]
        links = [{"length": link.get("size"), **link} for link in links]
    numbered = not any("id" in node for node in nodes)  # as in D3, and in networkx 1
    return graph_dataset(
        _DIALECTS.get(ends, "node-link JSON"),
        ((place if numbered else node.get("id"), node) for place, node in enumerate(nodes)),
        ((link[source], link[target], link) for link in links),
        directed=ends in _DIALECTS or document.get("directed") is True,
        demands=inner(document, "graph").get("demands"),
        pos_is_degrees=pos_is_degrees,
    )
