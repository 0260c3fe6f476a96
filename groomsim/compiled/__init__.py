"""How hot loops are compiled with numba."""

from groomsim.compiled.decorators import compiled, kernel
from groomsim.compiled.random import random_word
from groomsim.compiled.reference import by_reference

__all__ = ["by_reference", "compiled", "kernel", "random_word"]
