"""Demand from a file: its unit, its times, and the cut between history and run."""

import math
from pathlib import Path

import numpy as np

from groomsim.formats.dataset import Series
from groomsim.formats.read import read
from groomsim.model.arrays import Floats
from groomsim.model.demand import Flow, Profile
from groomsim.model.errors import InputError, located, warn
from groomsim.model.forecast import History
from groomsim.model.network import Network
from groomsim.model.units import bit_rate, duration, seconds_in, snap
from groomsim.study.demand import Demand
from groomsim.study.network import require_node
from groomsim.study.schema.traffic import TrafficTable
from groomsim.study.schema.values import MOST_UNITS


def file_demand(
    traffic: TrafficTable, network: Network, unit: str | None, time_unit: str, folder: Path
) -> Demand:
    assert traffic.file is not None
    with located("traffic.file"):
        series = read(traffic.file, folder).series
        if series is None or not series.pairs:
            raise InputError(f"{traffic.file} holds no demands. Give a file that does, or flows.")
        for node in dict.fromkeys(end for pair in series.pairs for end in pair):
            require_node(node, network.index, traffic.file)
    flows = tuple(Flow(source, target) for source, target in series.pairs)
    values = series.values * (traffic.scale * _units_in_one(series, traffic, unit))
    if values.max() > MOST_UNITS:
        raise InputError(
            f"traffic.file: a demand of {values.max():.3g} units is past the limit of "
            f"{MOST_UNITS:.0e}. Check file_unit, network.unit and scale."
        )
    if series.seconds is not None and len(values) > 1:
        edges = _edges(series.seconds, traffic.file) / seconds_in(time_unit)
        return _split(flows, Profile(edges, values), traffic, time_unit)
    if traffic.history is not None:
        raise InputError(f"traffic.history needs a series, and {traffic.file} holds one matrix.")
    profile = Profile.stepped(values, duration(traffic.step or math.inf, time_unit))
    return Demand(flows, profile, profile)


def _units_in_one(series: Series, traffic: TrafficTable, unit: str | None) -> float:
    with located("traffic.file_unit"):
        stated = None if traffic.file_unit is None else bit_rate(traffic.file_unit)
        if stated and series.unit and not math.isclose(stated, series.unit):
            raise InputError(
                f'"{traffic.file_unit}" is not the {series.unit / 1e6:g} Mb/s that '
                f"{traffic.file} declares. Remove it; to change the load, use traffic.scale."
            )
    rate = series.unit or stated
    if rate and unit:
        with located("network.unit"):
            return rate / bit_rate(unit)
    if rate:
        raise InputError(
            f"{traffic.file} holds bit rates, so network.unit must say what one unit is, "
            'as in unit = "2 Mb/s".'
        )
    if unit:
        raise InputError(
            f"network.unit is set, but {traffic.file} declares no unit. Give traffic.file_unit, "
            "or remove network.unit to take its numbers as units."
        )
    return 1.0


def _edges(seconds: Floats, name: str) -> Floats:
    """The last matrix lasts one usual step."""
    steps = np.diff(seconds)
    usual = float(np.quantile(steps, 0.5, method="lower"))
    if gaps := np.count_nonzero(steps > 1.5 * usual):
        warn(f"{name} has {gaps} gaps in its times. The matrix before each gap is held through it.")
    return np.append(seconds, seconds[-1] + usual)


def _split(
    flows: tuple[Flow, ...], whole: Profile, traffic: TrafficTable, time_unit: str
) -> Demand:
    """A history shorter than a day is repeated to fill one."""
    day, length = duration("1 day", time_unit), snap(whole.period)
    if traffic.history is None:
        lasts = math.inf if traffic.repeat else length
        return Demand(flows, whole, History(whole, 0.0, max(length, day), day), lasts)
    cut = snap(duration(traffic.history, time_unit))
    if cut > length:
        raise InputError(
            f"traffic.history is {cut:g} {time_unit}, but {traffic.file} covers only "
            f"{length:g} {time_unit}. Shorten it."
        )
    if cut < day:
        warn("traffic.history is shorter than a day, so the forecast repeats it to fill one")
    rows = np.count_nonzero(whole.edges[:-1] < cut * (1 - 1e-12))
    past = Profile(np.append(whole.edges[:rows], cut), whole.values[:rows].copy())
    return Demand(
        flows,
        Profile(whole.edges, whole.values, offset=cut),
        History(past, -max(cut, day), 0.0, day),
        math.inf if traffic.repeat else snap(length - cut),
    )
