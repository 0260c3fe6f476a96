"""Choosing a scenario's keys from its data, so that the run tells policies apart in a minute."""

import math
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from groomsim.execution.tasks import Job
from groomsim.formats.cells import folded
from groomsim.formats.dataset import Dataset, Series
from groomsim.formats.equipment import BUILT_IN
from groomsim.formats.read import read
from groomsim.formats.reading import Reading
from groomsim.formats.tables.lightpaths import (
    Cells,
    is_idle,
    is_lightpath,
    path_in,
    rate_in,
    read_inventory,
)
from groomsim.model.errors import InputError, InputWarning, located
from groomsim.model.units import bit_rate, duration, written_rate
from groomsim.plugins.parameters import parse
from groomsim.scenario.load import Resolved
from groomsim.scenario.overrides import overridden, steps_of
from groomsim.scenario.rates import default_unit
from groomsim.scenario.schema.control import ControlTable
from groomsim.scenario.schema.reading import NetworkReadingTable, TrafficReadingTable
from groomsim.scenario.sources import reading_by
from groomsim.study.inspect.dry_run import facts_of
from groomsim.study.inspect.estimates import design_seconds, load_facts
from groomsim.study.new.draft import Draft
from groomsim.study.run.horizon import horizon_of

_SETTABLE = ("network.reading", "traffic.reading", "network.equipment")
_CAPACITY = 100  # units
_LIGHTPATHS_A_NODE = 1.2  # that the peak demand would fill: enough for grooming to matter
_LIT_FILL = 0.4  # the demand over the capacity that is lit, since some takes several lightpaths
_LINE_RATES = [1e9, 2.5e9, 10e9, 40e9, 100e9, 200e9, 400e9, 800e9]
_WAVELENGTHS = [4, 8, 16, 40, 80, 96]
_FIRST_FILL, _EMPTIER = 0.9, [0.8, 0.7, 0.55, 0.4, 0.25]
# Lightpaths that hold every past peak may never run full, so the load may have to pass the plan's.
_GROWTHS = [1.0, 1.1, 1.2, 1.35, 1.5]
_LEAST_BLOCKING, _MOST_BLOCKING = 5e-4, 0.03
_ALIKE = 0.8  # of the static policy's blocking
_CPU_SECONDS, _DESIGN_SECONDS = 60.0, 10.0
_FEWEST_REPLICATIONS, _MOST_REPLICATIONS, _MOST_WINDOWS = 3, 30, 6


def proposal(
    topology: str, traffic: str, folder: Path, overrides: Mapping[str, Any], lit: str | None = None
) -> Draft:
    """The files are as a scenario in `folder` would name them. `overrides` say how to read them."""
    draft = Draft(f"{Path(traffic).name} on {Path(topology).name}", folder)
    draft.set("network.topology", topology)
    draft.set("network.capacity", _CAPACITY)
    draft.set("traffic.model", "tracking", "Units come and go at random, about the file's demand.")
    draft.set("traffic.file", traffic)
    _set_overrides(draft, overrides)
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # loading it says them
        links = _read(draft, "network", topology).topology
        series = _read(draft, "traffic", traffic).series
        if not (links and links.links):
            raise InputError(f"{topology} holds no links. See it with groomsim inspect.")
        if not (series and series.pairs and np.nan_to_num(series.values).any()):
            raise InputError(f"{traffic} holds no demand. See it with groomsim inspect.")
        has_wavelengths = all("wavelengths" in links.equipment.get(e, {}) for e in links.links)
        if not has_wavelengths:
            draft.set("network.wavelengths", _WAVELENGTHS[0])
        with located(f"--lit {lit}"):
            rows = list(read_inventory(folder / lit, Reading()).values()) if lit else []
            ours = list(filter(is_lightpath, rows))
            kinds = {row.get("equipment") for row in ours}
            unlit = [row for row in rows if is_idle(row) and row.get("equipment") not in kinds]
            _choose_equipment(draft, ours + unlit)
            _choose_units(draft, series, len(links.nodes), ours)
        draft.set("traffic.holding", "10 min", "How long a unit stays. Matrices do not say.")
        _state_control(draft)
        scenario = draft.resolved()
        windows = _choose_times(draft, scenario)
        if not has_wavelengths:
            _choose_wavelengths(draft, scenario)
        if lit:
            _add_today(draft, lit, rows)
        _choose_policies(draft, windows)
        _choose_replications(draft)
    return draft


