"""Tables that name each demand's nodes: above its column (wide), or in its row (long)."""

import io
import re
from array import array
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np

from groomsim.formats.cells.names import one_spelling
from groomsim.formats.cells.numerals import LARGEST, Numerals, declared_unit
from groomsim.formats.cells.times import read_times, shown_time
from groomsim.formats.dataset import Dataset, Series
from groomsim.formats.limits import check_limit
from groomsim.formats.notes import assume, doubt
from groomsim.formats.reading import Reading
from groomsim.formats.tables import headings
from groomsim.formats.tables.body import Body
from groomsim.formats.tables.columns import Columns
from groomsim.formats.tables.headings import ARROW, DASHES, Ends, split_pair
from groomsim.formats.tables.table import Row, Table, is_summary
from groomsim.formats.text import chunks_of
from groomsim.model.arrays import Bools, Floats, Ints
from groomsim.model.errors import InputError

_BATCH = 200  # rows: few enough that they seldom wake the garbage collector
_LONG, _CHUNK = 2**19, 2**22  # characters: a text worth importing pandas for, and a part of it


def read_wide(table: Table) -> Dataset | None:
    """A row for each time, and a column headed `SOURCE>TARGET` for each pair."""
    header, pairs = max(
        ((row, _pairs(row.cells)) for row in table.headers),
        key=lambda found: (len(found[1]), len(found[0].cells)),
    )
    if not pairs:
        return None
    body = Body(table, header)
    body.pass_titles()
    body.pass_units()
    named = [column for column, cell in enumerate(body.headings) if headings.role(cell) == "time"]
    clocks = [c for c in headings.time_columns(body.headings, named, body.first) if c not in pairs]
    if not clocks and not body.headings[0]:  # the index of a pandas frame
        clocks = [0]
    body.report_unused({*pairs, *clocks})
    values, unit, rows = body.numbers(list(pairs), clocks)
    unit = unit or _to_one_unit(values, [*map(body.unit_of, pairs)]) or body.unit_above()
    series = _series_of(list(pairs.values()), values, unit)
    return Dataset("wide table", series=timed_by(series, body, clocks, rows))


def _pairs(cells: list[str]) -> dict[int, Ends]:
    """The pair that heads each column. Dashes count beside times, if they split most headings."""
    has_times = "time" in (headings.role(cells[0]), headings.role(cells[-1]))
    for separator in (ARROW, *DASHES * has_times):
        pattern = re.compile(separator)
        found = {
            column: ends
            for column, cell in enumerate(cells)
            if pattern.search(cell) and (separator == ARROW or not headings.role(cell))
            if (ends := split_pair(headings.without_unit(cell)[0], separator))
        }
        # "flow_1", "flow_2" and so on only number the columns.
        numbered = all(b.isdecimal() and not a.isdecimal() for a, b, _ in found.values())
        if found and (separator == ARROW or (2 * len(found) >= len(cells) > 2 and not numbered)):
            return found
    return {}


def _series_of(ends: Sequence[Ends], values: Floats, unit: float | None) -> Series:
    """Make a series from a column of `values` for each of `ends`."""
    names = one_spelling(end for a, b, _ in ends for end in (a, b))
    pairs = [(names[a], names[b]) for a, b, _ in ends]
    if both := [column for column, (_, _, both_ways) in enumerate(ends) if both_ways]:
        assume('"A<->B" is that much demand in each direction')
        values = values.take([*range(len(ends)), *both], axis=1)
        pairs += [pairs[column][::-1] for column in both]
    return replace(Series.of_columns(pairs, values, unit), mirrored=bool(both))


def _to_one_unit(values: Floats, stated: list[str]) -> float | None:
    """Convert each column of `values` to the unit of the first, and return that."""
    rates = {text: declared_unit(text) for text in dict.fromkeys(stated)}
    if not any(rates.values()):
        return None
    if not all(rates.values()):
        raise InputError("only some of the demands have a bit rate as their unit. Give it to all.")
    factors = np.array([rates[text] for text in stated])
    values *= factors / factors[0]
    return float(factors[0])


