import math

import numpy as np
import pytest

from groomsim import Forecast, InputError
from groomsim.model.demand import Profile, Surge
from groomsim.model.forecast import History
from groomsim.model.units import bit_rate, duration, snap


@pytest.mark.parametrize(
    ("text", "hours"),
    [("10 min", 1 / 6), ("3 Days", 72), ("1h30min", 1.5), (2, 2), ("1e3 ms", 1 / 3600)],
)
def test_durations(text, hours):
    assert duration(text, "h") == pytest.approx(hours)


@pytest.mark.parametrize("text", ["3 parsecs", "", "-1 h", "h", "5 m", -1, math.nan])
def test_what_is_not_a_duration(text):
    with pytest.raises(InputError):
        duration(text, "h")


@pytest.mark.parametrize(
    ("text", "bits"),
    [("2 Mb/s", 2e6), ("MB/s", 8e6), ("MBITPERSEC", 1e6), ("2.5 Gbps", 2.5e9), ("Gbytes/s", 8e9)],
)
def test_bit_rates(text, bits):
    assert bit_rate(text) == bits


def test_repeated_steps_do_not_drift():
    time = 0.0
    for _ in range(12 * 24 * 365):
        time = snap(time + 1 / 12)
    assert time == 24 * 365


def test_a_profile_repeats_and_surges_cut_it():
    surge = Surge(3.0, 5.0, np.array([10.0]))
    profile = Profile(np.array([0.0, 1.0, 3.0]), np.array([[1.0], [2.0]]), 0.5, (surge,))
    assert [(start, stop, row[0]) for start, stop, row in profile.segments(0, 6)] == [
        (0, 0.5, 1),
        (0.5, 2.5, 2),
        (2.5, 3, 1),
        (3, 3.5, 10),
        (3.5, 5, 20),
        (5, 5.5, 2),
        (5.5, 6, 1),
    ]


def test_history_folds_into_slots_of_a_day():
    hourly = np.random.default_rng(0).random((72, 3))
    forecast = Forecast(History(Profile.stepped(hourly, 1.0), -72.0, 0.0, 24.0))
    by_slot = hourly.reshape(3, 4, 6, 3)
    assert forecast.in_slots(4).instants == pytest.approx(by_slot.mean(axis=(0, 2)))
    assert forecast.in_slots(4, quantile=1).instants == pytest.approx(by_slot.max(axis=(0, 2)))
    assert (forecast.next_change(0), forecast.next_change(4), forecast.next_change(25)) == (
        4,
        8,
        28,
    )
