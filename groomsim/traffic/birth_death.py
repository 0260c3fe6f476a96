"""Huang's model: each flow asks for one unit more, or one fewer, at rates of its own."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from groomsim.compiled import compiled
from groomsim.model.arrays import Floats, Ints
from groomsim.model.demand import Flow, Profile
from groomsim.theory.chain import Chain
from groomsim.theory.timeline import Timeline
from groomsim.traffic.events import (
    BLOCK,
    Block,
    GuideTable,
    Measurement,
    Observed,
    Stream,
    sample,
    shuffled_flows,
)


@dataclass(frozen=True, eq=False)
class BirthDeath:
    flows: tuple[Flow, ...]
    levels: Ints
    rates: Profile
    """Two columns for each flow: up, then down."""

    def stream(self, rng: np.random.Generator, end: float) -> Stream:
        return Stream(shuffled_flows(self.levels, rng), self._blocks(rng, end))

    def _blocks(self, rng: np.random.Generator, end: float) -> Iterator[Block]:
        for now, stop, rates in self.rates.segments(0.0, end):
            table = GuideTable.of(rates)
            while now < stop and table.total > 0:
                block = Block.empty()
                count, now = _fill(block, table, now, stop, rng)
                yield block.head(count)

    def measure(self, observed: Observed) -> Measurement:
        # A lost increment leaves no trace in the chain, so the level is all that is offered.
        level = observed.carried / (observed.stop - observed.start)
        return Measurement(level, np.zeros_like(level))

    def chains(self, levels: Ints, demand: Floats, time: float) -> tuple[Chain, ...]:
        rates = self.rates.at(time).reshape(-1, 2).tolist()
        later: list[Timeline | None] = [None] * len(rates)
        if not self.rates.constant:
            timeline = Timeline.of(self.rates, time)
            later = [timeline._replace(rates=own) for own in np.hsplit(timeline.rates, len(rates))]
        rows = zip(self.flows, levels.tolist(), rates, later, strict=True)
        return tuple(
            Chain(level, up, down, lower=flow.lower, upper=flow.upper, later=steps)
            for flow, level, (up, down), steps in rows
        )

    def most_events(self, end: float) -> float:
        return float(self.rates.peak().sum() * end + self.rates.steps(end))


@compiled
def _fill(
    block: Block, table: GuideTable, now: float, stop: float, rng: np.random.Generator
) -> tuple[int, float]:
    """Fill `block` with events from `now`, but not past `stop`. Returns the count and the time."""
    for count in range(BLOCK):
        now += rng.standard_exponential() / table.total
        if now >= stop:
            return count, stop
        column = sample(table, rng.random() * table.total)
        block.time[count] = now
        block.flow[count] = column >> 1
        block.kind[count] = column & 1  # INCREMENT or DECREMENT
    return BLOCK, now
