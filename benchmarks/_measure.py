"""The time and memory of a call, or of a whole command."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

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
