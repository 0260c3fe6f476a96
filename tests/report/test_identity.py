"""Which studies count as the same, and what a stored one keeps."""

import functools
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import groomsim
from groomsim import GroomsimError, InputError, InputWarning
from groomsim.report.figures.export import exported
from groomsim.report.figures.style import new_figure
from groomsim.results.folder import Numbered
from support import flow, run, scenario


@pytest.fixture(autouse=True)
def _no_figures(monkeypatch, tmp_path):
    """Drawing them is most of the time that saving takes."""
    monkeypatch.setattr("groomsim.report.results.write_report", lambda *_: None)
    monkeypatch.chdir(tmp_path)


def link(**keys):
    return {**scenario("tracking", [flow("A", "B", 3)], capacity=99), **keys}


def from_file(name, *demands):
    rows = (f"2020-01-01T{hour:02}:00,{demand}\n" for hour, demand in enumerate(demands))
    Path(name).write_text("time,A>B\n" + "".join(rows))
    return link(traffic={"model": "tracking", "holding": 1, "file": name}, run={"replications": 2})


def reserving(units):
    class Rule:
        def allocate(self, problem):
            return [units]

    return Rule


def test_a_file_that_only_the_sweep_reads_is_part_of_the_study():
    from_file("other.csv", 5, 6)
    document = from_file("base.csv", 3, 4) | {"sweep": {"traffic.file": ["other.csv"]}}
    assert set(run(document, out="study")["study"]["inputs"]) == {"base.csv", "other.csv"}
    from_file("other.csv", 50, 60)
    with pytest.raises(InputError, match="another study"):
        run(document, out="study")


def test_swept_classes_that_print_alike_are_told_apart():
    document = link(sweep={"policies.p.spare": [reserving(0), reserving(20)]})
    assert run(document, out="study")["sweep"] == run(document)["sweep"]
    document["sweep"]["policies.p.spare"][1] = reserving(21)
    with pytest.raises(InputError, match="another study"):
        run(document, out="study")


def test_an_array_can_be_a_parameter_and_is_part_of_the_study():
    class Rule:
        def __init__(self, units):
            self.units = units

        def allocate(self, problem):
            return self.units[:1]

    spares = [{"use": Rule, "units": np.array([units, 0])} for units in (1, 1, 2)]
    studies = [run(link(policies={"p": {"design": "fixed", "spare": each}})) for each in spares]
    first, same, other = (each["study"]["id"] for each in studies)
    assert first == same != other


NOTEBOOK = """
import groomsim
from groomsim.execution.fingerprint import fingerprint
CELL = '''
class Rule(groomsim.Parameters):
    extra: int = {extra}
    def allocate(self, problem):
        return [UNITS + self.extra + {more}]
'''
for place, (UNITS, extra, more) in enumerate([(1, 1, 1), (2, 1, 1), (1, 2, 1), (1, 1, 2)]):
    exec(compile(CELL.format(extra=extra, more=more), f"cell-{id(CELL)}-{place}", "exec"))
    print(fingerprint(Rule))
"""


@pytest.mark.slow
def test_a_class_in_a_notebook_is_known_again_in_the_next_process():
    first, second = (subprocess.check_output([sys.executable, "-c", NOTEBOOK]) for _ in range(2))
    assert first == second
    assert len(set(first.split())) == 4


HOLDING_ANYTHING = """
import threading, numba, groomsim
from groomsim.execution.fingerprint import fingerprint
class Rule(groomsim.Parameters):
    first: int = 1
    second: int = 1
    third: object = None
    def allocate(self, problem: object) -> list[int]:
        return [problem.time_unit in {"h", "min", "s"}]
for first in 1, 2:
    print(fingerprint(Rule(first=first, second=2, third=(threading.Lock(), numba.njit(lambda: 1)))))
"""


@pytest.mark.slow
def test_sets_locks_and_compiled_helpers_do_not_make_a_fingerprint_random():
    command = [sys.executable, "-c", HOLDING_ANYTHING]
    first, second = (
        subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": seed}) for seed in "12"
    )
    assert first == second
    assert len(set(first.split())) == 2


READS_A_MODEL = """
from pathlib import Path
UNITS = int(Path(__file__).with_name("model.txt").read_text())
class Rule:
    def allocate(self, problem):
        return [UNITS]
"""


def with_model(units):
    Path("model.txt").write_text(str(units))
    Path("rule.py").write_text(READS_A_MODEL)
    policy = {"design": "fixed", "spare": "rule.py:Rule"}
    return scenario("tracking", [flow("A", "B", 9)], capacity=99, policy=policy, duration=100)


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_finished_study_is_kept_when_a_model_has_changed(jobs):
    first = run(with_model(0), out="study", jobs=jobs)
    assert run(with_model(0), out="study", jobs=jobs) == first
    with pytest.raises(InputError, match=r'"p" no longer gives .* such as .*study-2'):
        run(with_model(50), out="study", jobs=jobs, progress=pytest.fail)
    assert groomsim.load_results("study").to_dict() == first
    assert run(with_model(50), jobs=jobs)["policies"]["p"]["rejected"] == 0


def test_an_unfinished_study_resumes_only_with_the_same_model():
    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(with_model(0), out="study", progress=interrupt)
    with pytest.raises(InputError, match="no longer gives"):
        run(with_model(50), out="study")
    assert run(with_model(0), out="study") == run(with_model(0))


@pytest.mark.parametrize("command", [functools.partial(groomsim.run, jobs=1), groomsim.plan])
def test_a_changed_model_takes_the_next_of_the_default_folders(command):
    results = [command(groomsim.load(with_model(n)), out=Numbered(Path("s"))) for n in (0, 9, 0, 9)]
    assert [each.folder.name for each in results] == ["s", "s-2", "s", "s-2"]
    with pytest.raises(InputError, match="no longer gives"):
        results[1].save("s")


def test_what_was_mended_in_a_file_is_kept_in_the_results():
    with pytest.warns(InputWarning) as caught:
        result = run(from_file("demand.csv", 3, 4, 3, 4, 9000, 3, 4, 3))
    assert result["warnings"] == [str(warning.message) for warning in caught]
    assert "2020-01-01 04:00" in result["warnings"][0]


def test_a_loaded_result_that_is_saved_again_still_finds_its_inputs():
    first = run(from_file("demand [1].csv", 3, 4), out="first")
    for folder in ("first", "deep/down/second"):
        groomsim.load_results("first").save(folder)
        again = groomsim.run(groomsim.load(f"{folder}/scenario.toml"), jobs=1)
        assert again.to_dict()["policies"] == first["policies"]


def test_loose_json_is_not_reported_into_the_folder_around_it(cli):
    Path("other.json").write_text(json.dumps(run(link())))
    code, _, errors = cli("report", "other.json")
    assert code == 2
    assert "not a folder of results" in errors


def test_a_folder_that_cannot_be_looked_at_is_a_clear_error():
    for command in (lambda path: run(link(), out=path), groomsim.load_results):
        with pytest.raises(GroomsimError, match="too long"):
            command("x" * 300)


@pytest.mark.slow
def test_letters_that_a_pdf_lacks_get_one_warning():
    figure = new_figure()
    figure.suptitle("東京 to Αθήνα")
    with pytest.warns(InputWarning, match="Use the SVG") as caught:
        exported(figure, "pdf")
    assert len(caught) == 1
