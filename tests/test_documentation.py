"""What the README and the manual show is what the code does."""

import re
import tomllib

import pytest

import examples
import groomsim
import write_reference
from groomsim.scenario.catalogue import built_in_scenarios
from support import ROOT


def pages(containing=""):
    return [
        pytest.param(page, id=str(page.relative_to(ROOT)))
        for page in examples.PAGES
        if containing in page.read_text(encoding="utf-8")
    ]


@pytest.mark.slow
@pytest.mark.parametrize("page", pages("```"))
def test_the_examples_run_and_print_what_is_shown(page, tmp_path):
    assert examples.followed(page, tmp_path) == page.read_text(encoding="utf-8"), "run make docs"


@pytest.mark.parametrize("block", ["```sh\nfalse\n```", "```python\npass\n```", "```rust\n\n```"])
def test_a_wrong_example_is_noticed(block, tmp_path):
    (page := tmp_path / "page.md").write_text(block)
    with pytest.raises(AssertionError):
        examples.followed(page, tmp_path)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", pages())
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    for name, anchor in links:
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_leads_to_every_page_and_notebook():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    manual = [page for page in examples.PAGES[1:] if page.name != "index.md"]  # the site's README
    for path in [*manual, *(ROOT / "notebooks").glob("*.ipynb")]:
        assert f"({path.relative_to(ROOT).as_posix()})" in readme


def test_every_benchmark_has_its_figures_on_a_page():
    figures = "".join(
        (ROOT / "docs" / name).read_text(encoding="utf-8")
        for name in ("validation.md", "performance.md")
    )
    scripts = (ROOT / "benchmarks").rglob("[a-z]*.py")
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts) for path in scripts}
    assert set(re.findall(r"python -m (benchmarks[\w.]+)", figures)) == modules


def test_the_reference_is_current():
    for path, text in write_reference.pages().items():
        assert path.read_text(encoding="utf-8") == text, "run make docs"


def test_the_citation_names_this_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text()


@pytest.mark.parametrize("name", built_in_scenarios())
def test_a_built_in_scenario_loads_without_a_warning(name):
    assert groomsim.load(name).policies
