"""JSON that lists nodes and links: networkx's node-link form, and Flex Net Sim's."""

from groomsim.formats.dataset import Dataset
from groomsim.formats.networks.graph import graph_dataset
from groomsim.formats.networks.json_documents import Record, inner, records
from groomsim.model.errors import InputError


def read_node_link(document: Record, pos_is_degrees: bool = False) -> Dataset:
    nodes = records(document, "nodes")
    links = records(document, "edges" if "edges" in document else "links")
    flex = any("src" in link for link in links)
    source, target = ("src", "dst") if flex else ("source", "target")
    for index, link in enumerate(links):
        if link.get(source) is None or link.get(target) is None:
            raise InputError(f'link {index} needs a "{source}" and a "{target}"')
    numbered = not any("id" in node for node in nodes)  # as in D3, and in networkx 1
    return graph_dataset(
        "Flex Net Sim JSON" if flex else "node-link JSON",
        ((place if numbered else node.get("id"), node) for place, node in enumerate(nodes)),
        ((link[source], link[target], link) for link in links),
        directed=flex or document.get("directed") is True,
        demands=inner(document, "graph").get("demands"),
        pos_is_degrees=pos_is_degrees,
    )
