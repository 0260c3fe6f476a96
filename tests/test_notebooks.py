"""The notebooks assert what their prose claims, so executing them tests their stories."""

import re
import runpy
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient.exceptions import CellExecutionError

FOLDER = Path(__file__).parents[1] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))

executed = runpy.run_path(str(FOLDER / "execute.py"))["executed"]
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def outputs(notebook):
    return [output for cell in code_cells(notebook) for output in cell.outputs]


def plots(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


def notebook_of(source, folder):
    path = folder / "trial.ipynb"
    nbformat.write(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source)]), path)
    return path


def test_the_notebooks_are_numbered_in_order():
    assert [path.name[:2] for path in NOTEBOOKS] == ["1_", "2_", "3_", "4_", "5_"]


@each_notebook
def test_it_is_stored_as_run_from_top_to_bottom_with_plots_and_no_errors(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    counts = [cell.execution_count for cell in code_cells(notebook)]

    assert counts == list(range(1, len(counts) + 1))
    assert plots(notebook)
    assert not [
        output
        for output in outputs(notebook)
        if output.output_type == "error" or output.get("name") == "stderr"
    ]
    assert path.stat().st_size < 450_000


@each_notebook
def test_its_links_lead_to_files(path):
    cells = nbformat.read(path, as_version=4).cells
    prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    links = re.findall(r"\]\((?!https?:)([^)#]+)", prose)

    assert links
    assert [link for link in links if not (FOLDER / link).exists()] == []


@pytest.mark.slow
@each_notebook
def test_its_story_still_holds(path):
    notebook, errors = executed(path)

    assert "Warning" not in errors
    assert plots(notebook) == plots(nbformat.read(path, as_version=4))


@pytest.mark.slow
def test_a_notebook_runs_in_this_interpreter_and_an_empty_folder(tmp_path):
    source = "import os, sys; print(sys.prefix, os.listdir()); print('noise', file=sys.stderr)"
    notebook, errors = executed(notebook_of(source, tmp_path))

    assert [output.text for output in outputs(notebook)] == [f"{sys.prefix} []\n"]
    assert errors == "noise\n"


@pytest.mark.slow
def test_a_false_claim_fails(tmp_path):
    with pytest.raises(CellExecutionError, match="AssertionError"):
        executed(notebook_of("assert 1 > 2", tmp_path))
