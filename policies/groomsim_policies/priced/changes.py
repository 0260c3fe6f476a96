"""Which lightpaths to light or widen, and which to darken or narrow."""

import math
from collections import deque
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from groomsim import Forecast, Lightpath
from groomsim.optimize.priced import PricedConfiguration
from groomsim_policies.priced.load import Floats

_TRIED = 6  # lightpaths, before one is lit


class Proposal(NamedTuple):
    """A new configuration, and the words for each step that led to it."""

    priced: PricedConfiguration
    steps: list[str]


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
