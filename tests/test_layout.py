"""The rules of the source's layout."""

from collections import Counter

from support import ROOT

PACKAGES = ROOT / "groomsim", ROOT / "policies" / "groomsim_policies"


def test_no_folder_has_more_than_15_modules():
    sizes = Counter(path.parent for package in PACKAGES for path in package.rglob("*.py"))
    assert {folder: size for folder, size in sizes.items() if size > 15} == {}
