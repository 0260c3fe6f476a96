"""Performing tasks on a dask.distributed cluster, whose workers need no shared disk."""

import concurrent.futures
import functools
import pickle
import warnings
from collections.abc import Sequence
from typing import Any

import cloudpickle

from groomsim.execution.fingerprint import code_digest
from groomsim.execution.tasks import Task, Work
from groomsim.execution.workers import Completions, Product
from groomsim.model.errors import GroomsimError, InputError, InputWarning

_CONNECT_SECONDS = 5


class ClusterWorkers:
    def __init__(self, cluster: Any) -> None:
        """`cluster` is a scheduler's address, or a dask cluster or client."""
        try:
            import distributed
        except ImportError:
            raise InputError(
                "a cluster needs dask. Install groomsim with its extra: pip install '.[cluster]'"
            ) from None
        self._dask, self._ours = distributed, not isinstance(cluster, distributed.Client)
        self._client = self._connect(cluster) if self._ours else cluster
        if not self._client.nthreads():
            message = "the cluster has no workers yet: waiting for one"
            warnings.warn(message, InputWarning, stacklevel=1)

    def _connect(self, cluster: Any) -> Any:
        try:
            return self._dask.Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, TypeError, ValueError) as error:
            raise InputError(
                f"no dask scheduler answers at {cluster}: {str(error).rstrip('.')}. Start one with "
                "`dask scheduler`, and give the address that it prints."
            ) from None

    def perform(self, tasks: Sequence[Task[Product]]) -> Completions[Product]:
        # A job goes as a task, not as scattered data, so the scheduler can make it again if the
        # worker that held it dies.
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
        if self._ours:
            self._client.close()


def _perform(digest: str, index: int, job: bytes, number: int) -> tuple[int, Any]:
    """A user's fault is returned, not raised, so that dask does not log it as a failure of ours."""
    try:
        if digest != code_digest():
            raise InputError(
                "a worker has another version of groomsim. Install the same one on all."
            )
        return index, _unpacked(job).perform(number)
    except GroomsimError as error:
        return index, type(error)(str(error))


@functools.lru_cache(maxsize=32)
def _unpacked(job: bytes) -> Work[Any]:
    unpacked: Work[Any] = pickle.loads(job)
    return unpacked