def timed_by(series: Series, body: Body, clocks: list[int], rows: list[Row]) -> Series:
    """Give each matrix the time of its row. `rows` have only the cells of the columns `clocks`."""
    if not clocks:
        return series
    stamps = [(f"line {line}", headings.time_of(cells, range(len(cells)))) for line, cells in rows]
    return _in_time_order(series, stamps, body.title(clocks[0]), body.reading)


def _in_time_order(
    series: Series, stamps: list[tuple[str, str]], heading: str, reading: Reading
) -> Series:
    """`stamps` say of each matrix where it is in the file, and what its time is."""
    places, cells = zip(*stamps, strict=True)
    times = read_times(cells, heading, places.__getitem__, reading)
    # Where the clocks go back, a time comes twice. In a table with the newest first, count upwards.
    way = -1 if times.first[0] > times.first[-1] else 1
    is_repeat = _repeats(times.first[::way])[::way]
    when = np.where(is_repeat, times.second, times.first)
    order = np.argsort(when, kind="stable")
    if (same := np.flatnonzero(np.diff(when[order]) == 0)).size:
        a, b = order[same[0]], order[same[0] + 1]
        raise InputError(
            f"{places[b]} has the time of {places[a]}, {shown_time(when[a], times.clock)}. "
            f"Remove one. {_clocks_went_back(reading)}"
        )
    if (np.diff(order) < 0).any():
        assume("the matrices are put in order of time")
        series = replace(series, values=series.values[order])
    return times.given_to(series, when[order])


def _repeats(keys: Floats | Ints) -> Bools:
    """Whether each key has come before."""
    repeats = np.ones(len(keys), dtype=bool)
    repeats[np.unique(keys, return_index=True)[1]] = False
    return repeats


def _clocks_went_back(reading: Reading) -> str:
    return f'If the clocks went back there, set {reading.key("time_zone")}, as in "Europe/Paris".'


def read_demands(columns: Columns) -> Dataset:
    """A row for each demand: its nodes, and either one value or a value for each time."""
    body, across = columns.body, times_across(columns)
    but_nodes = ["" if column in columns.ends else cell for column, cell in enumerate(body.first)]
    clocks = headings.time_columns(body.headings, columns.having("time"), but_nodes)
    if across or not (clocks or body.has_header):
        columns.require_like_rows(list(columns.rows()))
    if not across:
        return _read_long(columns, _demand_column(columns, clocks), clocks)
    _require_read(columns, [])
    values, own_unit, rows = body.numbers(across, columns.ends)
    unit = _unit(columns, across, [], values)
    ends = [columns.split(row.line, *row.cells) for row in rows]
    stamps = [(f"column {c + 1}", headings.without_unit(body.headings[c])[0]) for c in across]
    series = _in_time_order(
        _series_of(ends, values.T.copy(), own_unit or unit), stamps, "", body.reading
    )
    return Dataset("table with times across", series=series)


def times_across(columns: Columns) -> list[int]:
    """The columns that are headed by times, or by the numbers of steps."""
    if "demand" in columns.chosen:
        return []
    free = [column for column, role in enumerate(columns.roles) if role is None]
    titles = {column: headings.without_unit(columns.body.headings[column])[0] for column in free}
    times = [column for column, title in titles.items() if headings.is_time(title)]
    # Years are alternatives to choose from, not steps.
    steps = [column for column, title in titles.items() if title.isdecimal() and len(title) < 4]
    rising = all(int(titles[a]) < int(titles[b]) for a, b in pairwise(steps))
    return times if len(times) > 1 else steps if len(steps) > 1 and rising else []


def _demand_column(columns: Columns, clocks: list[int]) -> int:
    """The one that is headed as a demand, or else the only column of numbers that is left."""
    body, named = columns.body, columns.having("demand")
    unknown = [column for column in columns.having(None) if column not in clocks]
    rates = [column for column in unknown if headings.without_unit(body.title(column))[1]]
    roles = ("wavelengths", "slots", "other property of a link")
    of_links = [column for role in roles for column in columns.having(role)]
    if not body.has_header and body.width == max(columns.ends) + 2:
        unknown = [body.width - 1]
    if len(found := named or rates or unknown or of_links) != 1:
        which = "several columns may be" if found else "no column is clearly"
        raise columns.unclear(f"{which} the demand", demand=(found or [body.width - 1])[0])
    if not named:
        assume(f'the column "{body.headings[found[0]] or found[0] + 1}" is the demand')
    return found[0]


