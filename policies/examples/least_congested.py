"""Your own choice of a lightpath.  assignment = "least_congested.py:least_congested" """

import numpy as np
from numpy.typing import NDArray


def least_congested(free: NDArray[np.bool_]) -> tuple[int, int]:
    """Take the path on which most wavelengths are free from end to end, and the first of them."""
    best, most = -1, 0
    for path in range(len(free)):
        count = free[path].sum()
        if count > most:
            best, most = path, count
    return best, int(np.argmax(free[best]))
