"""The `<physical-topology>` in the XML of FlexGridSim, and of its relatives WDMSim and ONS."""

from xml.etree.ElementTree import Element

from groomsim.formats.dataset import Dataset
from groomsim.formats.networks.graph import graph_dataset


def read_flexgridsim(topology: Element) -> Dataset:
    links = [link.attrib for link in topology.iter("link")]
    return graph_dataset(
        "FlexGridSim XML",
        ((node.get("id"), node.attrib) for node in topology.iter("node")),
        ((link.get("source", ""), link.get("destination", ""), link) for link in links),
        directed=True,
    )
