"""Which lightpaths to light, move or darken, for a given load."""

import math
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from groomsim import Lightpath, View
from groomsim.optimize.priced import PricedConfiguration, Wish
from groomsim_policies.priced.load import Floats

_TRIED = 6  # lightpaths of each kind, before one is lit
_UNDERRATED = 0.5  # a step may save this much more than a rough rerouting suggests
_START, _END = 0, -1

Wanted = list[Wish]
"""Lightpaths that would save overflow, the most promising first."""
Place = tuple[str, Any]
"""A node, and a kind of transceiver."""


class Proposal(NamedTuple):
    """A new configuration, and the words for each step that led to it."""

    priced: PricedConfiguration
    steps: list[str]
    meanwhile: PricedConfiguration | None = None
    """What serves during the set-up, if lightpaths must go first to free their transceivers."""
    may_drop: bool = False
    """Whether they go even if calls are dropped, as they do for a retuning."""
    is_unfinished: bool = False
    """Whether more steps may pay once these are done."""


class Charges(NamedTuple):
    """The overflow that a step must save."""

    lightpath: float
    """For each that is darkened, and for each unit of weight that is lit."""
    transceiver: float
    """For each that a node must own from then on. Also for each unit of weight that is widened."""
    usual_price: float
    """That of the transceiver which is charged so much. Others are charged in proportion."""
    outage: float
    """For each unit of overflow while a transceiver is retuned."""


