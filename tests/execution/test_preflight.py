"""What is solved before the replications is solved once, and changes nothing."""

import pickle
import sys
import warnings

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import groomsim
from groomsim.execution.workers import LocalWorkers
from groomsim.optimize.multihour import design as multihour
from support import flow, run, scenario

FLOWS = [flow("A", "C", 9), flow("B", "C", 5)]
JCET = {"use": "jcet", "effort": 0.02}


@pytest.fixture
def searches(monkeypatch):
    """Each task runs as if in a new process. Returns the problems that were searched."""
    searched, search, perform = [], multihour.search, LocalWorkers.perform

    def warning_search(problem, *rest):
        searched.append(problem)
        warnings.warn("from the search", groomsim.InputWarning, stacklevel=1)
        return search(problem, *rest)

    def each_afresh(self, tasks):
        for index, task in enumerate(tasks):
            multihour._design.cache_clear()
            [(_, product)] = perform(self, [pickle.loads(pickle.dumps(task))])
            yield index, product

    monkeypatch.setattr(multihour, "search", warning_search)
    monkeypatch.setattr(LocalWorkers, "perform", each_afresh)
    return searched


def test_a_first_design_is_made_by_one_worker_and_its_warning_is_kept(searches):
    document = scenario("tracking", FLOWS, links="AB BC", policy={"design": JCET})
    document["policies"]["q"] = {"design": JCET, "spare": "equal"}
    with warnings.catch_warnings(action="ignore"):
        result = run(document)
    assert len(searches) == 1
    assert "from the search" in result["warnings"]


class Counted:
    threads = []  # noqa: RUF012

    def watch(self, view):
        self.threads.append(
            {pool["num_threads"] for pool in threadpool_info() if "numpy" in pool["filepath"]}
        )
        yield view.wait(1)


@pytest.mark.skipif(sys.platform == "darwin", reason="Accelerate's threads cannot be counted")
def test_a_users_part_starts_once_for_each_replication_with_one_thread_of_algebra():
    Counted.threads.clear()
    policy = {"design": "fixed", "trigger": Counted}
    with threadpool_limits(2, "blas"):
        run(scenario("tracking", FLOWS, links="AB BC", policy=policy))
    assert len(Counted.threads) == 2
    assert set().union(*Counted.threads) == {1}
