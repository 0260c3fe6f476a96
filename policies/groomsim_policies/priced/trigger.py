"""When the prices are checked, and how a change is put in place."""

from collections import Counter
from collections.abc import Generator
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator
from simpy import Event

from groomsim import Configuration, Lightpath, Network, Period, Process, Reconfigure, View
from groomsim.optimize.priced import HONOURS, PricedConfiguration
from groomsim.optimize.shadow import capacity_costs
from groomsim_policies.priced.changes import Charges, Needs, Proposal, Relief, difference, named
from groomsim_policies.priced.load import ComingLoad, Floats
from groomsim_policies.triggers import Redesigning, check_in_order

_NOTICED = 0.5  # of O(`high`): a rise in the overflow that is worth new routes
_REST = 0.1  # of a period: the wait, after a change, before another rejection is acted on
_REVIEWS = 2  # in each window
_PATIENCE = 3  # periods with rejections in one window, which halve a transceiver's charge

Changing = Generator[Reconfigure, Any, bool]
"""A part of a process. It returns whether it changed the configuration."""


class Priced(Redesigning):
    """Reroute when the expected overflow rises, and light or move lightpaths by their prices.

    It uses idle transceivers first, then those of lightpaths that are not needed, and only then
    more. It does not run the design again. On a flexible grid it also widens and narrows
    lightpaths. With equipment it chooses among the kinds by price, and retunes a transceiver to a
    higher rate where that is worth the outage. Only that can drop a call.

    Examples:
        >>> import groomsim
        >>> scenario = groomsim.load("starter", {"run.duration": "12 h", "run.replications": 1})
        >>> trigger = Priced(high=0.9, low=0.6)
        >>> scenario = scenario.with_policy("p", design="icet", trigger=trigger, routing="overflow")
        >>> changes = groomsim.run(scenario, policies="p").data.policies["p"].changes
        >>> any(change.added for change in changes), any(change.dropped for change in changes)
        (True, False)
    """

    period: Period = "5 min"
    """It looks at the first reading after each period, and on a rejection, a cut or a repair."""
    high: float = Field(0.95, gt=0, le=2)
    """A new transceiver must save as much overflow as one lightpath has at this fill."""
    low: float = Field(0.8, ge=0)
    """Keeping or lighting a lightpath must save, per link, the overflow of one at this fill."""
    window: Period = "2 h"
    """A lightpath stays where it is if the load has needed it within this long."""
    horizon: Period = "8 h"
    """It also stays if the forecast will need it within this long."""
    cost: float | None = Field(None, gt=0)
    """The cost of one reconfiguration. If given, each must gain more than this over `horizon`."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        check_in_order(self.low if "low" in self.model_fields_set else 0, self.high)
        return self

    @property
    def dial(self) -> dict[str, tuple[float, float]]:
        """The parameters that `[frontier]` varies, each from its most generous value."""
        return {"high": (0.75, 1.25), "low": (0.55, 1.05)}

    def check_network(self, network: Network) -> None:
        HONOURS.require(network)

    def check_opening(self, view: View) -> None:
        PricedConfiguration(view.network, view.flows, view.configuration)

    def watch(self, view: View) -> Process:
        period, between_reviews = view.time(self.period), view.time(self.window) / _REVIEWS
        load = ComingLoad(view, period, view.time(self.delay), view.time(self.window))
        operation, reviewed = _Operation(self, view, load), view.now
        while True:
            check = view.wait(load.time_to_look)
            yield _or_outage(view, check | view.rejection())
            while not check.processed and load.time_to_look:
                changed = yield from operation.relieve()
                yield _or_outage(view, check | view.wait(_REST * period) if changed else check)
                if not check.processed and operation.knows_the_network:
                    yield _or_outage(view, check | view.rejection())
            changed = yield from operation.relieve()
            if not changed and view.now - reviewed >= between_reviews * (1 - 1e-9):
                reviewed = view.now
                yield from operation.review(load.mean)


def _or_outage(view: View, event: Event) -> Event:
    return event | view.failure() | view.repair()


class _Operation:
    """What `Priced` knows in one replication."""

    def __init__(self, trigger: Priced, view: View, coming: ComingLoad) -> None:
        self._trigger, self._view, self._coming = trigger, view, coming
        self._installed, self._network = view.configuration, view.network
        self._is_paired = bool(view.configuration.lightpaths)
        self._detours: set[Lightpath] = set()  # lit while links were down
        self._priced = self._priced_as_lit()
        self._is_paired = self._priced.paired
        self._owned = self._priced.transceivers | Counter(dict(view.network.owned))
        prices = [each.kind.price for each in self._priced.lightpaths]
        self._usual_price = float(np.mean(prices or 1)) or 1.0
        high, low = map(self._priced.overflow_at, (trigger.high, min(trigger.low, trigger.high)))
        self._high, self._lighting = high, high if self._priced.has_running_costs else low
        self._noticed = _NOTICED * high
        self._needs = Needs(view, view.time(trigger.window), view.time(trigger.horizon), low)
        self._accepted = 0.0  # an overflow that was found not to be worth a change

    @property
    def knows_the_network(self) -> bool:
        """Whether nothing has failed or been repaired since it last looked."""
        return self._view.network is self._network

    @property
    def _charges(self) -> Charges:
        """What a change must save. The longer a loss lasts, the less a new transceiver must."""
        transceiver = self._high / (1 + self._coming.periods_with_loss / _PATIENCE)
        outage = self._coming.reaction / self._view.time(self._trigger.window)
        return Charges(min(self._lighting, transceiver), transceiver, self._usual_price, outage)

    def relieve(self) -> Changing:
        """Measure. If the overflow has risen, reroute, and light what is still worth lighting."""
        self._coming.update()
        # The units that flows hold say little just after a cut has dropped some.
        load = self._coming.most if self.knows_the_network else self._coming.mean
        shortened = yield from self._shorten_detours(load)
        view, old = self._view, self._present()
        before = old.unserved(load)
        view.record("Expected overflow, in units", before)
        self._accepted = min(self._accepted, before)
        if max(before - self._noticed, load[~old.routed].sum()) <= self._accepted:
            return shortened
        self._accepted, self._owned = before, self._owned | old.transceivers
        new = old.rerouted(load)
        saved = before - new.unserved(load)
        is_better = saved > self._noticed or load[new.routed & ~old.routed].any()
        rerouting = Proposal(new, [f"rerouted to save {saved:.1f} units"] if is_better else [])
        for needs in self._needs, None:  # the calls in progress may not allow a lightpath's move
            relief = Relief(load, self._charges, self._owned, needs, view.network.duplex)
            proposal = relief.of(new)
            if not (proposal.steps and self._pays(proposal.priced, load)):
                return (yield from self._install(rerouting, load)) or shortened
            if (yield from self._in_two_steps(rerouting, proposal, load)):
                self._needs.add(load)
                self._needs.reconsider()
                return True
            if not proposal.meanwhile or self._present() is not old:
                break
        return shortened

    def _in_two_steps(self, rerouting: Proposal, proposal: Proposal, load: Floats) -> Changing:
        """Do at once what needs no set-up, and then light the new lightpaths."""
        view, delay, network = self._view, self._trigger.delay, self._network
        if proposal.meanwhile:
            gone = named(difference(rerouting.priced, proposal.meanwhile))
            steps = [f"darkened {gone} to free transceivers"]
            first = Proposal(proposal.meanwhile, steps, may_drop=proposal.may_drop)
            if not (yield from self._reconfigure(first, load, delay, view.now)):
                return False
            delay = 0.0
        elif rerouting.steps and view.time_to_change and self._coming.due == view.now:
            yield from self._reconfigure(rerouting, load, delay, view.now)
            delay = 0.0
        if view.network is not network or view.configuration is not self._installed:
            # A failure, a repair or another part has overtaken the proposal.
            return True
        return (yield from self._reconfigure(proposal, load, delay, self._coming.due))

    def review(self, load: Floats) -> Changing:
        """Note the load. Give up what it does not need, if that saves a cost or scarce slots."""
        old, view = self._present(), self._view
        self._needs.add(load)
        free = dict(zip(old.lightpaths, view.free.tolist(), strict=True))
        proposal = Proposal(old, [])
        if old.has_running_costs:
            order = sorted(old.lightpaths, key=lambda each: (-old.weight(each), -free[each]))
            proposal = self._needs.with_fewer_lightpaths(old, load, order)
        if not proposal.steps and (old.has_running_costs or self._accepted > self._high):
            held = [view.network.capacity_of(each) - free[each] for each in old.lightpaths]
            proposal = self._needs.with_fewer_slots(old, held)
        if self._coming.periods_with_loss:
            self._accepted = 0.0  # so that it looks again, at the lower charges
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
            self._priced = self._priced_as_lit()
            self._needs.reconsider()
        return self._priced

    def _priced_as_lit(self) -> PricedConfiguration:
        view = self._view
        return PricedConfiguration(view.network, view.flows, view.configuration, self._is_paired)

    def _install(self, proposal: Proposal, load: Floats) -> Changing:
        if not (proposal.steps and self._pays(proposal.priced, load)):
            return False
        return (yield from self._reconfigure(proposal, load, self._trigger.delay, self._coming.due))

    def _reconfigure(
        self, proposal: Proposal, load: Floats, delay: float | str, at: float
    ) -> Changing:
        (new, steps, _, may_drop, is_unfinished), view = proposal, self._view
        configuration = new.in_place_of(self._installed)
        yield Reconfigure(configuration, "; ".join(steps), delay, load, not may_drop, at)
        if self._network.part_of:
            self._detours |= set(new.lightpaths) - set(self._installed.lightpaths)
        if view.configuration != configuration:  # it would have dropped a call, or was amended
            self._accepted = 0.0
            return view.configuration is not self._installed
        self._installed, self._priced = view.configuration, new
        self._accepted = 0.0 if is_unfinished else new.unserved(load)
        self._owned = self._owned | new.transceivers
        return True

    def _pays(self, new: PricedConfiguration, load: Floats) -> bool:
        view, cost = self._view, self._trigger.cost
        if cost is None:
            return True
        revenue = np.mean([flow.revenue for flow in view.flows])

        def spent(priced: PricedConfiguration) -> float:
            by_unit = capacity_costs(view.network, Configuration(priced.lightpaths, ()))
            units = list(map(view.network.capacity_of, priced.lightpaths))
            return float(by_unit @ units + revenue * priced.unserved(load))

        return (spent(self._priced) - spent(new)) * view.time(self._trigger.horizon) > cost
