"""The keys of `network.reading` and `traffic.reading`, for what a file leaves open."""

from typing import Annotated, Literal

from groomsim.plugins.parameters import Parameters
from groomsim.scenario.schema.values import KEYWORD, Name


class ReadingTable(Parameters):
    encoding: str | None = None
    """The code page of a file that is not UTF-8 or UTF-16, as in "cp1251"."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark of a table, if numbers such as 1,234 leave it open."""
    sheet: Name | None = None
    """The sheet of an xlsx workbook. By default, the first that holds a table."""


class TrafficReadingTable(ReadingTable):
    dates: Annotated[Literal["day-first", "month-first", "year-first"], KEYWORD] | None = None
    """The order of dates such as 03/04/2005."""
    time_zone: str | None = None
    """Of times that name none, as in "Europe/Paris". By default, clocks never change."""
    nodes: list[Name] | None = None
    """The nodes in the order of a matrix that names none. By default, the topology's order."""
