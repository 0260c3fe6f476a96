"""Performing tasks on a dask.distributed cluster, whose workers need no shared disk."""

import concurrent.futures
import functools
import pickle
from collections.abc import Sequence
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from groomsim.execution.fingerprint import code_digest
from groomsim.execution.tasks import ONE_TASK_AT_A_TIME, Task, Work
from groomsim.execution.workers import Completions, Product
from groomsim.model.errors import GroomsimError, InputError, warn

_CONNECT_SECONDS = 5


class ClusterWorkers:
    """The workers of `cluster`, which is a scheduler's address, or a dask cluster or client."""

    def __init__(self, cluster: Any) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "a cluster needs dask. Install groomsim with its extra: pip install '.[cluster]'"
            ) from None
        self._dask, self._owns_client = distributed, not isinstance(cluster, distributed.Client)
        self._client = self._connect(cluster) if self._owns_client else cluster
        threads = self._client.nthreads().values()
        if not threads:
            warn("the cluster has no workers yet: waiting for one")
        elif max(threads) > 1:
            warn(
                f"a worker has {max(threads)} threads, but runs one replication at a time. To use "
                "every core, start workers with --nworkers auto --nthreads 1 (in Python, "
                "threads_per_worker=1)"
            )

    def _connect(self, cluster: Any) -> Any:
        try:
            return self._dask.Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, TypeError, ValueError) as error:
            raise InputError(
                f"no dask scheduler answers at {cluster}: {str(error).rstrip('.')}. Start one with "
                "`dask scheduler`, and give the address that it prints."
            ) from None

    def perform(self, tasks: Sequence[Task[Product]]) -> Completions[Product]:
        # Each job is sent once, for all of its replications. It goes as a task, not as scattered
        # data, so that the scheduler can make it again if the worker that holds it dies.
        jobs = {
            job: self._client.submit(bytes, cloudpickle.dumps(job), pure=False)
            for job in dict.fromkeys(job for job, _ in tasks)
        }
        futures = self._client.map(
            functools.partial(_perform, code_digest()),
            range(len(tasks)),
            [jobs[job] for job, _ in tasks],
            [number for _, number in tasks],
            pure=False,
        )
        try:
            for future in self._dask.as_completed(futures, loop=self._client.loop):
                index, record = future.result()
                future.release()
                if isinstance(record, GroomsimError):
                    raise record
                yield index, record
        except (concurrent.futures.CancelledError, self._dask.KilledWorker, OSError) as error:
            raise GroomsimError(
                f"the cluster was lost ({type(error).__name__}). Mend it and run the same command."
            ) from error
        finally:
            for future in futures:
                future.release()

    def close(self) -> None:
        if self._owns_client:
            self._client.close()


def _perform(digest: str, index: int, job: bytes, number: int) -> tuple[int, Any]:
    """Perform a task on a worker. A user's mistake is returned, or dask would log it as a crash."""
    try:
        if digest != code_digest():
            raise InputError(
                "a worker has another version of groomsim. Install the same one on all."
            )
        # Unpickling needs the lock too: it imports policies, pydantic parses their source, and two
        # threads in `ast.parse` can raise SystemError. The limit is the one that local runs have.
        with ONE_TASK_AT_A_TIME, threadpool_limits(1, "blas"):
            return index, _unpacked(job).perform(number)
    except GroomsimError as error:
        return index, type(error)(str(error))


@functools.lru_cache(maxsize=32)
def _unpacked(job: bytes) -> Work[Any]:
    unpacked: Work[Any] = pickle.loads(job)
    return unpacked
