"""A sheet of an xlsx workbook, as a table."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import islice
from typing import Any

from groomsim.formats.limits import check_limit
from groomsim.formats.notes import doubt
from groomsim.formats.reading import Reading
from groomsim.formats.tables.table import Row, Table, row_of
from groomsim.model.errors import InputError, some_of, suggestion


def workbook_table(content: bytes, reading: Reading) -> Table:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles that it does not keep
            names, name, kept = _read_sheet(content, reading.get("sheet"))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged part raises
        raise InputError(
            f"this is not an xlsx workbook that can be read ({error}). Unpack it, or save it again."
        ) from None
    if len(names) > 1 and not reading.get("sheet"):
        doubt(
            f'of the sheets {some_of(names)}, only "{name}" is read. '
            f"To choose, set {reading.key('sheet')}."
        )

    def rows() -> Iterator[Row]:
        return (Row(line, joined.split("\0")) for line, joined in kept)

    return Table(rows, reading)


def _read_sheet(content: bytes, wanted: str | None) -> tuple[list[str], str, list[tuple[int, str]]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_limit(sum(member.file_size for member in archive.infolist()), "bytes")
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if wanted is not None and wanted not in sheets:
        raise InputError(f'there is no sheet "{wanted}". {suggestion(wanted, sheets)}')
    filled = [
        name
        for name, sheet in sheets.items()
        if sheet.sheet_state == "visible" and next(_rows(sheet), None)
    ]
    tables = (name for name in filled if _has_columns(sheets[name]))
    name = wanted or next(tables, None) or next(iter(filled or sheets))
    return filled, name, list(_rows(sheets[name]))


def _has_columns(sheet: Any) -> bool:
    """Unlike a sheet of notes."""
    return sum("\0" in joined.strip("\0") for _, joined in islice(_rows(sheet), 50)) > 1


def _rows(sheet: Any) -> Iterator[tuple[int, str]]:
    """Each as one string, which takes far less room than a list of them."""
    sheet.reset_dimensions()  # some programs state them wrongly
    count = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        check_limit(count := count + len(values), "values")
        if cells := row_of(line, map(_text, values)).cells:
            yield line, "\0".join(cells)


def _text(value: object) -> str:
    if isinstance(value, float):
        # With an exponent, 1.234 cannot be taken for thousands.
        return str(int(value)) if value.is_integer() else f"{value:.16e}"
    if isinstance(value, datetime):  # which is stored as a fraction of a day, and so is inexact
        return (value + timedelta(seconds=0.5)).isoformat(timespec="seconds")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value)
