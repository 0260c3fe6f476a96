"""GraphML, as the Topology Zoo, networkx and yEd write it."""

from xml.etree.ElementTree import Element

from groomsim.formats.dataset import Dataset
from groomsim.formats.networks.graph import graph_dataset
from groomsim.formats.notes import doubt
from groomsim.model.errors import InputError


def read_graphml(root: Element) -> Dataset:
    if len(graphs := root.findall("graph")) != 1:
        raise InputError(f"this GraphML has {len(graphs)} graphs. It needs one.")
    graph, keys = graphs[0], root.findall("key")
    titles = {key.get("id"): key.get("attr.name", key.get("id")) for key in keys}
    defaults = {
        kind: {
            titles[key.get("id")]: key.findtext("default")
            for key in keys
            if key.get("for", "all") in (kind, "all") and key.findtext("default")
        }
        for kind in ("node", "edge")
    }

    def attributes(element: Element) -> dict[str | None, str | None]:
        own = {titles.get(d.get("key"), d.get("key")): d.text for d in element.findall("data")}
        return {"label": element.findtext("data/*/NodeLabel"), **defaults[element.tag], **own}

    if graph.findall("hyperedge"):
        doubt("hyperedges are left out")
    nodes = (node for node in graph.iter("node") if not node.findall("graph"))  # not the groups
    return graph_dataset(
        "GraphML",
        ((node.get("id"), attributes(node)) for node in nodes),
        ((e.get("source", ""), e.get("target", ""), attributes(e)) for e in graph.iter("edge")),
        directed=graph.get("edgedefault") == "directed",
    )
