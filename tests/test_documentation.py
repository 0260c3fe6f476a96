"""What the README and the manual show is what the code does."""

import re
import runpy
import tomllib

import pytest

import groomsim
from groomsim.study.catalogue import built_in_scenarios
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(language):
    return [
        pytest.param(block, id=f"{page.name}-{number}")
        for page in PAGES
        for number, block in enumerate(
            re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.S)
        )
    ]


@pytest.mark.parametrize("code", blocks("python"))
def test_a_python_example_runs_and_prints(code, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(code, {"__name__": "__main__"})
    assert capsys.readouterr().out


@pytest.mark.parametrize("text", blocks("toml"))
def test_a_toml_example_parses(text):
    assert tomllib.loads(text)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_is_current():
    written = runpy.run_path(ROOT / "docs" / "write_reference.py")["page"]()
    assert (ROOT / "docs" / "reference" / "scenario.md").read_text(encoding="utf-8") == written, (
        "run make docs"
    )


@pytest.mark.parametrize("name", built_in_scenarios())
def test_a_built_in_scenario_loads_without_a_warning(name):
    assert groomsim.load(name).policies
