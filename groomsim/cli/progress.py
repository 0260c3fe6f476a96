"""Showing how far a study has come."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from groomsim.cli.common import say

_QUIET_SECONDS = 10


@contextmanager
def progress_shown() -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal, and a few lines elsewhere."""
    from rich import progress

    from groomsim.report.render.terminal import console

    if not (screen := console(stderr=True)).is_terminal:
        yield ProgressLines()
        return
    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeElapsedColumn()
    with progress.Progress("Simulating", *columns, console=screen, transient=True) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


class ProgressLines:
    """A line for each further tenth of the runs, and none while they end quickly."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._said_at, self._said = clock, clock(), 0

    def __call__(self, done: int, total: int) -> None:
        if 10 * (done - self._said) >= total and self._clock() - self._said_at >= _QUIET_SECONDS:
            self._said_at, self._said = self._clock(), done
            say(f"{done} of {total} runs done")
