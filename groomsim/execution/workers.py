"""Performing tasks on the cores of this machine."""

import functools
import multiprocessing
import os
import threading
import warnings
from collections.abc import Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Protocol, TypeVar

import joblib
from joblib.externals.loky.backend.context import set_start_method
from joblib.externals.loky.process_executor import TerminatedWorkerError

from groomsim.compiled.notice import notice
from groomsim.execution import server
from groomsim.execution.tasks import Task, Work
from groomsim.model.errors import GroomsimError, InputError
from groomsim.plugins.lookup import users_plugins

_FEW_TASKS_A_JOB = 50

Product = TypeVar("Product")
Completions = Generator[tuple[int, Product], None, None]
"""Each task's index and product, in the order that they finish."""


class Workers(Protocol):
    """Somewhere to perform tasks. Closing the generator cancels those that have not finished."""

    def perform(self, tasks: Sequence[Task[Product]]) -> Completions[Product]: ...

    def close(self) -> None: ...


class LocalWorkers:
    """`jobs` processes, or one for each core. With one job, tasks run in this process."""

    def __init__(self, jobs: int | None) -> None:
        if jobs is not None and jobs < 1:
            raise InputError(f"jobs = {jobs}: it should be 1 or more. Leave it out for every core.")
        self._jobs: int = jobs or joblib.cpu_count()
        self.running = 1
        """How many have been started. More tasks then cost nothing to start."""

    def perform(self, tasks: Sequence[Task[Product]]) -> Completions[Product]:
        if min(self._jobs, len(tasks)) <= 1:
            yield from (_perform(index, *task) for index, task in enumerate(tasks))
            return
        self.running = self._jobs
        if server.is_running:
            # Forked workers share the state of `np.random`, and end without flushing open files.
            set_start_method("loky" if users_plugins else "forkserver", force=True)
        added = {} if server.SAFE_PATH in os.environ else {server.SAFE_PATH: "1"}
        with (
            server.environment(added),
            joblib.parallel_config(
                "loky",
                inner_max_num_threads=1,
                initializer=_start_worker,
                initargs=(_lifeline()[0], notice.token(), tuple(added)),
            ),
        ):
            # In batches, the last few of a short study would all fall to one worker.
            batch = "auto" if len(tasks) > _FEW_TASKS_A_JOB * self._jobs else 1
            parallel = joblib.Parallel(
                self._jobs, return_as="generator_unordered", max_nbytes=None, batch_size=batch
            )
            calls = (joblib.delayed(_perform)(index, *task) for index, task in enumerate(tasks))
            completions = parallel(calls)
        try:
            for finished in completions:  # noqa: UP028, as `yield from` would warn on closing
                yield finished
        except TerminatedWorkerError as error:
            raise GroomsimError(
                "a worker process died. If memory ran out, use fewer jobs. If a plug-in "
                "crashed, one job will show where."
            ) from error
        finally:
            with warnings.catch_warnings(action="ignore"):  # joblib's advice on cancelled tasks
                completions.close()

    def close(self) -> None:
        """Do nothing: joblib keeps the processes, and their compiled code, for the next study."""


def _perform(index: int, work: Work[Product], number: int) -> tuple[int, Product]:
    return index, work.perform(number)


@functools.cache
def _lifeline() -> tuple[Connection, Connection]:
    """Return a pipe that closes when this process dies, which tells its workers to exit."""
    return multiprocessing.Pipe(duplex=False)


def _start_worker(lifeline: Connection, token: Path, added_variables: tuple[str, ...]) -> None:
    def exit_with_parent() -> None:
        """A parent that is killed cannot end its workers."""
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    for name in added_variables:  # a plug-in may start programs of its own
        os.environ.pop(name, None)
    notice.share(token)
    threading.Thread(target=exit_with_parent, daemon=True).start()
