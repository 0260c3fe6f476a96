"""Operations on 64-bit words, for kernels."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core.cgutils import false_bit
from numba.extending import lower_builtin, type_callable

from groomsim.compiled.decorators import kernel


@kernel
def random_word(state: np.ndarray) -> np.uint64:
    """Return the next 64 random bits of SplitMix64, whose whole state is one unsigned word.

    Handing a kernel a numpy generator would cost more than the kernel's own work.
    """
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    word: np.uint64 = state[0]
    word = (word ^ word >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ word >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return word ^ word >> np.uint64(31)


@kernel
def random_fraction(state: np.ndarray) -> float:
    """Return a number from 0 up to, but not including, 1."""
    return float(random_word(state) >> np.uint64(11)) / 2.0**53


def lowest_bit(word: int | np.integer) -> int:
    """Return the place of the lowest set bit of a word that is not 0."""
    return (int(word) & -int(word)).bit_length() - 1


def highest_bit(word: int | np.integer) -> int:
    """Return the place of the highest set bit of a word that is not 0."""
    return (int(word) % 2**64).bit_length() - 1


def bit_count(word: int | np.integer) -> int:
    """Return how many bits of a word are set."""
    return (int(word) % 2**64).bit_count()


def _as_instruction(function: object, emit: Callable[[Any, Any], Any]) -> None:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, context.cast(builder, arguments[0], signature.args[0], types.int64))

    type_callable(function)(lambda context: lambda word: types.int64)
    lower_builtin(function, types.Integer)(lower)


_as_instruction(lowest_bit, lambda builder, word: builder.cttz(word, false_bit))
_as_instruction(
    highest_bit, lambda builder, word: builder.sub(word.type(63), builder.ctlz(word, false_bit))
)
_as_instruction(bit_count, lambda builder, word: builder.ctpop(word))
