"""Recognising a file's format by its content. Its name plays no part."""

import re

from groomsim.formats.arrays import read_arrays
from groomsim.formats.dataset import Dataset
from groomsim.formats.networks.documents import inner, parse_json, parse_xml
from groomsim.formats.networks.gnpy import read_gnpy
from groomsim.formats.networks.graphs import (
    ATTRIBUTED_EDGE,
    GML,
    read_attributed_edges,
    read_flexgridsim,
    read_gml,
    read_graphml,
    read_node_link,
)
from groomsim.formats.networks.net2plan import read_net2plan
from groomsim.formats.networks.sections import (
    REPETITA,
    ROUTERS,
    read_repetita,
    read_routers_and_links,
)
from groomsim.formats.networks.sndlib import NATIVE, read_sndlib_native, read_sndlib_xml
from groomsim.formats.networks.totem import read_totem_domain, read_totem_matrix
from groomsim.formats.reading import Reading
from groomsim.formats.tables.layout import read_table
from groomsim.formats.tables.table import text_table
from groomsim.formats.tables.workbook import workbook_table
from groomsim.formats.text import decode
from groomsim.model.errors import InputError

_HEAD = 20_000
_GRAPHVIZ = re.compile(
    r'^[ \t]*(strict\s+)?(di)?graph\b\s*("[^"]*"\s*|[\w.]+\s*)?\{(?!\'|\}$)', re.I | re.M
)


def read_content(content: bytes, reading: Reading) -> Dataset:
    is_zip = content.startswith(b"PK\x03\x04")
    is_npz = is_zip and b".npy" in content[:300]  # in the name of its first member
    is_matlab = content.startswith(b"MATLAB") and content[126:128] in (b"IM", b"MI")
    if is_npz or is_matlab or content.startswith(b"\x93NUMPY"):
        return read_arrays(content, reading)
    if is_zip:
        return read_table(workbook_table(content, reading))
    text = decode(content, reading)
    head = text[:_HEAD].lstrip()
    if head.startswith("<"):
        return _read_xml(text, reading)
    if _GRAPHVIZ.search(head):
        raise InputError(
            "this is a Graphviz drawing, which is not read. Convert it to GML with Graphviz's "
            "gv2gml, or list its links under the header source,target,km."
        )
    if re.match(r"(//.*\s+)?\{|\[\s*[\[{]", head):
        return _read_json(text)
    if head.startswith("version https://git-lfs"):
        raise InputError("this is a Git LFS pointer, not the data. Fetch it with `git lfs pull`.")
    if NATIVE.search(head):
        return read_sndlib_native(text)
    if REPETITA.search(head):
        return read_repetita(text)
    if ROUTERS.search(head):
        return read_routers_and_links(text)
    if GML.search(head := re.sub(r"(?m)^[ \t]*#.*", "", head).lstrip()):
        return read_gml(text)
    if ATTRIBUTED_EDGE.match(head):
        return read_attributed_edges(text)
    return read_table(text_table(text, reading))


def _read_xml(text: str, reading: Reading) -> Dataset:
    if re.match(r"\s*<(!doctype )?html", text[:_HEAD], re.I):
        raise InputError("this is a web page, not data. Download the raw file.")
    root = parse_xml(text)
    parts = {root.tag, *(child.tag for child in root)}
    if parts & {"networkStructure", "demands"}:
        return read_sndlib_xml(root)
    if root.tag == "graphml":
        return read_graphml(root)
    if root.tag == "domain":
        return read_totem_domain(root)
    if parts & {"TrafficMatrixFile", "IntraTM"}:
        return read_totem_matrix(root)
    if parts & {"layer", "physicalTopology", "demandSet"}:
        return read_net2plan(root, reading)
    if (topology := next(root.iter("physical-topology"), None)) is not None:
        return read_flexgridsim(topology)
    raise InputError(
        f"this XML, a <{root.tag:.40}>, is not a network or a matrix of SNDlib, GraphML, TOTEM, "
        "Net2Plan or FlexGridSim"
    )


def _read_json(text: str) -> Dataset:
    document = parse_json(text)
    document = inner(document, "gnpy-network-topology:topology") or document
    if "elements" in document:
        return read_gnpy(document)
    if "nodes" in document:
        return read_node_link(document)
    raise InputError('this JSON has no "nodes" (node-link, Flex Net Sim) and no "elements" (GNPy)')
