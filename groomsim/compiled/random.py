"""Random bits for kernels. Handing them a numpy generator would cost more than they do."""

import numpy as np

from groomsim.compiled.decorators import kernel


@kernel
def random_word(state: np.ndarray) -> np.uint64:
    """The next 64 bits of SplitMix64, whose whole state is one unsigned word."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    word: np.uint64 = state[0]
    word = (word ^ word >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ word >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return word ^ word >> np.uint64(31)
