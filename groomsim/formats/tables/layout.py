"""Telling what a table holds: by its headings, and failing those by its shape."""

import re
from collections import Counter

from groomsim.formats.cells.names import unclear_ends
from groomsim.formats.cells.numerals import declared_unit, is_number, is_value
from groomsim.formats.dataset import Dataset
from groomsim.formats.notes import assume, doubt
from groomsim.formats.tables import headings
from groomsim.formats.tables.edge_list import read_edge_list
from groomsim.formats.tables.long import Columns, read_long
from groomsim.formats.tables.matrices import read_labelled, read_unlabelled
from groomsim.formats.tables.table import Row, Table
from groomsim.formats.tables.wide import read_wide
from groomsim.model.errors import InputError

_TIME = re.compile(r"^\d{1,4}([-/.])\d\d?\1\d{1,4}(?![\d.])|^\d\d?:\d\d$")
_LENGTH_WORDS = "link|(link)?(length|distance|dist|len)|in"
_KM_IN = {r"|\w*kms?|kilomet(re|er)s?": 1.0, "m|met(re|er)s?": 0.001, "mi|miles?": 1.609344}


def read_table(table: Table) -> Dataset:
    if not table.head:
        raise InputError("it holds no data. The export or the download may have failed.")
    return _read_list(table) or read_wide(table) or read_labelled(table) or _read_bare(table)


def _read_list(table: Table) -> Dataset | None:
    """A table with columns headed as sources and targets."""
    for header in table.headers:
        if len(header.cells) > 100:
            continue
        roles = [headings.role(cell) for cell in header.cells]
        if roles.count("source") and roles.count("target"):
            ends = [_best(header, roles, role) for role in ("source", "target")]
            # "A B" is a link, and ",A,B" heads a matrix, but "a b km" is a header.
            spelt_out = all(len(header.cells[end]) > 1 for end in ends)
            if spelt_out or "length" in roles or "demand" in roles:
                return _read_headed(table, header, roles, ends)
    return None


def _best(header: Row, roles: list[str | None], role: str) -> int:
    columns = [column for column, found in enumerate(roles) if found == role]
    return next((column for column in columns if len(header.cells[column]) > 1), columns[0])


def _read_headed(table: Table, header: Row, roles: list[str | None], ends: list[int]) -> Dataset:
    purpose, width = table.reading.purpose, len(header.cells)
    like_traffic = "length" not in roles and ("demand" in roles or ("time" in roles and width > 3))
    traffic = purpose == "traffic" or (not purpose and like_traffic)
    # Beside a column of demands, one headed "units" says what they are in.
    unit_headings = ("unit", "units") if roles.count("demand") > 1 else ("unit",)
    rates = [c for c, cell in enumerate(header.cells) if traffic and cell.lower() in unit_headings]
    kind = "demand" if traffic else "length"
    wanted = [c for c, role in enumerate(roles) if role == kind and c not in rates]
    if traffic and not wanted:
        wanted = [
            c for c, cell in enumerate(header.cells) if cell and not roles[c] and c not in rates
        ]
        if len(wanted) == 1:
            assume(f'the column "{header.cells[wanted[0]]}" is the demand')
    if traffic and len(wanted) != 1:
        raise InputError(
            f'line {header.line} needs one column of demands. Head it "demand", and no other so.'
        )
    if not traffic and "demand" in roles and not wanted:
        raise InputError("it lists demands, not links. Make it traffic.file.")
    value = wanted[0] if wanted else None
    units = headings.units_row(table, header, ends)
    after = (units or header).line
    clocks = [c for c in headings.time_columns(table, header, after) if traffic and c not in ends]
    headings.report_unused(header, [*ends, *wanted[:1], *clocks, *rates])
    unread = [header.cells[c] for c, role in enumerate(roles) if role == "time" and c not in clocks]
    columns = Columns(after, width, ends[0], ends[1], value, clocks, unread)
    titles = [f"{cell} {units.cells[c]}" if units else cell for c, cell in enumerate(header.cells)]
    if value is None:
        return read_edge_list(table, columns)
    if not traffic:
        return read_edge_list(table, columns, _km_in_one(titles[value]))
    stated = headings.without_unit(header.cells[value])[1] or (units.cells[value] if units else "")
    if rates:
        stated, *others = {row.cells[rates[0]] for row in table.body(after, width, True)} or {""}
        if others:
            raise InputError("its rows have different units. Convert them all to one.")
    unit = declared_unit(stated) or table.unit_above(header.line)
    return read_long(table, columns, unit, titles[clocks[0]] if clocks else "")


def _km_in_one(title: str) -> float:
    """From a column's heading and the unit below it, as in "Length (mi)"."""
    words = re.findall(r"[^\W_]+", title.casefold())
    *before, unit = ["", *(word for word in words if not re.fullmatch(_LENGTH_WORDS, word))]
    for spelling, km in _KM_IN.items():
        if re.fullmatch(spelling, unit) and not any(word.isdecimal() for word in before):
            return km
    doubt(f'the column "{title.strip():.40}" is read as km. If it is in another unit, convert it.')
    return 1.0


