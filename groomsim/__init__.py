"""A discrete-event simulator for dynamic traffic grooming and reconfiguration in optical networks.

The names here are the public API. Each is imported on first use, so that the command line can
answer before numba and SciPy have loaded.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from groomsim._public import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("groomsim")
        if name.startswith("_") and name != "__all__":
            raise AttributeError(name)
        try:
            return vars(importlib.import_module("groomsim._public"))[name]
        except KeyError:
            raise AttributeError(f"module 'groomsim' has no attribute {name!r}") from None

    def __dir__() -> list[str]:
        return __getattr__("__all__")
