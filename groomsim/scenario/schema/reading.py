"""The keys of `network.reading` and `traffic.reading`, for what a file leaves open."""

from typing import Annotated, Literal

from pydantic import PlainValidator

from groomsim.formats.reading import Kind
from groomsim.model.errors import suggestion
from groomsim.plugins.parameters import Parameters
from groomsim.scenario.schema.values import Name


def _columns(*roles: str) -> PlainValidator:
    def checked(table: object) -> object:
        if not isinstance(table, dict):
            raise ValueError('it should be a table, as in { source = "Site A", target = 3 }')
        for role, column in table.items():
            if role not in roles:
                raise ValueError(f'"{role}" is not a known column. {suggestion(role, roles)}')
            if not (
                isinstance(column, str) or column is False or (type(column) is int and column > 0)
            ):
                raise ValueError(f"{role} should be a heading, a number from 1, or false")
        return table

    return PlainValidator(checked)


_OF_LINKS, _OF_DEMANDS = ("length", "wavelengths", "slots", "fibres", "cost"), ("time", "demand")
Columns = dict[str, str | int] | None


class ReadingTable(Parameters):
    encoding: str | None = None
    """The code page of a file that is not UTF-8 or UTF-16, as in "cp1251"."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark of a table, if numbers such as 1,234 leave it open."""
    sheet: Name | None = None
    """The sheet of an xlsx workbook. Needed if several hold a table."""
    array: Name | None = None
    """The array of an .npz or .mat file that holds several."""


class NetworkReadingTable(ReadingTable):
    columns: Annotated[Columns, _columns("source", "target", *_OF_LINKS)] = None
    """Which column is the `source`, `target`, `length`, `wavelengths`, `slots`, `fibres` or `cost`.

    Each is a heading, a number from 1, or false for none.
    """
    parallel: Literal["fibres", "one"] | None = None
    """Whether parallel links are each a fibre, or count as one. By default, one, with a warning."""
    nodes: list[Name] | None = None
    """The nodes in the order of a matrix that names none. By default, 0, 1, 2 and so on."""


class TrafficReadingTable(ReadingTable):
    columns: Annotated[Columns, _columns("source", "target", *_OF_DEMANDS)] = None
    """Which column of a list is the `source`, `target`, `time` or `demand`.

    Each is a heading, a number from 1, or false for none.
    """
    dates: Literal["day-first", "month-first", "year-first"] | None = None
    """The order of dates such as 03/04/2005."""
    time_zone: str | None = None
    """Of times that name none, as in "Europe/Paris". By default, clocks never change."""
    nodes: list[Name] | None = None
    """The nodes in the order of a matrix that names none. By default, the topology's order."""


class FileReadingTable(NetworkReadingTable, TrafficReadingTable):
    """The keys for `inspect`, which is not told whether a file is a topology or traffic."""

    columns: Annotated[Columns, _columns("source", "target", *_OF_LINKS, *_OF_DEMANDS)] = None
    kind: Kind | None = None
    """Whether a table holds links or demands."""
