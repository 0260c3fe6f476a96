"""What Ctrl-C says. test_long_runs.py sends the real signal."""

import json
from pathlib import Path

import pytest

from groomsim.execution.tasks import Job

RUN = "run", "starter", "--policy", "static", "--set", "run.duration=2", "--jobs", 1
RUN += "--replications", 3, "--json"


def ctrl_c(*_, **__):
    raise KeyboardInterrupt


@pytest.fixture
def interrupted(cli, monkeypatch):
    """Runs a command that is interrupted in a given replication. Returns its last words."""

    def call(at, *arguments):
        perform = Job.perform
        with monkeypatch.context() as patch:
            patch.setattr(Job, "perform", lambda job, n: ctrl_c() if n == at else perform(job, n))
            code, output, errors = cli(*arguments)
        assert (code, output) == (130, "")
        return errors.splitlines()[-1]

    return call


@pytest.mark.slow
def test_it_says_what_was_saved_and_the_next_run_says_that_it_resumes(cli, interrupted):
    said = interrupted(2, *RUN, "--out", "here")
    assert said == "Interrupted. Saved 2 finished runs in here. Run the same command to resume."
    _, resumed, errors = cli(*RUN, "--out", "here")
    assert "Resuming from here, which has 2 finished runs.\n" in errors
    _, unbroken, errors = cli(*RUN)
    assert "Resuming" not in errors
    assert json.loads(resumed) == json.loads(unbroken)


def test_it_names_the_folder_that_was_chosen_for_the_user(interrupted):
    Path("results/starter/something-else").mkdir(parents=True)
    assert f"Saved 1 finished run in {Path('results/starter-2')}." in interrupted(1, *RUN[:-1])


def test_with_nowhere_to_save_it_says_how_to_have_runs_saved(interrupted):
    assert "Nothing was saved. With --json, add --out DIR" in interrupted(2, *RUN)


def test_before_the_first_run_ends_nothing_is_saved_or_left_behind(interrupted):
    assert "nothing new was saved" in interrupted(0, *RUN, "--out", "here")
    assert not Path("here").exists()


def test_a_command_that_cannot_resume_says_to_start_again(cli, monkeypatch):
    monkeypatch.setattr("groomsim.api.plan", ctrl_c)
    code, _, errors = cli("plan", "starter", "--policy", "static")
    assert (code, errors) == (130, "Interrupted. Run the same command to start again.\n")
