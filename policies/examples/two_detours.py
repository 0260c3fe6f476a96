"""A routing rule of your own.  routing = { use = "two_detours.py:roomier_of_two", reserve = 4 }"""

import numpy as np
from numpy.typing import NDArray


def roomier_of_two(
    usual: int, planned: int, room: NDArray[np.int64], size: int, random: float, reserve: int = 2
) -> int:
    """When the planned routes are full, draw two other chains, and take the roomier."""
    others = len(room) - planned
    if usual >= 0 or not others:
        return usual
    draw = int(random * others**2)
    one, other = planned + draw // others, planned + draw % others
    best = one if room[one] >= room[other] else other
    return best if room[best] - size >= reserve else -1
