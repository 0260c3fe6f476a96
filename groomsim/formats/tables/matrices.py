"""Square matrices, with or without names, and the Abilene files of Zhang and of Roughan."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from groomsim.formats.cells.names import folded, one_spelling
from groomsim.formats.cells.numerals import declared_unit, is_number, is_value
from groomsim.formats.cells.times import read_times, stamp_in
from groomsim.formats.dataset import Dataset, Series
from groomsim.formats.limits import check_limit
from groomsim.formats.notes import assume, doubt
from groomsim.formats.reading import Reading
from groomsim.formats.tables import headings
from groomsim.formats.tables.header import Start, start_by_shape
from groomsim.formats.tables.one_table import out_of_place, pass_titles
from groomsim.formats.tables.table import Row, Table, is_hollow, is_summary
from groomsim.formats.tables.wide import in_time_order
from groomsim.formats.topology import Edge, Topology
from groomsim.model.arrays import Floats
from groomsim.model.errors import InputError

ABILENE = "ATLAM5 ATLAng CHINng DNVRng HSTNng IPLSng KSCYng LOSAng NYCMng SNVAng STTLng WASHng"
ZHANG_COLUMNS = 720

_ZHANG_STEP = 300.0
_ZHANG_UNIT = 100 * 8 / _ZHANG_STEP


_INFINITY = {"inf", "+inf", "infinity", "\u221e"}


def read_matrix(table: Table) -> Dataset | None:
    """Read a table as a matrix or as a matrix to a row, if it has that shape."""
    if table.reading.kind != "traffic" and any(map(_has_infinity, table.head)):
        table = _without_infinity(table)
    if dataset := _read_labelled(table):
        return dataset
    if not (start := start_by_shape(table)):
        return None
    rows = [row for row in table.head if row.line > start.after]
    first = start.header.line if start.header else start.after + 1
    if clocks := _clocks_before_matrix(start, rows):
        pass_titles(table, first)
        return _read_timed(table, start, clocks)
    if not is_value(rows[0].cells[0]) or not _is_grid(table, rows, start):
        return None
    pass_titles(table, first)
    if start.header:
        doubt(f"the headings in line {first} are not used, since they name no nodes or pairs")
    return _read_unlabelled(table, start.after, start.width)


def _clocks_before_matrix(start: Start, rows: list[Row]) -> list[int]:
    """The one or two columns of the time, if the rest of each row is a matrix."""
    size = math.isqrt(start.width - 1)
    clocks, first = list(range(start.width - size**2)), rows[0].cells
    if size < 2 or len(clocks) > 2 or not all(map(is_value, first[len(clocks) :])):
        return []
    if size == 2 and not all(row.cells[len(clocks) :: 3] == ["0", "0"] for row in rows):
        return []  # as likely a time, two nodes and two values
    if all(headings.is_time(first[column]) for column in clocks):
        return clocks
    if len(clocks) > 1 or not all(re.fullmatch(r"\d+(\.\d*)?(e.\d+)?", r.cells[0]) for r in rows):
        return []
    steps = np.diff([float(row.cells[0]) for row in rows])
    is_steady = len(rows) != start.width or np.allclose(steps, steps[0])
    return clocks if len(rows) > 1 and (steps > 0).all() and is_steady else []


def _read_timed(table: Table, start: Start, clocks: list[int]) -> Dataset:
    columns = {column: f"column {column + 1}" for column in range(len(clocks), start.width)}
    values, unit, rows = table.numbers(start.after, start.width, columns, clocks)
    series = flattened(values, unit or table.unit_above(start.after + 1))
    places = [f"line {row.line}" for row in rows]
    stamps = [headings.time_of(row.cells, clocks) for row in rows]
    heading = start.header.cells[0] if start.header else ""
    times = read_times(stamps, heading, places.__getitem__, table.reading)
    series = in_time_order(series, times, places, table.reading.key("time_zone"))
    return Dataset("table of matrices", series=series)


def _has_infinity(row: Row) -> bool:
    return not _INFINITY.isdisjoint(map(str.casefold, row.cells))


def _without_infinity(table: Table) -> Table:
    """A matrix of lengths has "Inf" where there is no link."""

    def rows() -> Iterator[Row]:
        for line, cells in table.rows():
            yield Row(line, ["0" if cell.casefold() in _INFINITY else cell for cell in cells])

    return replace(table, rows=rows, reading=table.reading.wanting("topology"))


def _is_grid(table: Table, rows: list[Row], start: Start) -> bool:
    """Whether rows of plain numbers are matrices, as against rows that start with two nodes."""
    width, cells = start.width, [cell for row in rows for cell in row.cells]
    if 2 < width < min(len(rows), 9) and is_hollow(rows[:width]):
        raise out_of_place(rows[width], "is below a whole matrix")
    if len(rows) == width and is_hollow(rows):
        return sum(not is_value(cell) for cell in cells) <= 1
    if _start_with_nodes(rows):
        if len(rows) == width and table.reading.kind == "traffic" and not start.header:
            raise InputError(
                f"its {width} rows may be a matrix, or a list that starts with two nodes. For a "
                "matrix, put 0 on the diagonal. For a list, add a header, or set "
                f"{table.reading.key('columns')} = {{ source = 1, target = 2, demand = 3 }}."
            )
        return False
    if width > 8:
        return True
    # One bad cell is to be refused as such, and not taken for the name of a node.
    if len(rows) != width or sum(not is_value(cell) for cell in cells) > 1:
        return False
    if start.header or table.reading.kind:
        return not start.header and table.reading.kind == "traffic"
    return width > 3 or not all(cell.isdecimal() for row in rows for cell in row.cells[:2])


def _start_with_nodes(rows: list[Row]) -> bool:
    """Whether each row starts with another pair of small whole numbers, as links do."""
    ends = {tuple(row.cells[:2]) for row in rows}
    if not all(
        len(set(pair)) == 2 and re.fullmatch(r"\d{1,3},\d{1,3}", ",".join(pair)) for pair in ends
    ):
        return False
    sources, targets = ({int(pair[side]) for pair in ends} for side in (0, 1))
    return (
        len(ends) == len(rows)
        and bool(sources & targets)
        and max(sources | targets) <= 2 * len(rows)
    )


def _read_labelled(table: Table) -> Dataset | None:
    """A matrix with the names of the nodes above it, and usually beside it too."""
    for header in table.headers:
        below = [row for row in table.head if row.line > header.line]
        if len(header.cells) < 2 or not below:
            continue
        # R writes no cell in the corner, and an empty one at the end of a row is not kept.
        corners = [header.cells]
        if max(len(row.cells) for row in below) == len(header.cells) + 1:
            corners = [["", *header.cells]] * bool(header.cells[0]) + [[*header.cells, ""]]
        for cells in corners:
            for side in (0, len(cells) - 1):
                if _labels_match(padded := Row(header.line, cells), below, side):
                    return _with_names(table, padded, side)
        if _names_columns(header, below) and all(
            is_value(cell) for row in below for cell in row.cells
        ):
            rows = sum(row.line > header.line for row in table.rows())
            if rows == len(header.cells) == len(below[0].cells):
                return _with_names(table, header, None)
    return None


def _names_columns(header: Row, below: list[Row]) -> bool:
    """Whether a row may be the nodes of a matrix: names, or 0, 1, 2 as pandas writes them."""
    if header.cells == [str(place) for place in range(len(header.cells))]:
        return len(header.cells) > 2 and is_hollow(below)
    if any(map(is_value, header.cells)):
        return False
    return is_hollow(below) or not any(
        headings.role(cell) or headings.km_in(cell) or headings.without_unit(cell)[1]
        for cell in header.cells
        if len(cell) > 1
    )


def _labels_match(header: Row, below: list[Row], side: int) -> bool:
    corner = header.cells[side]
    names = {folded(cell) for column, cell in enumerate(header.cells) if column != side}
    labels = {folded(row.cells[side]) for row in below if side < len(row.cells)}
    names, labels = ({name for name in each if not is_summary(name)} for each in (names, labels))
    shared = len(labels & names - {""})
    numeric_corner = bool(corner) and is_value(corner)
    is_link = folded(corner) in labels or any(not is_value(cell) for cell in below[-1].cells[1:-1])
    if all(map(is_number, names)):  # any row of a list of numbers would match in part
        is_whole = labels == names or (len(below) > 50 and labels < names)
        if not is_whole or len(set(header.cells)) < len(header.cells):
            return False
    return shared >= 2 and 2 * shared > len(labels) and not numeric_corner and not is_link


def _with_names(table: Table, header: Row, side: int | None) -> Dataset:
    pass_titles(table, header.line)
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
        headings.report_unused(table, header, [side, *columns])
    values, unit = _numbers(table, after, width, columns)
    if not all(sources) or len(sources) != len(values):
        raise InputError("a row of the matrix has no name. Give each row that of its source.")
    check_limit(values.size - len(sources), "flows")
    spelt = {folded(name): name for name in sources}
    targets = [spelt.get(folded(name), name) for name in targets]
    names = one_spelling([*sources, *targets])
    if len(set(map(folded, sources))) < len(sources) or len(set(targets)) < len(targets):
        raise InputError(
            "a node has two rows or two columns. For a series, give each matrix a file of its "
            "own, or in place of several tables use one with the columns time, source, target "
            "and demand."
        )
    corner = "" if side is None else header.cells[side]
    stated = headings.without_unit(corner)[1] or (units.cells[columns[0]] if units else "")
    pairs = [(names[a], names[b]) for a in sources for b in targets]
    unit = unit or declared_unit(stated) or table.unit_above(header.line)
    km = None if unit else headings.km_in(corner) or table.km_above(header.line - 1)
    return square(Series.of_columns(pairs, values.reshape(1, -1), unit), table.reading, km)


def _numbers(
    table: Table, after: int, width: int, columns: Iterable[int]
) -> tuple[Floats, float | None]:
    return table.numbers(after, width, {column: f"column {column + 1}" for column in columns})[:2]


def square(series: Series, reading: Reading, km: float | None = None) -> Dataset:
    """Read one matrix as demands, or as links if those are wanted or it has a unit of `km`."""
    if np.isnan(series.values).any():
        assume("a cell with no number stands for 0")
        series = replace(series, values=np.nan_to_num(series.values))
    if not (reading.kind or km or series.unit):
        _require_traffic(series, reading)
    if (reading.kind or ("topology" if km else "traffic")) == "traffic":
        assume("rows are sources, and columns are targets")
        return Dataset("square matrix", series=series)
    if series.naming == "unnamed" and (nodes := reading.get("nodes")):
        if not len(series.nodes) == len(set(nodes)) == len(nodes):
            raise InputError(f"list {len(series.nodes)} different nodes in {reading.key('nodes')}.")
        pairs = tuple((nodes[int(a)], nodes[int(b)]) for a, b in series.pairs)
        series = replace(series, nodes=tuple(nodes), pairs=pairs, naming="names")
    elif series.naming == "unnamed":
        assume(f"the nodes are numbered from 0. {reading.key('nodes')} can name them.")
    values = series.values[0].tolist()
    measured = not set(values) <= {0, 1}
    assume("each number above 0 is a link" + " of that length" * measured)
    edges = [
        Edge(a, b, value * (km or 1) if measured else None)
        for (a, b), value in zip(series.pairs, values, strict=True)
        if value
    ]
    topology = Topology.of(dict.fromkeys(series.nodes), edges, geographic=False, directed=True)
    return Dataset("adjacency matrix", replace(topology, is_unnamed=series.naming == "unnamed"))


def _require_traffic(series: Series, reading: Reading) -> None:
    """For `inspect`: refuse a matrix that has the shape of a network's links."""
    cells = {
        pair: value
        for pair, value in zip(series.pairs, series.values[0].tolist(), strict=True)
        if value
    }
    is_symmetric = all(cells.get((b, a)) == value for (a, b), value in cells.items())
    key = reading.key("kind")
    if cells and is_symmetric and (len(cells) < len(series.pairs) or {*cells.values()} == {1}):
        raise InputError(
            f'this matrix may hold links or demands. Set {key} to "topology" or "traffic".'
        )
    assume(f'the matrix holds demands. If it holds links, set {key} = "topology".')


