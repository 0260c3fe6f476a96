"""The public names, as the code has them."""

import importlib
import pkgutil
from importlib import metadata

import groomsim.optimize


def public_objects():
    optimisers = pkgutil.iter_modules(groomsim.optimize.__path__, "groomsim.optimize.")
    modules = map(
        importlib.import_module, ["groomsim", "groomsim.gym", *(each.name for each in optimisers)]
    )
    return {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in modules
        for name in getattr(module, "__all__", ())
        if hasattr(module, name)
    }


def built_in_policies():
    points = metadata.distribution("groomsim").entry_points
    return {
        point.value.replace(":", "."): point.load()
        for point in points
        if point.group.startswith("groomsim.")
    }
