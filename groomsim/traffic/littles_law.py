"""Offered load from a count of requests, for nobody sees how long a rejected call would hold."""

import numpy as np

from groomsim.model.arrays import Floats, Ints
from groomsim.traffic.events import Measurement, Observed


def by_littles_law(observed: Observed, sizes: Ints, holding: float | Floats) -> Measurement:
    """`holding` is the mean, of all flows or of each."""
    requests = observed.requests.astype(float)
    each = sizes * holding / (observed.stop - observed.start)
    return Measurement(requests * each, np.sqrt(requests) * each)
