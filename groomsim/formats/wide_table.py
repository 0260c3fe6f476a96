"""A series of matrices as CSV: a column of ISO times, then one headed `SOURCE>TARGET` a pair."""

import csv
import io
from datetime import UTC, datetime

import numpy as np

from groomsim.formats.dataset import Dataset, Pair, Series
from groomsim.formats.text import amount
from groomsim.model.errors import InputError


def read_wide_table(text: str) -> Dataset:
    reader = csv.reader(io.StringIO(text, newline=None))
    rows = ((reader.line_num, row) for row in reader if any(cell.strip() for cell in row))
    _, header = next(rows, (0, []))
    pairs = [_pair(cell) for cell in header[1:]]
    times: list[float] = []
    matrices = []
    for line, row in rows:
        if len(row) != len(header):
            raise InputError(f"line {line} has {len(row)} cells, and the header has {len(header)}")
        times.append(_seconds(row[0], line))
        if len(times) > 1 and times[-1] <= times[-2]:
            raise InputError(f"line {line}: {row[0]} is not after the row before. Sort by time.")
        cells = zip(row[1:], header[1:], strict=True)
        matrices.append(np.array([amount(cell, f"line {line}, {name}") for cell, name in cells]))
    if not matrices or not pairs:
        raise InputError('a table needs a header such as "time,A>B,B>A", and rows below it')

    columns = {pair: column for column, pair in enumerate(dict.fromkeys(pairs))}
    values = np.zeros((len(columns), len(matrices)))
    np.add.at(values, [columns[pair] for pair in pairs], np.transpose(matrices))
    kept = {pair: column for pair, column in columns.items() if pair[0] != pair[1]}
    seconds = np.array(times) - times[0]
    return Dataset(series=Series(tuple(kept), values[list(kept.values())].T.copy(), seconds))


def _pair(heading: str) -> Pair:
    source, _, target = (part.strip() for part in heading.partition(">"))
    if not source or not target:
        raise InputError(f'the heading "{heading:.60}" is not a pair. Write it as "SOURCE>TARGET".')
    return source, target


def _seconds(cell: str, line: int) -> float:
    try:
        time = datetime.fromisoformat(cell.strip())
    except ValueError:
        raise InputError(
            f'line {line}: "{cell:.60}" is not a time. Write it as in 2004-03-01T00:05.'
        ) from None
    return time.replace(tzinfo=time.tzinfo or UTC).timestamp()
