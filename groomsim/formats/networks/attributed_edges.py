"""The edge list that networkx writes: two nodes and a Python dict on each line."""

import ast
import re
import warnings
from typing import Any

from groomsim.formats.cells.names import numbers_in_order, unclear_ends
from groomsim.formats.dataset import Dataset
from groomsim.formats.limits import check_limit
from groomsim.formats.networks.graph import graph_dataset
from groomsim.formats.text import lines_of
from groomsim.model.errors import InputError

ATTRIBUTED_EDGE = re.compile(
    r"([^{\n]{3,1000}[ \t,;|])(\{(?:\s*|[^:\n]{1,200}:.{0,10000})\})[ \t]*$", re.M
)

# Quotes and brackets hold a name together, as in "New York", or (0, 1) in a grid.
_WHOLE = r'"[^"]*"|\([^()]*\)'
_SEPARATORS = "\t;|,"


def read_attributed_edges(text: str) -> Dataset:
    edges = []
    for number, line in enumerate(lines_of(text), 1):
        if line.strip() and not line.lstrip().startswith("#"):
            match = ATTRIBUTED_EDGE.match(line.strip())
            if not match or not isinstance(attributes := _literal(match[2]), dict):
                raise InputError(f"line {number} should be as in A B {{'km': 120}}")
            edges.append((*_ends(number, match[1]), attributes | {"line": number}))
            check_limit(len(edges), "links")
    nodes = numbers_in_order(dict.fromkeys(end for a, b, _ in edges for end in (a, b)))
    return graph_dataset("networkx edge list", ((n, {}) for n in nodes), edges, directed=False)


def _ends(line: int, text: str) -> tuple[str, str]:
    """Split `text` into two names, at the separator that it ends with or else at any."""
    last = text.rstrip(" ")[-1]
    for marks in [last] * (last in _SEPARATORS) + [r"\s,", "\t,"]:
        found = re.findall(rf"(?:{_WHOLE}|[^{marks}])+", text)
        if len(names := [name.strip().strip('"') for name in found if name.strip()]) == 2:
            return names[0], names[1]
    raise unclear_ends(line, text)


def _literal(text: str) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.literal_eval(re.sub(r"np\.\w+\(", "(", text))  # as NumPy prints a number
    except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
        return None
