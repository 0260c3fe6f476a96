"""The time and memory of a call, or of a whole command."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import groomsim

Answer = TypeVar("Answer")


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    """Of the command's own process, as is the peak memory."""
    megabytes: float


def timed(function: Callable[..., Answer], *arguments: Any) -> tuple[Answer, float]:
    """The answer, and the CPU seconds that it took."""
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def megabytes(max_rss: int) -> float:
    return max_rss / (1e6 if sys.platform == "darwin" else 1e3)


def command(*arguments: str | Path, settings: Mapping[str, str] | None = None) -> Cost:
    """Run `groomsim` with these arguments and further environment variables."""
    start = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-m", "groomsim", *arguments],
        env={**os.environ, **(settings or {})},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        said = process.stderr.read() if process.stderr else ""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"groomsim {' '.join(map(str, arguments))} failed:\n{said}")
    cpu_seconds = usage.ru_utime + usage.ru_stime
    return Cost(time.perf_counter() - start, cpu_seconds, megabytes(usage.ru_maxrss))


def best_rates(documents: Sequence[Mapping[str, Any]], rounds: int = 5) -> list[float]:
    """The requests a CPU second of policy "p" in each scenario, without the cost of starting.

    The scenarios take turns, and each keeps its best round, since a busy machine only slows one.
    """

    def spend(document: Mapping[str, Any], part: float) -> tuple[int, float]:
        scenario = groomsim.load(document, {"run.duration": document["run"]["duration"] * part})
        result, seconds = timed(lambda: groomsim.run(scenario, jobs=1))
        return result.data.policies["p"].offered, seconds

    def rate(document: Mapping[str, Any]) -> float:
        _, short, long = (spend(document, part) for part in (0.01, 0.01, 1))
        return (long[0] - short[0]) / (long[1] - short[1])

    rates = [list(map(rate, documents)) for _ in range(rounds)]
    return list(map(max, zip(*rates, strict=True)))
