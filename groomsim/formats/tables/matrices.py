"""Square matrices, with or without names, and the Abilene files of Zhang and of Roughan."""

import io
import math
import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from groomsim.formats.cells.names import folded, one_spelling
from groomsim.formats.cells.numerals import declared_unit, is_value
from groomsim.formats.cells.times import stamp_in
from groomsim.formats.dataset import Dataset, Series
from groomsim.formats.limits import check_limit
from groomsim.formats.notes import assume
from groomsim.formats.reading import Reading
from groomsim.formats.tables import headings
from groomsim.formats.tables.table import Row, Table, is_summary
from groomsim.formats.topology import Topology
from groomsim.model.arrays import Floats
from groomsim.model.errors import InputError

ABILENE = "ATLAM5 ATLAng CHINng DNVRng HSTNng IPLSng KSCYng LOSAng NYCMng SNVAng STTLng WASHng"
ZHANG_COLUMNS = 720

_ZHANG_STEP = 300.0
_ZHANG_UNIT = 100 * 8 / _ZHANG_STEP


def read_labelled(table: Table) -> Dataset | None:
    """A matrix with the names of the nodes above it, and usually beside it too."""
    for header in table.headers:
        below = [row for row in table.head if row.line > header.line]
        if len(header.cells) < 2 or not below:
            continue
        if max(len(row.cells) for row in below) == len(header.cells) + 1 and header.cells[0]:
            header = Row(header.line, ["", *header.cells])  # R writes no cell in the corner
        elif len(below[0].cells) == len(header.cells) + 1:
            header = Row(header.line, [*header.cells, ""])
        for side in (0, len(header.cells) - 1):
            if _labels_match(header, below, side):
                return _with_names(table, header, side)
        named = all(not is_value(cell) for cell in header.cells) or _numbers_columns(header, below)
        if named and all(is_value(cell) for row in below for cell in row.cells):
            rows = sum(row.line > header.line for row in table.rows())
            if rows == len(header.cells) == len(below[0].cells):
                return _with_names(table, header, None)
    return None


def _numbers_columns(header: Row, below: list[Row]) -> bool:
    """As pandas writes a matrix without its index: 0, 1, 2 above an empty diagonal."""
    diagonal = "".join(cell for at, row in enumerate(below) for cell in row.cells[at : at + 1])
    counting = header.cells == [str(place) for place in range(len(header.cells))]
    return counting and len(header.cells) > 2 and not re.search("[1-9]", diagonal)


def _labels_match(header: Row, below: list[Row], side: int) -> bool:
    corner = header.cells[side]
    names = {folded(cell) for column, cell in enumerate(header.cells) if column != side}
    labels = {folded(row.cells[side]) for row in below if side < len(row.cells)}
    shared = len(labels & names - {""})
    numeric_corner = bool(corner) and is_value(corner)
    is_link = folded(corner) in labels or any(not is_value(cell) for cell in below[-1].cells[1:-1])
    return shared >= 2 and 2 * shared > len(labels) and not numeric_corner and not is_link


def _with_names(table: Table, header: Row, side: int | None) -> Dataset:
    width = len(header.cells)
    columns = [
        column
        for column, cell in enumerate(header.cells)
        if column != side and cell and not is_summary(cell)
    ]
    units = headings.units_row(table, header, [] if side is None else [side])
    after = (units or header).line
    targets = [header.cells[column] for column in columns]
    sources = targets
    if side is not None:
        sources = [row.cells[side] for row in table.body(after, width, quiet=True)]
        # A column is a node if it holds any number, though it may have no row of its own.
        own = set(map(folded, sources))
        rows = [row.cells + [""] * width for row in table.head if row.line > after]
        columns = [
            column
            for column in columns
            if folded(header.cells[column]) in own or all(is_value(row[column]) for row in rows)
        ]
        targets = [header.cells[column] for column in columns]
        headings.report_unused(header, [side, *columns])
    values = _numbers(table, after, width, columns)
    if not all(sources) or len(sources) != len(values):
        raise InputError("a row of the matrix has no name. Give each row that of its source.")
    check_limit(values.size - len(sources), "flows")
    spelt = {folded(name): name for name in sources}
    targets = [spelt.get(folded(name), name) for name in targets]
    names = one_spelling([*sources, *targets])
    if len(set(map(folded, sources))) < len(sources) or len(set(targets)) < len(targets):
        raise InputError(
            "a node has two rows or two columns. For a series, give each matrix a file of its "
            "own, or use a table with the columns time, source, target and demand."
        )
    corner = "" if side is None else header.cells[side]
    stated = headings.without_unit(corner)[1] or (units.cells[columns[0]] if units else "")
    pairs = [(names[a], names[b]) for a in sources for b in targets]
    unit = declared_unit(stated) or table.unit_above(header.line)
    return square(Series.of_columns(pairs, values.reshape(1, -1), unit), table.reading)


