"""Writing a report's figures as SVG and PDF, on the study's workers if it has any."""

import io
import warnings
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from groomsim.execution.tasks import caught_warnings
from groomsim.execution.workers import LocalWorkers
from groomsim.model.errors import warn
from groomsim.report.figures.style import SETTINGS, Drawings
from groomsim.results.folder import by_product, write

_FOR_FILES = {
    **SETTINGS,
    "svg.fonttype": "none",
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}
_UNDATED: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def exported(figure: Figure, kind: str) -> bytes:
    """`kind` is "svg" or "pdf". An SVG keeps its text as text, so it can show any script."""
    file = io.BytesIO()
    with matplotlib.rc_context(_FOR_FILES), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        # It is laid out once, and not again for each kind of file.
        if figure.axes and (layout := figure.get_layout_engine()):
            layout.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(file, format=kind, metadata=_UNDATED[kind])
    if kind == "pdf" and not _has_every_glyph(figure):
        warn("the PDF figures lack the letters of some names. Use the SVG figures, which have them")
    return file.getvalue()


def _has_every_glyph(figure: Figure) -> bool:
    letters = {letter for text in figure.findobj(Text) for letter in text.get_text()}
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    return all(letter.isspace() or font.get_char_index(ord(letter)) for letter in letters)


@dataclass(frozen=True)
class _Drawing:
    name: str
    draw: Callable[[], Figure]
    folder: Path

    def perform(self, number: int) -> tuple[bytes | None, list[str]]:
        """Write the files. Returns the SVG, unless drawing failed, and the warnings."""
        svg, files = None, self.folder / "figures"
        with caught_warnings() as messages, by_product(f'the figure "{self.name}"', self.folder):
            svg = exported(figure := self.draw(), "svg")
            write(files / f"{self.name}.svg", svg)
            write(files / f"{self.name}.pdf", exported(figure, "pdf"))
        return svg, messages


def write_figures(drawings: Drawings, folder: Path, jobs: int) -> dict[str, bytes]:
    """Return each figure as SVG. One that fails is left out, with a warning."""
    # A worker may have been started in another folder.
    place = folder.absolute() if jobs > 1 else folder
    tasks = [(_Drawing(name, draw, place), 0) for name, draw in drawings.items()]
    with closing(LocalWorkers(jobs).perform(tasks)) as completions:
        made = [product for _, product in sorted(completions)]
    for message in dict.fromkeys(each for _, messages in made for each in messages):
        warn(message)
    return {name: svg for name, (svg, _) in zip(drawings, made, strict=True) if svg}
