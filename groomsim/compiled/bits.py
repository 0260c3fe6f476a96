"""Operations on 64-bit words, for kernels."""

from typing import Any

import numpy as np
from numba import types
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


def _count_trailing_zeros(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    word = context.cast(builder, arguments[0], signature.args[0], types.int64)
    return builder.cttz(word, context.get_constant(types.boolean, False))


type_callable(lowest_bit)(lambda context: lambda word: types.int64)
lower_builtin(lowest_bit, types.Integer)(_count_trailing_zeros)
