"""The edge list that networkx writes: two nodes and a Python dict on each line."""

import ast
import re
import warnings
from typing import Any

from groomsim.formats.dataset import Dataset
from groomsim.formats.limits import check_limit
from groomsim.formats.names import numbers_in_order
from groomsim.formats.networks.graph import graph_dataset
from groomsim.formats.text import lines_of
from groomsim.model.errors import InputError

ATTRIBUTED_EDGE = re.compile(r"[ \t]*([^\s,]+)[\s,]+([^\s,]+)[\s,]+(\{.{0,10000}\})[ \t]*$", re.M)


def read_attributed_edges(text: str) -> Dataset:
    edges = []
    for number, line in enumerate(lines_of(text), 1):
        if line.strip() and not line.lstrip().startswith("#"):
            match = ATTRIBUTED_EDGE.match(line)
            if not match or not isinstance(attributes := _literal(match[3]), dict):
                raise InputError(f"line {number} should be as in A B {{'km': 120}}")
            edges.append((match[1], match[2], attributes))
            check_limit(len(edges), "links")
    nodes = numbers_in_order(dict.fromkeys(end for a, b, _ in edges for end in (a, b)))
    return graph_dataset("networkx edge list", ((n, {}) for n in nodes), edges, directed=False)


def _literal(text: str) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.literal_eval(re.sub(r"np\.\w+\(", "(", text))  # as NumPy prints a number
    except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
        return None
