"""Reading the files that a scenario names, and finding their nodes in its network."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager

from groomsim.formats.cells.names import folded
from groomsim.formats.notes import assume
from groomsim.formats.reading import Reading
from groomsim.model.errors import InputError, suggestion, warn


@contextmanager
def heeded(reading: Reading) -> Iterator[Reading]:
    """Warn of any option that the reading inside has had no use for."""
    yield reading
    for key in reading.idle_keys():
        warn(f"{key} has no effect: the file does not leave that open")


def require_node(name: str, nodes: Collection[str], place: str) -> str:
    """The node of that name, in whatever letter case and spacing. Any other is only suggested."""
    if name in nodes:
        return name
    alike = [node for node in nodes if folded(node) == folded(name)]
    if len(alike) != 1:
        raise InputError(f'{place}: the network has no node "{name}". {suggestion(name, nodes)}')
    assume(f'"{name}" is the node "{alike[0]}"')
    return alike[0]