@dataclass(eq=False)
class Relief:
    """Lowers the overflow step by step, each time by the cheapest kind of step that pays.

    Attributes:
        load: What each flow is expected to hold.
        owned: The transceivers of each node that cost nothing more.
        needs: The loads that a lightpath must not be moved from. With None, none is moved.
        duplex: Whether a lightpath sends and receives at both its ends.
    """

    load: Floats
    charges: Charges
    owned: Counter[Place]
    needs: "Needs | None"
    duplex: bool

    def of(self, old: PricedConfiguration) -> Proposal:
        load, new, self._steps = self.load, old, list[str]()
        may_drop = is_unfinished = False
        self._meanwhile, self._most_meanwhile = old, old.overflow(load) + self.charges.transceiver
        self._able_to_go: dict[tuple[Lightpath, ...], bool] = {}
        self._added: dict[Wish, PricedConfiguration | None] = {}
        while better := self._best(new, self._moved(new.sketch, new.unconnected(load))):
            new = self._taken(new, better)
        joined, self._added = new.connected(load), {}
        self._steps += [f"lit {lit} to connect a flow" for lit in difference(joined, new)]
        if (new := joined.widened(load, self.charges.transceiver)) is not joined:
            saved = joined.overflow(load) - new.overflow(load)
            self._steps.append(f"widened {_resized(joined, new)} to save {saved:.1f} units")
        # A retuning takes a lightpath down, so it waits for any new ones, and is done by itself.
        while better := self._next(new):
            if (is_unfinished := _is_retuning(new, better)) and self._steps:
                break
            new, may_drop = self._taken(new, better), is_unfinished
            if may_drop:
                break
        meanwhile = None if self._meanwhile is old else self._meanwhile
        return Proposal(new, self._steps, meanwhile, may_drop, is_unfinished)

    def _next(self, old: PricedConfiguration) -> PricedConfiguration | None:
        self.owned = Counter(self.owned | old.transceivers)
        wanted = list(old.wanted(self.load, self.charges.lightpath))
        sketch = old.sketch
        on_idle_transceivers = partial(self._lacking, 0)
        kinds = on_idle_transceivers, self._retuned, self._moved, self._on_new_transceivers
        return next(filter(None, (self._best(old, kind(sketch, wanted)) for kind in kinds)), None)

    def _taken(self, old: PricedConfiguration, new: PricedConfiguration) -> PricedConfiguration:
        gone, saved = difference(old, new), old.unserved(self.load) - new.unserved(self.load)
        lit = difference(new, old)
        if not lit:  # one that made way was lit again where it had been
            step = f"darkened {named(gone)}"
        elif lit[0].mode and _is_retuning(old, new):
            step = f"retuned {named(lit)} to {lit[0].mode.name}"
        else:
            step = f"lit {named(lit)}" + f" in place of {named(gone)}" * bool(gone)
        self._steps.append(f"{step} to save {saved:.1f} units")
        self._meanwhile, self._added = self._without(self._meanwhile, gone), {}
        if gone:
            self._able_to_go.clear()
        return new

    def _best(
        self, old: PricedConfiguration, options: Iterable[PricedConfiguration]
    ) -> PricedConfiguration | None:
        def charge(new: PricedConfiguration) -> float:
            lit, charges = difference(new, old), self.charges
            changed = (
                sum(map(new.weight, lit)) + len(old.lightpaths) + len(lit) - len(new.lightpaths)
            )
            price = sum(kind.price for _, kind in (new.transceivers - self.owned).elements())
            return charges.lightpath * changed + charges.transceiver * price / charges.usual_price

        before = old.unserved(self.load)
        scored = ((before - new.unserved(self.load), charge(new), new) for new in options)
        for saved, charged, rough in sorted(scored, key=lambda each: each[1] - each[0]):
            if (1 + _UNDERRATED) * saved <= charged:
                continue
            if before - (new := rough.rerouted(self.load)).unserved(self.load) <= charged:
                break
            if not difference(old, new) or (self.needs and self.needs.allow(old, new)):
                return new
        return None

    def _on_new_transceivers(
        self, old: PricedConfiguration, wanted: Wanted
    ) -> Iterator[PricedConfiguration]:
        for count in 1, 2:
            if old.overflow(self.load) > count * self.charges.transceiver:
                yield from self._lacking(count, old, wanted)

    def _lacking(
        self, count: int, old: PricedConfiguration, wanted: Wanted
    ) -> Iterator[PricedConfiguration]:
        """Yield `old` with one more lightpath, for a few wishes that need `count` transceivers."""
        senders, receivers = self._busy(old, _START), self._busy(old, _END)
        some = (
            wish
            for wish in wanted
            if ((wish.start, wish.kind) in senders) + ((wish.end, wish.kind) in receivers) == count
        )
        return islice(filter(None, (self._with(old, each) for each in some)), _TRIED)

    def _retuned(self, old: PricedConfiguration, _: Wanted) -> Iterator[PricedConfiguration]:
        """Yield the fullest lightpaths at higher rates, where that is worth their outage."""
        if not (self.needs and old.lightpaths and old.lightpaths[0].mode):
            return
        before, fullest = old.unserved(self.load), np.argsort(-old.fills(self.load), kind="stable")
        for index in fullest[:_TRIED].tolist():
            lightpath = old.lightpaths[index]
            if lightpath in self._meanwhile.lightpaths and (new := old.retuned(index, self.load)):
                lost = old.without(index, self.load).unserved(self.load) - before
                if before - new.unserved(self.load) > self.charges.outage * lost:
                    yield new

    def _moved(self, old: PricedConfiguration, wanted: Wanted) -> Iterator[PricedConfiguration]:
        """Yield wanted lightpaths that take the transceivers of the emptiest at their two ends."""
        busy = {end: self._busy(old, end) for end in (_START, _END)}
        by_fill = (old.lightpaths[hop] for hop in old.fills(self.load).argsort(kind="stable"))
        emptiest = list(filter(set(self._meanwhile.lightpaths).__contains__, by_fill))
        for wish in wanted[: _TRIED if self.needs else 0]:
            gone = [
                lightpath
                for place, at in (((wish.start, wish.kind), _START), ((wish.end, wish.kind), _END))
                if place in busy[at]
                for lightpath in islice(
                    (each for each in emptiest if place in self._ends(each, at)), 1
                )
            ]
            if not 0 < len(gone) == len(set(gone)) or self._is_futile(old, wish, len(gone)):
                continue
            if not all(map(self._can_go, gone)):
                continue
            fewer = self._without(old, gone) if self._can_go(*gone) else None
            if new := fewer and fewer.with_lightpath(wish, self.load):
                yield new
                # The far ends of the two that went are now idle, and can be joined.
                a, b = gone[-1].far_end(wish.end), gone[0].far_end(wish.start)
                other = wish._replace(start=a, end=b)
                if gone[1:] and a != b and (more := new.with_lightpath(other, self.load)):
                    yield more

    def _with(self, old: PricedConfiguration, wish: Wish) -> PricedConfiguration | None:
        if wish not in self._added:
            self._added[wish] = old.with_lightpath(wish, self.load)
        return self._added[wish]

    def _is_futile(self, old: PricedConfiguration, wish: Wish, gone: int) -> bool:
        """Return whether a wish would save too little, even if nothing were darkened for it."""
        if not (more := self._with(old, wish)):
            return False
        saved = old.unserved(self.load) - more.unserved(self.load)
        changed = gone + sum(map(old.weight, more.lightpaths[len(old.lightpaths) :]))
        return (1 + _UNDERRATED) * saved <= self.charges.lightpath * changed

    def _can_go(self, *gone: Lightpath) -> bool:
        """Return whether the traffic can do without these while the new ones are set up."""
        if gone not in self._able_to_go:
            fewer = self._without(self._meanwhile.sketch, gone, most := self._most_meanwhile)
            is_connected = bool((fewer.routed >= self._meanwhile.routed).all())
            self._able_to_go[gone] = is_connected and fewer.overflow(self.load) <= most
        return self._able_to_go[gone]

    def _busy(self, priced: PricedConfiguration, at: int) -> set[Place]:
        """Return the places that have no idle transmitter, or at `_END` no idle receiver."""
        ends = (_START, _END) if self.duplex else (at,)
        used = Counter([(each.path[end], each.kind) for each in priced.lightpaths for end in ends])
        return {place for place in priced.places if used[place] >= self.owned[place]}

    def _ends(self, lightpath: Lightpath, at: int) -> list[Place]:
        ends = (_START, _END) if self.duplex else (at,)
        return [(lightpath.path[end], lightpath.kind) for end in ends]

    def _without(
        self, priced: PricedConfiguration, gone: Iterable[Lightpath], target: float = math.nan
    ) -> PricedConfiguration:
        for each in gone:
            if each in priced.lightpaths:  # else it went with its opposite
                priced = priced.without(priced.lightpaths.index(each), self.load, target)
        return priced