def _set_overrides(draft: Draft, overrides: Mapping[str, Any]) -> None:
    for key in overrides:
        if ".".join(steps_of(key)[:2]) not in _SETTABLE:
            raise InputError(
                f"new takes only the keys of {', '.join(_SETTABLE)}. Put {key} into the scenario "
                "that it writes."
            )
    for table, keys in overridden({}, overrides).items():
        for key, value in keys.items():
            draft.set(f"{table}.{key}", value)


def _read(draft: Draft, table: str, source: str) -> Dataset:
    place, is_network = f"{table}.reading", table == "network"
    with located(place):
        keys = draft.tables[table].get("reading", {})
        options = parse(NetworkReadingTable if is_network else TrafficReadingTable, keys)
    try:
        with reading_by(options, place, "topology" if is_network else "traffic") as reading:
            return read(source, draft.folder, reading)
    except InputError as error:
        if place not in str(error):
            raise
        raise InputError(f"{error} Give that key with --set, or in Python in overrides.") from None


def _choose_equipment(draft: Draft, lit: list[Cells]) -> None:
    """Give the network kinds of transceiver, if the inventory names any or has several rates."""
    named = {row[column] for row in lit for column in ("equipment", "mode") if column in row}
    if "equipment" in draft.tables["network"] or not (named or len(_rates(lit)) > 1):
        return
    kinds = BUILT_IN["openroadm"]
    known = {*kinds, *(mode["capacity"] for kind in kinds.values() for mode in kind["modes"])}
    if named and {*map(folded, named)} <= {*map(folded, known)}:
        draft.set("network.equipment", "openroadm", "The inventory has this catalogue's names.")
        return
    own: dict[str, dict[str, list[Cells]]] = {}
    for row in lit:
        if not (rates := _rates([row])):
            raise InputError(
                f'the row of "{row.get("path")}" has no bit rate, and its equipment is not '
                'known. Give every row a column "rate", as in 200 Gb/s, or name a GNPy equipment '
                "file with --set network.equipment=FILE (in Python, in overrides)."
            )
        rate = written_rate(rates.pop())
        mode = {"name": row.get("mode", rate), "capacity": rate}
        modes = own.setdefault(row.get("equipment", rate), {"modes": []})["modes"]
        modes += [] if mode in modes else [mode]
    reason = "As the inventory says, with no limit of reach. Add each mode's osnr or reach."
    draft.set("network.equipment", own, reason)


def _rates(lit: list[Cells]) -> set[float]:
    return {rate_in(row["capacity"]) for row in lit if row.get("capacity", "0")[-1].isalpha()}


