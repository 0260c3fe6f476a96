"""GML, as the Topology Zoo writes it. networkx refuses its repeated labels and parallel links."""

import html
import re
from typing import Any

from groomsim.formats.dataset import Dataset
from groomsim.formats.limits import check_limit, check_tree_size
from groomsim.formats.networks.graph import graph_dataset
from groomsim.model.errors import InputError

GML = re.compile(r"(^|\s)graph\s*\[", re.I)

_TOKEN = re.compile(r'"[^"]*"|#.*|[\[\]"]|[^\s\[\]"]+')

Entries = list[tuple[str, Any]]
"""Keys, which may repeat, each with a text or with entries of its own."""


def read_gml(text: str) -> Dataset:
    check_tree_size(text)
    graphs = _blocks(_parse(text), "graph")
    if len(graphs) != 1:
        raise InputError(f"this GML has {len(graphs)} graphs. It needs one.")
    nodes = [_attributes(node) for node in _blocks(graphs[0], "node")]
    edges = [_attributes(edge) for edge in _blocks(graphs[0], "edge")]
    return graph_dataset(
        "GML",
        ((node.get("id"), node) for node in nodes),
        ((edge.get("source", ""), edge.get("target", ""), edge) for edge in edges),
        directed=("directed", "1") in graphs[0],
    )


def _blocks(entries: Entries, wanted: str) -> list[Entries]:
    return [value for key, value in entries if key == wanted and isinstance(value, list)]


def _attributes(entries: Entries) -> dict[str, str]:
    drawn = [entry for block in _blocks(entries, "graphics") for entry in block]
    placed = [(key, value) for key, value in drawn if key in ("x", "y")]
    return {key: value for key, value in placed + entries if isinstance(value, str)}


def _parse(text: str) -> Entries:
    stack: list[Entries] = [[]]
    key, line, counted = None, 1, 0
    for match in _TOKEN.finditer(text):
        token = match[0]
        line, counted = line + text.count("\n", counted, match.start()), match.start()
        if token.startswith("#"):
            continue
        if key is None and token == "]" and len(stack) > 1:
            stack.pop()
        elif key is None and re.fullmatch(r"[^\W\d][-\w.]*", token):
            key = token.casefold()
        elif key is None or token in ("]", '"'):
            wanted = "a key" if key is None else f"the value of {key}"
            raise InputError(f"line {line} of this GML has {token:.40} where {wanted} should be")
        else:
            value: Any = [("line", str(line))] if token == "[" else html.unescape(token.strip('"'))
            stack[-1].append((key, value))
            key = None
            if token == "[":
                stack.append(value)
                check_limit(len(stack), "levels of nesting")
    if key or len(stack) > 1:
        raise InputError('this GML lacks a closing "]". The file may have been cut short.')
    return stack[0]