def _read_bare(table: Table) -> Dataset:
    """A table with no headings that are known."""
    start, width = _first_of_the_data(table)
    above = [row for row in table.head if row.line < start.line]
    rows = table.head[len(above) :]
    after, purpose = start.line - 1, table.reading.purpose
    if is_value(start.cells[0]) and _is_grid(table, rows, width):
        _report_skipped(above, width)
        return read_unlabelled(table, after, width)
    if width == 4 and purpose != "topology" and _TIME.search(start.cells[0]):
        assume("the columns are time, source, target and demand")
        columns = Columns(after, 4, 1, 2, 3, [0])
    elif not _start_with_two_nodes(rows, width) or (purpose == "traffic" and width != 3):
        raise _unknown(table)
    elif purpose == "traffic":
        assume("the columns are source, target and demand")
        columns = Columns(after, 3, 0, 1, 2)
    else:
        return _read_bare_links(table, above, after, width)
    _report_skipped(above, width)
    return read_long(table, columns, table.unit_above(start.line), "")


def _read_bare_links(table: Table, above: list[Row], after: int, width: int) -> Dataset:
    if table.delimiter == " ":
        _refuse_split_names(above, table.head[len(above) :])
    counts = [row for row in above if re.fullmatch(r"\d{1,9}(,\d{1,9})?", ",".join(row.cells))]
    _report_skipped([row for row in above if row not in counts], width)
    if width == 3:
        assume("the columns are two nodes and a length in km")
    elif width > 3:
        doubt('only the first two columns are used. For lengths, add a header with a column "km".')
    columns = Columns(after, width, 0, 1, 2 if width == 3 else None)
    stated = tuple(int(count) for row in counts for count in ",".join(row.cells).split(","))
    return read_edge_list(table, columns, counts=stated)


def _refuse_split_names(above: list[Row], rows: list[Row]) -> None:
    """In "New York Boston 300" the third word is part of a name. In "A B fibre 300" it is not."""
    wordy = [row for row in rows if len(row.cells) > 2 and not _is_measure(row.cells[2])]
    if not wordy:
        return
    ends = {tuple(row.cells[:2]) for row in rows}
    shorter = [row for row in above if len(row.cells) == 3 and is_number(row.cells[2])]
    shifted = shorter or len(wordy) < len(rows)
    named_again = {row.cells[2] for row in wordy} & {end for pair in ends for end in pair}
    if shifted or named_again or len(ends) == 1 < len(rows):
        raise unclear_ends(wordy[0].line, " ".join(wordy[0].cells))


def _is_measure(cell: str) -> bool:
    return is_value(cell) or cell[0].isdecimal()


def _first_of_the_data(table: Table) -> tuple[Row, int]:
    """The first row below any titles and counts, and the number of columns."""
    if not (widths := [len(row.cells) for row in reversed(table.head) if len(row.cells) > 1]):
        raise _unknown(table)
    width = Counter(widths).most_common(1)[0][0]
    rows = [row for row in table.head if len(row.cells) == width]
    if width > 2:
        rows = [row for row in rows if is_value(row.cells[-1]) or is_number(row.cells[0])] or rows
    elif _starts_with_counts(table) or _is_heading(rows):
        rows = rows[1:] or rows
    if width == 2:  # only some of the links may have a length
        width = max(len(row.cells) for row in table.head if row.line >= rows[0].line)
    return rows[0], width


def _start_with_two_nodes(rows: list[Row], width: int) -> bool:
    """As against prose, a table of times, or names with their values."""
    first = rows[0].cells
    if width > 8 or _TIME.search(first[0]) or any(len(c) > 2 and headings.role(c) for c in first):
        return False
    if width == 2:
        return not all(is_number(row.cells[-1]) and not is_number(row.cells[0]) for row in rows)
    return any(is_number(cell) for row in rows for cell in row.cells[2:])


def _starts_with_counts(table: Table) -> bool:
    """As "14 21" above 21 links of two cells each."""
    if len(first := table.head[0].cells) != 2 or not first[1].isdecimal():
        return False
    links = [row.cells[:2] for row in table.rows()][1:]
    return first == [str(len({end for ends in links for end in ends})), str(len(links))]


def _is_heading(rows: list[Row]) -> bool:
    """Whether the first row has words, and the others only numbers."""
    numeric = [all(map(is_number, row.cells)) for row in rows]
    return len(rows) > 1 and not numeric[0] and all(numeric[1:])


def _is_grid(table: Table, rows: list[Row], width: int) -> bool:
    """Whether plain numbers are matrices, as against rows that start with two nodes."""
    if width > 8:
        return not _TIME.search(rows[0].cells[0])
    # One bad cell is to be refused as such, and not taken for the name of a node.
    if len(rows) != width or sum(not is_value(cell) for row in rows for cell in row.cells) > 1:
        return False
    cells = [row.cells + [""] * width for row in rows]
    hollow = not any(re.search("[1-9]", cells[place][place]) for place in range(width))
    if table.reading.purpose:
        return hollow or table.reading.purpose == "traffic"
    return hollow or width > 3 or not all(cell.isdecimal() for row in cells for cell in row[:2])


def _report_skipped(above: list[Row], width: int) -> None:
    for row in above:
        like_data = len(row.cells) >= min(width, 2) and len(row.cells) >= width - 1
        say = doubt if like_data else assume
        say(f'line {row.line} is taken as a title, and left out: "{" ".join(row.cells):.60}"')


def _unknown(table: Table) -> InputError:
    first = table.head[0]
    spaces = " A name that holds a space needs quotes." if table.delimiter == " " else ""
    return InputError(
        f'its format is not known: line {first.line} is "{" ".join(first.cells):.60}". A table '
        'needs a header such as "time,A>B,B>A", "time,source,target,demand" or "source,target,km".'
        + spaces
    )
