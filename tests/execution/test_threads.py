"""A dask worker may have several threads. They must not change what a task gives."""

import pickle
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info

from groomsim.execution import cluster
from groomsim.execution.fingerprint import code_digest
from groomsim.execution.tasks import caught_warnings

EVENTS = []


def take_a_while():
    EVENTS.append("start")
    time.sleep(0.02)
    EVENTS.append("end")


class Work:
    def __init__(self, name):
        self.name = name

    def __setstate__(self, state):
        take_a_while()

    def perform(self, number):
        take_a_while()
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_tasks_are_unpickled_and_performed_one_at_a_time_with_one_thread_of_algebra():
    jobs = [pickle.dumps(Work(name)) for name in "ab"]
    with ThreadPoolExecutor(2) as threads:
        done = list(threads.map(lambda job: cluster._perform(code_digest(), 0, job, 0), jobs))
    assert EVENTS == ["start", "end"] * 4
    assert not any(counts - {1} for _, counts in done)


def test_another_threads_warning_is_shown_and_stays_out_of_the_results():
    def warn_in_both():
        other = threading.Thread(target=warnings.warn, args=["theirs"])
        with caught_warnings() as caught:
            other.start()
            other.join()
            warnings.warn("ours", stacklevel=1)
        return caught

    with pytest.warns(UserWarning, match="theirs"):
        assert warn_in_both() == ["ours"]