def _numbers(table: Table, after: int, width: int, columns: Iterable[int]) -> Floats:
    return table.numbers(after, width, {column: f"column {column + 1}" for column in columns})[0]


def square(series: Series, reading: Reading) -> Dataset:
    """One matrix, as demands or, where a topology is wanted, as links."""
    if np.isnan(series.values).any():
        assume("a cell with no number stands for 0")
        series = replace(series, values=np.nan_to_num(series.values))
    if reading.purpose != "topology":
        assume("rows are sources, and columns are targets")
        return Dataset("square matrix", series=series)
    values = series.values[0].tolist()
    measured = not set(values) <= {0, 1}
    assume("each number above 0 is a link" + " of that many km" * measured)
    edges = [
        (a, b, value if measured else None)
        for (a, b), value in zip(series.pairs, values, strict=True)
        if value
    ]
    topology = Topology.of(dict.fromkeys(series.nodes), edges, geographic=False, directed=True)
    return Dataset("adjacency matrix", topology)


def read_unlabelled(table: Table, after: int, width: int) -> Dataset:
    values = _numbers(table, after, width, range(width))
    unit, preamble = table.unit_above(after + 1), table.preamble(after + 1)
    if width == ZHANG_COLUMNS:
        assume("of each five columns the first, which is measured, is read, as 100 bytes in 5 min")
        series = Series.of_matrices(
            values[:, ::5].reshape(-1, 12, 12), _ZHANG_UNIT, ABILENE.split()
        )
        timed = replace(series, times=series.times * _ZHANG_STEP, clock="seconds")
        return Dataset("Zhang's Abilene series", series=timed)
    if len(values) != width:
        return _flattened(values, unit, "table of matrices")
    when = dict(re.findall(r"(?im)^(date|time) *[=:] *(.*)", preamble))
    time = stamp_in(f"{when.get('date', '')} {when.get('time', '')}")
    if width == 12 and "abilene" in preamble.casefold():
        assume("the nodes are Abilene's, in alphabetical order")
        series = Series.of_matrices(values[None], unit, ABILENE.split())
        return Dataset("Roughan's Abilene matrix", series=series.dated(time))
    return square(Series.of_matrices(values[None], unit).dated(time), table.reading)


def _flattened(rows: Floats, unit: float | None, format: str) -> Dataset:
    size = math.isqrt(rows.shape[1])
    if size < 2 or size**2 != rows.shape[1]:
        raise InputError(
            f"{len(rows)} rows of {rows.shape[1]} numbers are neither a square matrix nor a matrix "
            'to a row. Give the table a header, such as "time,A>B,B>A" or "source,target,demand".'
        )
    assume(f"each row is a matrix of {size} nodes, source by source")
    return Dataset(format, series=Series.of_matrices(rows.reshape(-1, size, size), unit))


def read_npy(content: bytes, reading: Reading) -> Dataset:
    values = _array(content)
    if values.ndim == 2 and values.shape[0] != values.shape[1]:
        return _flattened(values, None, "NumPy array")
    if values.ndim == 2:
        return replace(
            square(Series.of_matrices(values[None], None), reading), format="NumPy array"
        )
    if values.ndim == 3 and values.shape[0] == values.shape[1] != values.shape[2]:
        assume("the axes are source, target and time")
        values = np.moveaxis(values, 2, 0)
    elif values.ndim == 3 and values.shape[1] == values.shape[2]:
        assume("the axes are time, source and target")
    else:
        raise InputError(f"its shape is {values.shape}. Save it as (times, nodes, nodes).")
    return Dataset("NumPy array", series=Series.of_matrices(values, None))


def _array(content: bytes) -> Floats:
    """The header is checked first, since NumPy would set aside whatever room it claims."""
    stream, npy = io.BytesIO(content), np.lib.format
    try:
        old = npy.read_magic(stream) == (1, 0)
        shape, _, kind = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
        if kind.kind not in "biuf" or not math.prod(shape):
            raise InputError("this array holds no plain numbers. Save it as floats.")
        check_limit(math.prod(shape), "values")
        with np.errstate(all="ignore"):
            values: Floats = np.load(io.BytesIO(content), allow_pickle=False).astype(float)
    except InputError:
        raise
    except Exception as error:  # a damaged header fails in whichever way Python's parser does
        raise InputError(f"this .npy file cannot be read: {error}") from None
    if (bad := np.argwhere((values < 0) | (values > 1e30))).size:
        where = tuple(bad[0].tolist())
        raise InputError(f"the value at {where} is {values[where]:g}. It must be from 0 to 1e+30.")
    return values
