"""The manual as a site, and its API reference."""

import json
import re
import subprocess
import sys

import pytest

from public import built_in_policies, public_objects
from support import ROOT


def test_the_api_reference_has_each_public_name_once_and_no_other():
    text = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs/api").glob("*.md"))
    listed = re.findall(r"^::: (\S+)", text, re.M)
    assert sorted(listed) == sorted(public_objects() | built_in_policies())


@pytest.mark.slow
def test_the_site_finds_every_public_name_and_loads_nothing_from_elsewhere(tmp_path):
    pytest.importorskip("mkdocs")
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path]
    subprocess.run(command, cwd=ROOT, check=True)

    index = json.loads((tmp_path / "search/search_index.json").read_bytes())
    found = {entry["location"].partition("#")[2] for entry in index["docs"]}
    assert set(public_objects() | built_in_policies()) - found == set()

    from_elsewhere = re.compile(r'<(?!a )\w+ [^>]*\b(?:src|href)="(?:https?:)?//[^>]*')
    assert from_elsewhere.search('<link rel="stylesheet" href="https://example.org/font">')
    for page in tmp_path.rglob("*.html"):
        assert from_elsewhere.findall(page.read_text(encoding="utf-8")) == [], page.name
