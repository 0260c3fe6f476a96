"""The look that all terminal output shares. Text is never read as markup."""

import io
from collections.abc import Iterable

from rich import box
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from groomsim.report.formatting import printable

_PAGE_WIDTH = 100


def console(*, stderr: bool = False) -> Console:
    made = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not made.is_terminal:
        made.width = max(made.width, _PAGE_WIDTH)
    return made


def text(content: str, style: str = "") -> Text:
    return Text(printable(content), style)


def table(left: Iterable[str], right: Iterable[str] = ()) -> Table:
    """A table with columns of text, and then columns of numbers."""
    made = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in left:
        made.add_column(text(heading), overflow="fold")
    for heading in right:
        made.add_column(text(heading), justify="right", overflow="fold")
    return made


def as_string(renderable: RenderableType) -> str:
    page = io.StringIO()
    Console(file=page, width=_PAGE_WIDTH, color_system=None, force_jupyter=False).print(renderable)
    return "\n".join(line.rstrip() for line in page.getvalue().splitlines())
