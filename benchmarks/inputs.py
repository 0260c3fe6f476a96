"""CPU time and peak memory to read a series the size of two weeks of GEANT, and ten times that.

Each reading has a process of its own, so that its peak memory is its own.
"""

import itertools
import multiprocessing
import resource
import tempfile
import time
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks._measure import megabytes
from groomsim.formats.faults import Rules, mended
from groomsim.formats.read import read

NODES, ROWS = 23, 1344
PAIRS = list(itertools.permutations(range(1, NODES + 1), 2))


def matrices(rows: int) -> Iterator[tuple[str, list[str]]]:
    rng = np.random.default_rng(1)
    for row in range(rows):
        when = datetime(2005, 3, 7) + timedelta(minutes=15 * row)
        yield when.isoformat(), [f"{value:.6f}" for value in rng.lognormal(0, 2, len(PAIRS))]


def write_wide(path: Path, rows: int) -> None:
    with path.open("w") as file:
        print("time", *(f"{a}>{b}" for a, b in PAIRS), sep=",", file=file)
        file.writelines(f"{when},{','.join(values)}\n" for when, values in matrices(rows))


def write_long(path: Path, rows: int) -> None:
    with path.open("w") as file:
        print("time,source,target,demand", file=file)
        for when, values in matrices(rows):
            file.writelines(
                f"{when},{a},{b},{v}\n" for (a, b), v in zip(PAIRS, values, strict=True)
            )


def write_totem(folder: Path, rows: int) -> None:
    folder.mkdir()
    for row, (when, values) in enumerate(matrices(rows)):
        cells = (f'<dst id="{b}">{v}</dst>' for (_, b), v in zip(PAIRS, values, strict=True))
        body = "".join(
            f'<src id="{a}">{"".join(itertools.islice(cells, NODES - 1))}</src>'
            for a in range(1, NODES + 1)
        )
        (folder / f"{row}.xml").write_text(
            f"<TrafficMatrixFile><info><date>{when}</date></info>"
            f"<IntraTM>{body}</IntraTM></TrafficMatrixFile>"
        )


def by_groomsim(path: Path) -> int:
    series = read(path.name, path.parent).series
    assert series is not None
    return mended(series, Rules()).values.size


def by_loadtxt(path: Path) -> int:
    return np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, len(PAIRS) + 1)).size


def by_pandas(path: Path) -> int:
    if path.is_dir():
        files = sorted(path.iterdir())
        return len(pd.concat(pd.read_xml(each, xpath=".//dst", parser="etree") for each in files))
    return len(pd.read_csv(path))


def peak_megabytes() -> float:
    return megabytes(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)


def measure(reader: Callable[[Path], int], path: Path, rows: int) -> tuple[float, float]:
    start, before = time.process_time(), peak_megabytes()
    assert reader(path) == rows * len(PAIRS)
    return time.process_time() - start, peak_megabytes() - before


def main() -> None:
    print(f"{'':26}{'two weeks':>18}{'ten times':>20}{'growth':>16}")
    for name, write, reader in [
        ("wide CSV, by np.loadtxt", write_wide, by_loadtxt),
        ("wide CSV", write_wide, by_groomsim),
        ("long CSV", write_long, by_groomsim),
        ("long CSV, by pandas", write_long, by_pandas),
        ("the folder, by pandas", write_totem, by_pandas),
        ("folder of TOTEM matrices", write_totem, by_groomsim),
    ]:
        costs = []
        for rows in (ROWS, 10 * ROWS):
            with tempfile.TemporaryDirectory() as folder, multiprocessing.Pool(1) as pool:
                write(path := Path(folder, "series"), rows)
                costs.append(pool.apply(measure, (reader, path, rows)))
        (seconds, size), (more_seconds, more_size) = costs
        print(
            f"{name:26}{seconds:8.2f} s{size:5.0f} MB{more_seconds:10.2f} s{more_size:5.0f} MB"
            f"{more_seconds / seconds:9.1f}x{more_size / max(size, 1):5.1f}x",
            flush=True,
        )


if __name__ == "__main__":
    main()