def _unit(columns: Columns, demands: list[int], clocks: list[int], values: Floats) -> float | None:
    """Bring `values`, which has the columns `demands`, to one unit, and return that."""
    body = columns.body
    units = [c for c, heading in enumerate(body.headings) if heading.lower() in ("unit", "units")]
    own = [column for column in units if column not in demands]
    columns.report_unused([*demands, *clocks, *own])
    if own:
        return _to_one_unit(values.T, [row.cells[own[0]] for row in body.rows()])
    return _to_one_unit(values, [*map(body.unit_of, demands)]) or body.unit_above()


def _read_long(columns: Columns, demand: int, clocks: list[int]) -> Dataset:
    body, numerals = columns.body, columns.body.numerals([demand])
    entries = _Entries(columns, demand, clocks)
    if not entries.read_plainly(numerals):
        entries = _Entries(columns, demand, clocks)
        entries.read_by_rows(numerals)
    if entries.has_gap and not clocks:  # with times, another table's rows were refused for them
        columns.require_like_rows(list(columns.rows()))
    values, pairs = np.asarray(entries.values), len(entries.ends)
    unit = _unit(columns, [demand], clocks, values[:, None])
    pair_of, stamp_of, starts = (
        np.asarray(entries.pair_of),
        np.asarray(entries.stamp_of),
        np.zeros(1),
    )
    if clocks:
        places = [f"line {line}" for line in entries.first_lines]
        times = read_times(
            [*entries.stamps], body.title(clocks[0]), places.__getitem__, body.reading
        )
        starts = times.first
        if (times.second > times.first).any():  # a pair's later row has the time's second meaning
            stamp_of = stamp_of + len(starts) * _repeats(stamp_of * np.int64(pairs) + pair_of)
            starts = np.append(starts, times.second)
    instants = np.unique(starts[np.bincount(stamp_of, minlength=len(starts)) > 0])
    cell = (np.searchsorted(instants, starts) * pairs)[stamp_of]
    cell += pair_of
    size, filled = len(instants) * pairs, np.count_nonzero(np.bincount(cell))
    if filled < len(cell):
        _report_repeats(columns, clocks, _repeats(cell), cell // pairs, entries.has_gap)
    matrices = np.asarray(np.bincount(cell, values, size), float).reshape(-1, pairs)
    series = _series_of(entries.ends, matrices, numerals.unit or unit)
    if not clocks:
        return Dataset("list of demands", series=series)
    if filled < size:
        assume("a pair with no row at some time has no demand then")
    return Dataset("long table", series=times.given_to(series, instants))


def _report_repeats(
    columns: Columns, clocks: list[int], repeats: Bools, instant_of: Ints, has_gap: bool
) -> None:
    """Let rows of one pair and time add up, unless they may be of different times or tables."""
    _require_read(columns, clocks)
    for row, repeated in zip(columns.body.rows(), repeats, strict=True) if clocks else ():
        if repeated and not all(row.cells[column] for column in clocks):
            raise InputError(f"line {row.line}: the time is missing. Add it.")
    rows_at, repeats_at = np.bincount(instant_of), np.bincount(instant_of, repeats)
    if (twice := 2 * repeats_at >= rows_at).any() and (not repeats_at.all() or has_gap):
        raise InputError(
            f"{twice.sum()} of its times come twice, which would double their demand. Remove the "
            f"repeated rows. {_clocks_went_back(columns.body.reading)}"
        )
    say = doubt if len(rows_at) > 1 else assume
    say(f"demands that repeat a pair add up ({repeats.sum()} of them)")


def _require_read(columns: Columns, clocks: list[int]) -> None:
    if unread := [column for column in columns.having("time") if column not in clocks]:
        raise InputError(
            f'the column "{columns.body.headings[unread[0]]:.40}" is not read as part of the time, '
            "so different times would add up. Put the whole time in one column."
        )


class _Entries:
    """The rows of a long table, as three columns of numbers: `pair_of`, `stamp_of` and `values`.

    Pairs and times are numbered in the order in which they first appear.

    Attributes:
        ends: The nodes of each pair.
        stamps: The number of each time, by its text.
        first_lines: Where each time first appears.
        has_gap: Whether an empty line or a comment stands between the rows.
    """

    def __init__(self, columns: Columns, demand: int, clocks: list[int]) -> None:
        self._columns, self._demand, self._clocks = columns, demand, clocks
        self._pairs: dict[tuple[str, str], int] = {}
        self.ends: list[Ends] = []
        self.stamps: dict[str, int] = {}
        self.first_lines: list[int] = []
        self.has_gap = False
        self.pair_of, self.stamp_of, self.values = array("i"), array("i"), array("d")

    def read_by_rows(self, numerals: Numerals) -> None:
        rows = self._columns.rows(self._clocks)
        while batch := list(islice(rows, _BATCH)):
            self.pair_of.extend(map(self._pair, batch))
            self.stamp_of.extend(map(self._stamp, batch))
            self.has_gap = batch[-1].line > self._columns.body.after + len(self.pair_of)
            cells = [row.cells[self._demand] for row in batch]
            self.values.frombytes(
                numerals.parse(cells, lambda at: f"line {batch[at].line}").tobytes()
            )
            check_limit(len(self.ends) * len(self.stamps), "values")

    def read_plainly(self, numerals: Numerals) -> bool:
        """Read a long text with pandas, which is ten times as fast. Stop at anything unusual."""
        body, table = self._columns.body, self._columns.body.table
        if len(table.text) <= _LONG or table.delimiter == " " or numerals != Numerals("."):
            return False
        import pandas as pd

        line, types = body.after + 1, dict.fromkeys(range(body.width), object)
        is_exact = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
        for chunk in chunks_of(table.text, _CHUNK, body.after):
            rows = chunk.count("\n") + 1
            if chunk.count(table.delimiter) != rows * (body.width - 1) or any(
                m in chunk for m in '"#%'
            ):
                return False
            try:
                frame = pd.read_csv(
                    io.BytesIO(chunk.encode()),
                    sep=table.delimiter,
                    header=None,
                    dtype=types | {self._demand: "float64"},
                    na_filter=False,
                    low_memory=False,
                    **({} if is_exact else {"float_precision": "round_trip"}),
                )
            except ValueError:
                return False
            if (
                frame.shape != (rows, body.width)
                or not frame[self._demand].between(0, LARGEST).all()
            ):
                return False
            for keys, number_of, numbers in (
                (list(self._columns.ends), self._pair, self.pair_of),
                (self._clocks, self._stamp, self.stamp_of),
            ):
                codes = frame.groupby(keys or np.zeros(rows), sort=False).ngroup().to_numpy()
                firsts = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
                cells = frame.iloc[firsts].to_numpy().tolist()
                if not all(map(_is_plain, {row[key] for row in cells for key in keys})):
                    return False
                distinct = map(number_of, map(Row, (line + firsts).tolist(), cells))
                numbers.frombytes(np.fromiter(distinct, np.intc)[codes].tobytes())
            self.values.frombytes(frame[self._demand].to_numpy().tobytes())
            check_limit(len(self.ends) * len(self.stamps), "values")
            line += rows
        return True

    def _pair(self, row: Row) -> int:
        source, target = self._columns.ends
        cells = row.cells[source], row.cells[target]
        if (number := self._pairs.setdefault(cells, len(self._pairs))) == len(self.ends):
            self.ends.append(self._columns.split(row.line, *cells))
        return number

    def _stamp(self, row: Row) -> int:
        stamp = headings.time_of(row.cells, self._clocks)
        if (number := self.stamps.setdefault(stamp, len(self.stamps))) == len(self.first_lines):
            self.first_lines.append(row.line)
        return number


def _is_plain(cell: str) -> bool:
    return bool(cell) and cell == cell.strip() and not is_summary(cell) and cell[:2] != "//"