def _choose_units(draft: Draft, series: Series, nodes: int, lit: list[Cells]) -> None:
    totals, network = series.totals, draft.tables["network"]
    busy = float(np.quantile(totals[totals > 0], 0.9, method="lower"))  # above that may be spikes
    each = busy / (_LIGHTPATHS_A_NODE * nodes)
    why = "chosen so that the demand needs a few lightpaths at each node"
    if lit:
        two_way = sum(path_in(row.get("path", ""))[1] for row in lit) * (not series.one_way)
        each = busy / (_LIT_FILL * (len(lit) + two_way))
        why = "a guess from the demand and the number of lit lightpaths"
    draft.reasons["network.capacity"] = "Units in a lightpath. More and smaller ones block less."
    if "equipment" in network:
        del network["capacity"]
        unit = default_unit(network, draft.folder) or "1 Gb/s"
        draft.set("network.unit", unit, "What one request asks for. Smaller units block less.")
        if not series.unit:
            one = written_rate(_round(_CAPACITY * bit_rate(unit) / each))
            draft.set("traffic.file_unit", one, f"The file has no unit. This is {why}.")
    elif series.unit:
        rate = each * series.unit
        is_usual = _LINE_RATES[0] / 2 < rate < 2 * _LINE_RATES[-1]
        rate = min(_LINE_RATES, key=lambda r: abs(math.log(r / rate))) if is_usual else _round(rate)
        if stated := _rates(lit):
            rate, why = stated.pop(), "as the inventory says"
        reason = f"So a lightpath is {written_rate(rate)}, {why}. Put in your own rate."
        draft.set("network.unit", written_rate(rate / _CAPACITY), reason)
    else:
        reason = f"The file has no unit. A lightpath holds {_round(each):g} of its demand, {why}."
        draft.set("traffic.scale", float(f"{_CAPACITY / _round(each):.6g}"), reason)
    if series.one_way:
        reason = "Each pair has a demand in one direction only, which is taken to go both ways."
        draft.set("traffic.duplex", True, reason)
    if len(totals) > 1 and series.clock == "rows":
        draft.set("traffic.step", "1 h", "The matrices have no times. This is how long each lasts.")


