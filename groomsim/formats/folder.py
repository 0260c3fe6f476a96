"""Many files of matrices, as one series."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from groomsim.formats.cells.names import in_natural_order
from groomsim.formats.cells.times import shown_time, stamp_in
from groomsim.formats.dataset import Clock, Dataset, Series
from groomsim.formats.limits import check_limit
from groomsim.formats.notes import about, assume, collecting_assumptions, doubt
from groomsim.formats.reading import Reading
from groomsim.formats.recognise import read_content
from groomsim.formats.text import read_bytes
from groomsim.formats.topology import Pair
from groomsim.model.arrays import Floats
from groomsim.model.errors import InputError, some_of

_NOT_DATA = re.compile(r"readme|licen[sc]e|thumbs\.db|desktop\.ini|~\$|.*\.(md|toml|py)$", re.I)


def read_files(paths: Sequence[Path], reading: Reading) -> Dataset:
    check_limit(len(paths), "files")
    found: dict[Path, Series] = {}
    networks: dict[Path, Series | None] = {}
    formats: dict[str, None] = {}
    notes: dict[str, None] = {}
    known: dict[Pair, Pair] = {}
    size = 0
    for path in map(Path, in_natural_order(str(p) for p in paths if not _NOT_DATA.match(p.name))):
        content = read_bytes(path)
        with about(path.name), collecting_assumptions() as assumed:
            dataset = read_content(content, reading)
        if (series := dataset.series) and series.clock == "rows" and len(series.values) == 1:
            series = series.dated(stamp_in(path.name))
        if series is None or (dataset.topology and dataset.topology.links):
            networks[path] = series
            continue
        # Every file names the same pairs, and one copy of each is enough.
        found[path] = replace(series, pairs=tuple(known.setdefault(p, p) for p in series.pairs))
        check_limit((size := size + len(series.values)) * len(known), "values")
        formats[dataset.format] = None
        notes |= dict.fromkeys(note.partition(f"{path.name}: ")[2] for note in assumed)
    if not found:
        found = {path: series for path, series in networks.items() if series and series.pairs}
    if not found:
        raise InputError("none of its files holds traffic. To read a topology, name its file.")
    if skipped := [path.name for path in networks if path not in found]:
        doubt(f"files that hold a network are left out of the series: {some_of(skipped)}")
    for note in list(notes)[:10]:
        assume(note)
    return Dataset(f"{len(found)} files: {', '.join(formats) or 'networks'}", series=_joined(found))


def _joined(found: dict[Path, Series]) -> Series:
    parts = list(found.values())
    filled = {path: series for path, series in found.items() if series.pairs} or found
    _require_alike({path: series.unit is None for path, series in filled.items()}, "a unit")
    _require_alike({path: series.naming for path, series in filled.items()}, "names for its nodes")
    _require_alike({path: series.clock for path, series in found.items()}, "times")
    model = next(iter(filled.values()))
    if model.naming == "unnamed" and len({series.nodes for series in parts}) > 1:
        raise InputError("its matrices are of different sizes. Pick some with a pattern.")
    clock, times = _times(parts)
    order = np.argsort(times, kind="stable")
    if (same := np.flatnonzero(np.diff(times[order]) == 0)).size:
        owners = [path.name for path, series in found.items() for _ in series.times]
        a, b = order[same[0]], order[same[0] + 1]
        raise InputError(
            f"{owners[a]} and {owners[b]} both have a matrix for {shown_time(times[a], clock)}. "
            'Remove one, or pick the files with a pattern such as "*.xml".'
        )
    pairs = dict.fromkeys(pair for series in parts for pair in series.pairs)
    columns = {pair: column for column, pair in enumerate(pairs)}
    check_limit(len(pairs), "flows")
    check_limit(len(times) * len(pairs), "values")
    if any(len(series.pairs) < len(pairs) for series in parts):
        assume("a pair that a matrix does not list has no demand then")
    values, rows, start = np.zeros((len(times), len(pairs))), np.argsort(order), 0
    for series in parts:
        own = np.array([columns[pair] for pair in series.pairs], dtype=int)
        factor = series.unit / model.unit if series.unit and model.unit else 1.0
        values[rows[start : start + len(series.times), None], own] = series.values * factor
        start += len(series.times)
    nodes = tuple(dict.fromkeys(node for series in parts for node in series.nodes))
    return Series(nodes, tuple(pairs), values, times[order], clock, model.unit, model.naming)


def _require_alike(kinds: dict[Path, object], what: str) -> None:
    one_of_each = {kind: path.name for path, kind in kinds.items()}
    if len(one_of_each) > 1:
        a, b, *_ = one_of_each.values()
        raise InputError(
            f"{a} and {b} cannot be one series, since they differ in whether or how each gives "
            f'{what}. Pick the files with a pattern such as "*.xml".'
        )


def _times(parts: list[Series]) -> tuple[Clock, Floats]:
    clock = parts[0].clock
    if clock == "dates":
        return clock, np.concatenate([series.times for series in parts])
    assume("the files give no dates, so each follows the last, in the order of their names")
    step = next((series.usual_step for series in parts if len(series.times) > 1), None)
    times, start = [], 0.0
    for series in parts:
        times.append(series.times - series.times[0] + start)
        start = times[-1][-1] + (step or 1.0)
    return clock if step else "rows", np.concatenate(times)
