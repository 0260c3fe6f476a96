"""When the prices are checked, which lightpaths then change, and how a change is put in place."""

import math
from collections import deque
from collections.abc import Generator
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator
from simpy import Event

from groomsim import Configuration, Forecast, Lightpath, Period, Process, Reconfigure, View
from groomsim.optimize.priced import PricedConfiguration
from groomsim.optimize.shadow import capacity_costs
from groomsim_policies.priced.load import ComingLoad, Floats
from groomsim_policies.triggers import Redesigning, check_in_order

_EXTRAPOLATION = 6  # times the load's recent rise
_REST = 0.1  # of a period: the wait, after a change, before another rejection is acted on
_DARKENING_PERIODS = 4

Changing = Generator[Reconfigure, Any, bool]
"""A part of a process. It returns whether it changed the configuration."""

_TRIED = 6  # lightpaths, before one is lit


class Proposal(NamedTuple):
    """A new configuration, and the words for each step that led to it."""

    priced: PricedConfiguration
    steps: list[str]


class Priced(Redesigning):
    """Reroute when the expected overflow rises, and light or darken lightpaths by their prices.

    It changes the configuration in place, drops no call, and does not run the design again. On a
    flexible grid it also widens and narrows lightpaths.

    Examples:
        >>> import groomsim
        >>> scenario = groomsim.load("starter", {"run.duration": "12 h", "run.replications": 1})
        >>> trigger = Priced(high=0.9, low=0.6)
        >>> scenario = scenario.with_policy("p", design="icet", trigger=trigger, routing="overflow")
        >>> changes = groomsim.run(scenario, policies="p").data.policies["p"].changes
        >>> any(change.added for change in changes), any(change.dropped for change in changes)
        (True, False)
    """

    period: Period = "15 min"
    """The prices are checked this often, and on a rejection or a cut. Every fourth may darken."""
    high: float = Field(0.95, gt=0, le=2)
    """Light a lightpath if it saves O(`high`) a link, where O(f) is one's overflow at fill f."""
    low: float = Field(0.75, ge=0)
    """Darken a lightpath if it saves less than O(`low`) a link."""
    window: Period = "2 h"
    """A lightpath stays lit if the load has needed it within this long."""
    horizon: Period = "8 h"
    """It also stays if the forecast will need it within this long."""
    cost: float | None = Field(None, gt=0)
    """The cost of one reconfiguration. If given, each must gain more than this over `horizon`."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        check_in_order(self.low, self.high)
        return self

    @property
    def dial(self) -> dict[str, tuple[float, float]]:
        """The parameters that `[frontier]` varies, each from its most generous value."""
        return {"high": (0.75, 1.25), "low": (0.55, 1.05)}

    def check_opening(self, view: View) -> None:
        PricedConfiguration(view.network, view.flows, view.configuration)

    def watch(self, view: View) -> Process:
        period = view.time(self.period)
        load = ComingLoad(view, period, view.time(self.delay) + view.time_to_change)
        operation, darkened = _Operation(self, view, load), view.now
        while True:
            check = view.wait(min(period, load.time_to_step))
            yield _or_outage(view, check | view.rejection())
            while not check.processed:
                load.update()
                # The units that flows hold say little just after a cut has dropped some.
                coming = load.in_progress if operation.knows_the_network else load.mean
                changed = yield from operation.relieve(coming, load.rise)
                yield _or_outage(view, check | view.wait(_REST * period) if changed else check)
                if not check.processed and operation.knows_the_network:
                    yield _or_outage(view, check | view.rejection())
            load.update()
            changed = yield from operation.relieve(load.mean, load.rise)
            if not changed and view.now - darkened >= _DARKENING_PERIODS * period * (1 - 1e-9):
                darkened = view.now
                yield from operation.release(load.mean)


def _or_outage(view: View, event: Event) -> Event:
    return event | view.failure() | view.repair()


class _Operation:
    """What `Priced` knows in one replication."""

    def __init__(self, trigger: Priced, view: View, coming: ComingLoad) -> None:
        self._trigger, self._view, self._coming = trigger, view, coming
        self._installed, self._network = view.configuration, view.network
        self._detours: set[Lightpath] = set()  # lit while links were down
        self._priced = PricedConfiguration(view.network, view.flows, view.configuration)
        self._charge, low = map(self._priced.overflow_at, (trigger.high, trigger.low))
        window, horizon = view.time(trigger.window), view.time(trigger.horizon)
        self._needs = Needs(view.forecast, window, horizon, low)
        self._accepted = 0.0  # an overflow that was found not to be worth a change

    @property
    def knows_the_network(self) -> bool:
        """Whether nothing has failed or been repaired since it last looked."""
        return self._view.network is self._network

    def relieve(self, load: Floats, rise: Floats) -> Changing:
        """If the overflow has risen, reroute, and light what is still worth lighting."""
        shortened = yield from self._shorten_detours(load)
        old = self._present()
        before = _unserved(old, load)
        self._view.record("Expected overflow, in units", before)
        self._accepted = min(self._accepted, before)
        if max(before - self._charge, load[~old.routed].sum()) <= self._accepted:
            return shortened
        self._accepted = before
        new, steps = with_more_lightpaths(old, load, load + _EXTRAPOLATION * rise, self._charge)
        saved = before - _unserved(new, load)
        if steps:
            self._needs.add(load, self._view.now)
            self._needs.reconsider()
        elif saved > self._charge or load[new.routed & ~old.routed].any():
            steps.append(f"rerouted to save {saved:.1f} units")
        return (yield from self._install(Proposal(new, steps), load)) or shortened

    def release(self, load: Floats) -> Changing:
        """Darken what is not needed: the heaviest lightpaths first, and of those the emptiest."""
        old, now = self._present(), self._view.now
        free = dict(zip(old.lightpaths, self._view.free.tolist(), strict=True))
        order = sorted(old.lightpaths, key=lambda each: (-old.weight(each), -free[each]))
        self._needs.add(load, now)
        proposal = self._needs.with_fewer_lightpaths(old, load, now, order)
        if not proposal.steps:
            held = [self._network.capacity_of(each) - free[each] for each in old.lightpaths]
            proposal = self._needs.with_fewer_slots(old, held, now)
        return (yield from self._install(proposal, load))

    def _shorten_detours(self, load: Floats) -> Changing:
        """Once all is repaired, put the lightpaths that were lit round a cut on shorter paths."""
        if not self._detours or self._view.network.part_of:
            return False
        new, steps = self._present(), []
        for index, lightpath in enumerate(new.lightpaths):
            if lightpath in self._detours and (shorter := new.shortened(index)) is not new:
                new = shorter
                steps.append(f"moved {lightpath} to {new.lightpaths[index]} after a repair")
        self._detours.clear()
        return (yield from self._install(Proposal(new, steps), load))

    def _present(self) -> PricedConfiguration:
        view = self._view
        # A failure, a repair or another part may have changed either.
        if view.configuration is not self._installed or not self.knows_the_network:
            self._installed, self._network, self._accepted = view.configuration, view.network, 0.0
            self._priced = PricedConfiguration(view.network, view.flows, view.configuration)
            self._needs.reconsider()
        return self._priced

    def _install(self, proposal: Proposal, load: Floats) -> Changing:
        (new, steps), view = proposal, self._view
        if not steps or not self._pays(new, load):
            return False
        configuration, delay = new.in_place_of(self._installed), self._trigger.delay
        yield Reconfigure(configuration, "; ".join(steps), delay, load, True, self._coming.due)
        if self._network.part_of:
            self._detours |= set(new.lightpaths) - set(self._installed.lightpaths)
        if view.configuration != configuration:  # it would have dropped a call, or was amended
            self._accepted = 0.0
            return view.configuration is not self._installed
        self._installed, self._priced, self._accepted = (
            view.configuration,
            new,
            _unserved(new, load),
        )
        return True

    def _pays(self, new: PricedConfiguration, load: Floats) -> bool:
        view, cost = self._view, self._trigger.cost
        if cost is None:
            return True
        revenue = np.mean([flow.revenue for flow in view.flows])

        def spent(priced: PricedConfiguration) -> float:
            by_unit = capacity_costs(view.network, Configuration(priced.lightpaths, ()))
            units = list(map(view.network.capacity_of, priced.lightpaths))
            return float(by_unit @ units + revenue * _unserved(priced, load))

        return (spent(self._priced) - spent(new)) * view.time(self._trigger.horizon) > cost


def _unserved(priced: PricedConfiguration, load: Floats) -> float:
    return priced.overflow(load) + float(load[~priced.routed].sum())


def with_more_lightpaths(
    old: PricedConfiguration, load: Floats, extrapolated: Floats, charge: float
) -> Proposal:
    """Reroute, and add slots and lightpaths that save more than `charge` for each unit of weight.

    Of several that do, it takes the one that would do best under the `extrapolated` load.
    """

    def charged(more: PricedConfiguration, load: Floats) -> float:
        return more.overflow(load) + charge * more.weight(more.lightpaths[-1])

    new = old.rerouted(load).connected(load)
    steps = [f"lit {lit} to connect a flow" for lit in new.lightpaths[len(old.lightpaths) :]]
    if (wider := new.widened(load, charge)) is not new:
        saved = new.overflow(load) - wider.overflow(load)
        steps.append(f"widened {_changed(new, wider)} to save {saved:.1f} units")
        new = wider
    while (overflow := new.overflow(load)) > charge:
        tried = islice(new.additions(load, charge), _TRIED)
        if not (worthwhile := [more for more in tried if charged(more, load) < overflow]):
            break
        new = min(worthwhile, key=lambda more: charged(more.rerouted(extrapolated), extrapolated))
        steps.append(f"lit {new.lightpaths[-1]} to save {overflow - new.overflow(load):.1f} units")
    return Proposal(new, steps)


def _changed(old: PricedConfiguration, new: PricedConfiguration) -> str:
    """Name the lightpaths whose widths differ."""
    changed = [b for a, b in zip(old.lightpaths, new.lightpaths, strict=True) if a != b]
    return str(changed[0]) if len(changed) == 1 else f"{len(changed)} lightpaths"


@dataclass(eq=False)
class _Need:
    """A load that the lightpaths must be able to carry, up to some time."""

    until: float
    load: Floats


class Needs:
    """The recent and the forecast loads, which say when a lightpath may be darkened.

    Args:
        forecast: Its slots count from `horizon` before they start.
        window: How long a measured load counts.
        charge: The overflow that a lightpath must save, for each unit of weight, to be needed.
    """

    def __init__(self, forecast: Forecast, window: float, horizon: float, charge: float) -> None:
        self._forecast, self._window, self._horizon = forecast, window, horizon
        self._charge = charge
        self._recent: deque[_Need] = deque()
        self._needed_until: dict[Lightpath, float] = {}
        self._least: dict[_Need, float] = {}

    def add(self, load: Floats, now: float) -> None:
        self._recent.appendleft(_Need(now + self._window, load))
        while self._recent[-1].until < now:
            self._recent.pop()

    def reconsider(self) -> None:
        """Forget which lightpaths were needed, since new ones may stand in for them."""
        self._needed_until.clear()

    def with_fewer_lightpaths(
        self, old: PricedConfiguration, load: Floats, now: float, order: list[Lightpath]
    ) -> Proposal:
        """Darken, one after another, those that no load needs."""
        new, steps, needs = old, [], [*self._recent, *self._foreseen(now)]
        self._least.clear()
        for lightpath in order:
            if self._needed_until.get(lightpath, now) > now:
                continue
            worth = self._charge * new.weight(lightpath)
            fewer = new.without(new.lightpaths.index(lightpath), load, new.overflow(load) + worth)
            if (new.routed & ~fewer.routed).any():
                self._needed_until[lightpath] = math.inf
            elif need := self._unmet(needs, new, fewer, worth):
                self._needed_until[lightpath] = need.until
            else:
                fewer = fewer.rerouted(load)
                price = max(0.0, fewer.overflow(load) - new.overflow(load))
                steps.append(f"darkened {lightpath} at a price of {price:.1f} units")
                new = fewer
                self._least.clear()
        return Proposal(new, steps)

    def with_fewer_slots(self, old: PricedConfiguration, held: list[int], now: float) -> Proposal:
        """Narrow the lightpaths of a flexible grid as far as every load and their calls allow."""
        loads = [need.load for need in (*self._recent, *self._foreseen(now))]
        new = old.narrowed(loads, held, self._charge)
        is_same = new.lightpaths == old.lightpaths
        return Proposal(new, [] if is_same else [f"narrowed {_changed(old, new)}"])

    def _unmet(
        self,
        needs: list[_Need],
        more: PricedConfiguration,
        fewer: PricedConfiguration,
        worth: float,
    ) -> _Need | None:
        """Return the first need under which `fewer` overflows by `worth` more than `more`."""
        for need in needs:
            if fewer.overflow(need.load) > worth:
                if need not in self._least:
                    self._least[need] = more.rerouted(need.load).overflow(need.load)
                limit = self._least[need] + worth
                fewer = fewer.rerouted(need.load, limit)
                if fewer.overflow(need.load) > limit:
                    return need
        return None

    def _foreseen(self, now: float) -> list[_Need]:
        """Return the slots within the horizon. The last is first, as it would settle the most."""
        forecast, time, needs = self._forecast, now, list[_Need]()
        while time < now + self._horizon and len(needs) < len(forecast.instants):
            needs.append(_Need(forecast.next_change(time), np.array(forecast.at(time))))
            time = needs[-1].until
        return needs[::-1]