def difference(one: PricedConfiguration, other: PricedConfiguration) -> list[Lightpath]:
    """Return the lightpaths of one that the other lacks."""
    others = set(other.lightpaths)
    return [each for each in one.lightpaths if each not in others]


def _is_retuning(old: PricedConfiguration, new: PricedConfiguration) -> bool:
    gone, lit = difference(old, new), difference(new, old)
    is_in_place = [each.path for each in gone] == [each.path for each in lit]
    return bool(lit) and is_in_place and gone[0].mode != lit[0].mode


def named(lightpaths: Iterable[Lightpath]) -> str:
    return " and ".join(map(str, lightpaths))


def _resized(old: PricedConfiguration, new: PricedConfiguration) -> str:
    changed = difference(new, old)
    return named(changed) if len(changed) == 1 else f"{len(changed)} lightpaths"


@dataclass(eq=False)
class _Need:
    """A load that the lightpaths must be able to carry, up to some time."""

    until: float
    load: Floats


class Needs:
    """The recent and the forecast loads, which say when a lightpath may be moved or darkened.

    Args:
        view: Its forecast's slots count from `horizon` before they start.
        window: How long a measured load counts.
        charge: The overflow that a lightpath must save, for each unit of weight, to be needed.
    """

    def __init__(self, view: View, window: float, horizon: float, charge: float) -> None:
        self._view, self._window, self._horizon, self._charge = view, window, horizon, charge
        self._recent: deque[_Need] = deque()
        self._needed_until: dict[Lightpath, float] = {}
        self._least: dict[_Need, float] = {}

    def add(self, load: Floats) -> None:
        self._recent.appendleft(_Need(self._view.now + self._window, load))
        while self._recent[-1].until < self._view.now:
            self._recent.pop()

    def reconsider(self) -> None:
        """Forget which lightpaths were needed, since new ones may stand in for them."""
        self._needed_until.clear()

    def allow(self, old: PricedConfiguration, new: PricedConfiguration) -> bool:
        """Return whether every load does nearly as well on the new lightpaths as on the old."""
        self._least.clear()
        return not self._unmet(self._all(), old, new, self._charge)

    def with_fewer_lightpaths(
        self, old: PricedConfiguration, load: Floats, order: list[Lightpath]
    ) -> Proposal:
        """Darken, one after another, those that no load needs."""
        new, steps, needs, now = old, [], self._all(), self._view.now
        self._least.clear()
        for lightpath in order:
            if self._needed_until.get(lightpath, now) > now or lightpath not in new.lightpaths:
                continue
            worth = self._charge * new.weight(lightpath)
            fewer = new.without(new.lightpaths.index(lightpath), load, new.overflow(load) + worth)
            if (new.routed & ~fewer.routed).any():
                self._needed_until[lightpath] = math.inf
            elif need := self._unmet(needs, new, fewer, worth):
                self._needed_until[lightpath] = need.until
            else:
                fewer, gone = fewer.rerouted(load), named(difference(new, fewer))
                price = max(0.0, fewer.overflow(load) - new.overflow(load))
                steps.append(f"darkened {gone} at a price of {price:.1f} units")
                new = fewer
                self._least.clear()
        return Proposal(new, steps)

    def with_fewer_slots(self, old: PricedConfiguration, held: list[int]) -> Proposal:
        """Narrow the lightpaths of a flexible grid as far as every load and their calls allow."""
        new = old.narrowed([need.load for need in self._all()], held, self._charge)
        return Proposal(new, [f"narrowed {_resized(old, new)}"] if difference(new, old) else [])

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

    def _all(self) -> list[_Need]:
        """Return the recent loads, and then the slots within the horizon, the latest first."""
        forecast, time, foreseen = self._view.forecast, self._view.now, list[_Need]()
        while time < self._view.now + self._horizon and len(foreseen) < len(forecast.instants):
            foreseen.append(_Need(forecast.next_change(time), np.array(forecast.at(time))))
            time = foreseen[-1].until
        return [need for need in self._recent if need.until >= self._view.now] + foreseen[::-1]