def _read_unlabelled(table: Table, after: int, width: int) -> Dataset:
    values, unit, rows = table.numbers(after, width, {c: f"column {c + 1}" for c in range(width)})
    if len(rows) > width and rows[width].line > rows[width - 1].line + 1:
        raise out_of_place(
            next(r for r in table.rows() if r.line == rows[width].line), "is below a whole matrix"
        )
    unit, preamble = unit or table.unit_above(after + 1), table.preamble(after + 1)
    if width == ZHANG_COLUMNS:
        assume("of each five columns the first, which is measured, is read, as 100 bytes in 5 min")
        series = Series.of_matrices(
            values[:, ::5].reshape(-1, 12, 12), _ZHANG_UNIT, ABILENE.split()
        )
        timed = replace(series, times=series.times * _ZHANG_STEP, clock="seconds")
        return Dataset("Zhang's Abilene series", series=timed)
    if len(values) != width:
        return Dataset("table of matrices", series=flattened(values, unit))
    when = dict(re.findall(r"(?im)^(date|time) *[=:] *(.*)", preamble))
    time = stamp_in(f"{when.get('date', '')} {when.get('time', '')}")
    if width == 12 and "abilene" in preamble.casefold():
        assume("the nodes are Abilene's, in alphabetical order")
        series = Series.of_matrices(values[None], unit, ABILENE.split())
        return Dataset("Roughan's Abilene matrix", series=series.dated(time))
    return square(
        Series.of_matrices(values[None], unit).dated(time),
        table.reading,
        None if unit else table.km_above(after),
    )


def flattened(rows: Floats, unit: float | None) -> Series:
    """Read a matrix from each row."""
    size = math.isqrt(rows.shape[1])
    if size < 2 or size**2 != rows.shape[1]:
        raise InputError(
            f"{len(rows)} rows of {rows.shape[1]} numbers are neither a square matrix nor a matrix "
            'to a row. Give the table a header, such as "time,A>B,B>A" or "source,target,demand".'
        )
    assume(f"each row is a matrix of {size} nodes, source by source")
    return Series.of_matrices(rows.reshape(-1, size, size), unit)
