"""Offered load from a count of requests, for nobody sees how long a rejected call would hold."""

import numpy as np

from groomsim.model.arrays import Floats
from groomsim.traffic.events import Measurement, Observed


def by_littles_law(observed: Observed, unit_time: Floats) -> Measurement:
    """`unit_time` is the size times the mean holding time of each flow's calls."""
    requests, each = observed.requests.astype(float), unit_time / (observed.stop - observed.start)
    return Measurement(requests * each, np.sqrt(requests) * each)
