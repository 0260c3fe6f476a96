"""The look that all terminal output shares. Text is never read as markup."""

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from rich import box
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, Group, RenderableType, RenderResult
from rich.table import Column, Table
from rich.text import Text

from groomsim.report.render.formatting import counted, printable

MOST_ROWS = 60
_PAGE_WIDTH = 100
_GAP = 2
_WHOLE_PART = re.compile(r"(?:over |[<>+-])?\d[\d,]*")
_LOOK: dict[str, Any] = {
    "box": box.SIMPLE_HEAD,
    "show_edge": False,
    "pad_edge": False,
    "collapse_padding": True,
}


def console(*, stderr: bool = False) -> Console:
    made = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not made.is_terminal:
        made.width = max(made.width, _PAGE_WIDTH)
    return made


def text(content: str, style: str = "") -> Text:
    return Text(printable(content), style)


def table(left: Iterable[str], right: Iterable[str] = ()) -> Table:
    """Return an empty table with columns of text, and then columns of numbers."""
    made = _WholeNumbers(**_LOOK)
    for heading in left:
        made.add_column(text(heading), overflow="fold")
    for heading in right:
        made.add_column(text(heading), justify="right", overflow="fold", no_wrap=True)
    return made


def listing(
    left: Sequence[str],
    right: Sequence[str],
    rows: Iterable[Sequence[object]],
    noun: str = "row",
    most: int = MOST_ROWS,
) -> list[RenderableType]:
    """Return a blank line, a table of the first rows, and a line that counts any others."""
    made, listed = table(left, right), list(rows)
    for row in listed[:most]:
        made.add_row(*(text(str(cell)) for cell in row))
    if len(listed) <= most:
        return ["", made]
    rest = counted(len(listed) - most, f"more {noun}")
    return ["", made, text(f"... and {rest}: see --json.", "dim")]


def numbers_in(content: object) -> Iterator[str]:
    """Yield the cells of the columns of numbers, in a table or a group of them."""
    if isinstance(content, Group):
        yield from (cell for part in content.renderables for cell in numbers_in(part))
    for column in content.columns if isinstance(content, Table) else ():
        yield from map(str, column.cells) if column.justify == "right" else ()


def at_the_point(cells: Iterable[object]) -> list[tuple[str, str]]:
    """Cut each cell after its first whole number, which is where a column of them aligns."""
    texts = list(map(str, cells))
    ends = (match.end() if (match := _WHOLE_PART.match(each)) else len(each) for each in texts)
    return [(each[:end], each[end:]) for each, end in zip(texts, ends, strict=True)]


def _aligned(column: Column) -> Column:
    parts, heading = at_the_point(column.cells), str(column.header).split("\n")
    rest = max((cell_len(after) for _, after in parts), default=0)
    cells = [whole + after + " " * (rest - cell_len(after)) for whole, after in parts]
    width = max(map(cell_len, heading + cells))

    body = max(map(cell_len, cells), default=0)

    def padded(line: str, inset: int = 0) -> str:
        return " " * (width - cell_len(line) - inset) + line

    # Over intervals of different lengths, a heading at the far right would stand over nothing.
    inset = max(0, body - max(map(cell_len, heading))) // 2 * bool(rest)
    lines = "\n".join(padded(line, inset) for line in heading)
    aligned = Column(Text(lines), no_wrap=True, overflow="fold")
    aligned._cells = [Text(padded(cell)) for cell in cells]
    return aligned


class _WholeNumbers(Table):
    """A table that never folds a number: columns that do not fit continue in a table below."""

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        names = [column for column in self.columns if column.justify == "left"]
        numbers = list(map(_aligned, self.columns[len(names) :]))
        for_names = min(sum(map(_width, names)), options.max_width // 2)  # text can be folded
        for place, group in enumerate(
            _column_groups(numbers, options.max_width + _GAP - for_names)
        ):
            part = Table(*(column.copy() for column in names + group), **_LOOK)
            for row in zip(*(column.cells for column in names + group), strict=True):
                part.add_row(*row)
            yield from ("", part) if place else (part,)


def _column_groups(columns: list[Column], room: int) -> list[list[Column]]:
    """Split the columns into as few groups as fit in `room`, each as narrow as it can be."""
    widths = list(map(_width, columns))

    def groups(limit: int) -> list[list[Column]]:
        found, used = [list[Column]()], 0
        for column, width in zip(columns, widths, strict=True):
            if used and used + width > limit:
                found, used = [*found, []], 0
            found[-1].append(column)
            used += width
        return found

    return min(map(groups, range(max(1, room + 1))), key=len)


def _width(column: Column) -> int:
    lines = (line for cell in (column.header, *column.cells) for line in str(cell).split("\n"))
    return _GAP + max(map(cell_len, lines))


def as_string(renderable: RenderableType) -> str:
    page = io.StringIO()
    Console(file=page, width=_PAGE_WIDTH, color_system=None, force_jupyter=False).print(renderable)
    return "\n".join(line.rstrip() for line in page.getvalue().splitlines())
