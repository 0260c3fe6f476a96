"""A public name can never be taken back, so adding one is a decision: list it in the text file."""

import importlib
import pkgutil
from pathlib import Path

import groomsim.optimize


def test_the_public_names_are_those_listed():
    optimisers = pkgutil.iter_modules(groomsim.optimize.__path__, "groomsim.optimize.")
    modules = map(importlib.import_module, ["groomsim", *(each.name for each in optimisers)])
    public = {
        f"{module.__name__}.{name}"
        for module in modules
        for name in getattr(module, "__all__", ())
        if hasattr(module, name)
    }
    assert public == set(Path(__file__).with_name("public_names.txt").read_text().split())
