"""A figure as the bytes of a file."""

import io
import warnings

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from groomsim.model.errors import warn
from groomsim.report.figures.style import SETTINGS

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
