"""A figure as the bytes of a file."""

import io
import warnings

import matplotlib
from matplotlib.figure import Figure

from groomsim.report.figures.style import SETTINGS

_UNDATED: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def exported(figure: Figure, kind: str) -> bytes:
    """`kind` is "svg" or "pdf". An SVG keeps its text as text, so it can show any script."""
    file = io.BytesIO()
    with matplotlib.rc_context({**SETTINGS, "svg.fonttype": "none"}), warnings.catch_warnings():
        if kind == "svg":
            warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, format=kind, metadata=_UNDATED[kind])
    return file.getvalue()