def _round(value: float) -> float:
    """Return the nearest of 1, 2 and 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(value))
    return min((power * n for n in (1, 2, 5, 10)), key=lambda near: abs(math.log(near / value)))


def _state_control(draft: Draft) -> None:
    """Write the defaults out, since they decide whether reconfiguring pays."""
    draft.reasons["control"] = "Typical times of a control plane. Put in those of your own."
    for key, field in ControlTable.model_fields.items():
        draft.set(f"control.{key}", field.default, field.description or "")


def _choose_times(draft: Draft, scenario: Resolved) -> int:
    """Returns the number of windows."""
    if not (recording := scenario.demand.recording):
        draft.set("run.duration", "1 day", "The file has one matrix, so the demand is constant.")
        return 1
    day = duration("1 day", recording.time_unit)
    step = math.ceil(float(np.median(np.diff(recording.whole.edges))) / day - 1e-9)
    days = math.floor(recording.length / day + 1e-9)
    if days < 2 * step:
        reason = "All of the series. It is too short for a history, so policies know its mean day."
        draft.set("run.duration", f"{math.floor(recording.length * 1e4) / 1e4:.10g} h", reason)
        return 1
    history = step * (2 if days >= 14 * step else 1)
    is_long = days >= history + 4 * step
    length = step * (1 + (days >= 14 * step)) if is_long else days - history
    draft.set("traffic.history", _days(history), "The policies plan on this first part.")
    draft.set("run.duration", _days(length), "What is simulated, after the history.")
    if not is_long:
        return 1
    every = max(length, math.ceil((days - history - length) / (_MOST_WINDOWS - 1)))
    windows = 1 + (days - history - length) // every
    reason = f"The series is long, so the study is repeated on {windows} windows of it."
    draft.set("backtest.every", _days(every), reason)
    return windows


def _days(count: int) -> str:
    return f"{count} day{'s' * (count > 1)}"


def _choose_wavelengths(draft: Draft, scenario: Resolved) -> None:
    load = load_facts(scenario)
    first = _WAVELENGTHS[0]  # what the scenario has so far
    needed = math.ceil(3 * load.channels_needed / load.channels * first) + 1 if load else 80
    count = next((each for each in _WAVELENGTHS if each >= needed), needed)
    draft.set("network.wavelengths", count, "On each fibre: ample for the busiest link.")


def _add_today(draft: Draft, lit: str, rows: list[Cells]) -> None:
    draft.set("network.lit", lit)
    draft.set("policies.today.design", "fixed")
    draft.reasons["policies.today"] = "The lightpaths that are lit now: the policy to beat."
    if "wavelengths" in draft.tables["network"]:
        named = re.findall(r"\d+", " ".join(row.get("wavelengths", "") for row in rows))
        count = max([_WAVELENGTHS[-1], *(int(number) + 1 for number in named)])
        draft.set("network.wavelengths", count, "On each fibre: a full band. Put in your own.")


def _choose_policies(draft: Draft, windows: int) -> None:
    """Fill the lightpaths until a trial of the static policy blocks, and `priced` blocks less."""
    seconds = windows * design_seconds(draft.resolved(), "robust")
    effort = {} if seconds <= _DESIGN_SECONDS else {"effort": _round(_DESIGN_SECONDS / seconds)}

    def trial(fill: float) -> float:
        design = {"use": "robust", "load_factor": fill, **effort}
        draft.set("policies.static.design", design)
        for name in "rerouting", "priced":
            draft.set(f"policies.{name}.design", design)
            draft.set(f"policies.{name}.routing", "least-loaded")
        draft.set("policies.priced.trigger", "priced")
        return _blocking(draft, "static")

    def is_a_tie(static: float) -> bool:
        return static < _LEAST_BLOCKING or (
            static < _MOST_BLOCKING and _blocking(draft, "priced") > _ALIKE * static
        )

    def loaded() -> float:
        """Return the blocking at a load that parts the policies, or 0 with the demand as it was."""
        traffic, reasons = draft.tables["traffic"].copy(), draft.reasons.copy()
        for growth in _GROWTHS[: 1 if "lit" in draft.tables["network"] else None]:
            if growth > 1:
                why = f"The demand is {growth - 1:.0%} above the plan's, or the policies would tie."
                draft.set("traffic.load", growth, why)
            if not is_a_tie(blocking := trial(1.0)):
                return blocking
        draft.tables["traffic"], draft.reasons = traffic, reasons
        return 0.0

    blocking, doubt = trial(_FIRST_FILL), ""
    if blocking > _MOST_BLOCKING:
        for fill in _EMPTIER:
            if (blocking := trial(fill)) <= _MOST_BLOCKING:
                break
    elif is_a_tie(blocking) and not (blocking := loaded()):
        blocking, doubt = trial(_FIRST_FILL), " No load that was tried told the policies apart."
    design: dict[str, Any] = draft.tables["policies.static"]["design"]
    draft.reasons |= {
        "policies.static": "One design for every matrix that is known, which never changes.",
        "policies.static.design": f"The headroom: lightpaths are planned "
        f"{design['load_factor']:.0%} full, at which a trial blocked {blocking:.2%}.{doubt}"
        + " A low effort keeps the designs quick. Raise it for results that you keep."
        * bool(effort),
        "policies.rerouting": "The same, but a request may take another route if its own is full.",
        "policies.priced": "It also moves traffic, and lights or moves lightpaths, as needed.",
    }


def _blocking(draft: Draft, policy: str) -> float:
    scenario = draft.resolved()
    run = scenario.table.run
    horizon = horizon_of(scenario, run, 0.0)
    job = Job(scenario.setting, scenario.policy(policy), horizon, run.seed, "fast")
    outcome = job.perform(1).outcome  # the first is slower, since it is traced
    return float(outcome.rejected.sum() / max(1, outcome.offered.sum()))


def _choose_replications(draft: Draft) -> None:
    def seconds(count: int) -> float:
        draft.set("run.replications", count, "As many as take about a minute, from 3 to 30.")
        return facts_of(draft.resolved()).cpu_seconds or 0.0

    one, two = seconds(1), seconds(2)
    affordable = 1 + math.floor((_CPU_SECONDS - one) / max(two - one, 1e-9))
    seconds(min(max(affordable, _FEWEST_REPLICATIONS), _MOST_REPLICATIONS))
