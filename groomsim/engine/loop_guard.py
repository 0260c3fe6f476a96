"""Stopping a policy that loops for ever within one instant, or lets almost no time pass.

It counts steps, not seconds, so its verdict is the same on any machine. The slower a kind of step
is, and the less reason a sound policy has to repeat it, the fewer are allowed.
"""

import sys
from enum import Enum, unique

import simpy

from groomsim.model.errors import PolicyError

MOST_DECISIONS = 1e8
"""In one replication. Each is a step in Python, so more would take hours."""

_SAMPLE = 100_000  # waits, from which their pace is judged


@unique
class Step(Enum):
    """A kind of step, with how many an instant may have: a base, and more for each flow."""

    EVENT = 300_000, 100
    """Any SimPy event that is created."""
    YIELD = 20_000, 10
    """Anything that a `watch` process yields."""
    DECISION = 2_000, 2
    WASTED = 200, 1
    """A discarded wait, or a second decision from the same configuration."""
    DECISION_WITHOUT_WAITING = 3, 0
    """A decision straight after a discarded wait, which is what a forgotten `yield` causes."""

    __hash__ = object.__hash__  # Enum's own is slow, and every event is counted


class LoopGuard:
    """Counts the steps taken since time last passed, or since the last request."""

    def __init__(self, flows: int) -> None:
        self._most = {step: step.value[0] + step.value[1] * flows for step in Step}
        self._counts: dict[Step, int] = {}
        self._configurations: set[int] = set()
        self._last_wait: simpy.Event | None = None
        self._waits = 0

    def progress(self) -> None:
        """Start counting afresh."""
        self._counts.clear()
        self._configurations.clear()

    def count(self, step: Step) -> None:
        """Count a step, and raise a `PolicyError` if it is one too many."""
        count = self._counts[step] = self._counts.get(step, 0) + 1
        if count > self._most[step]:
            self.progress()  # SimPy needs an event to deliver the error
            raise PolicyError(
                "it loops without letting time pass. Wait for longer than zero, and do not forget "
                "the yield before view.wait."
            )

    def scheduled(self, event: simpy.Event) -> None:
        """Count a new event."""
        self.count(Step.EVENT)
        if isinstance(event, simpy.Timeout):
            if self.discarded_a_wait():
                self.count(Step.WASTED)
            self._last_wait = event

    def check_pace(self, now: float, end: float) -> None:
        """Count a wait, and refuse a policy that would go far past the limit by the `end`."""
        self._waits += 1
        if self._waits % _SAMPLE == 0 and self._waits * end > 10 * MOST_DECISIONS * now:
            raise PolicyError(
                f"it has waited {self._waits:,} times already, and the limit in a replication is "
                f"{MOST_DECISIONS:.0e} decisions. Let it wait longer, or lengthen the times of "
                "[control], or shorten run.duration."
            )

    def deciding(self, configuration: object) -> None:
        """Count a decision that is taken while this configuration is in place."""
        self.count(Step.DECISION)
        if (key := hash(configuration)) in self._configurations:
            self.count(Step.WASTED)
        self._configurations.add(key)

    def discarded_a_wait(self) -> bool:
        """Return whether the running process has thrown away its latest timeout, and forget it."""
        # Three references are ours: SimPy's queue, this attribute and getrefcount's argument.
        discarded = (
            self._last_wait is not None
            and not self._last_wait.callbacks
            and sys.getrefcount(self._last_wait) <= 3
        )
        self._last_wait = None
        return discarded

    def switch_process(self) -> None:
        """Forget the latest timeout: once its process has yielded, it may have served its turn."""
        self._last_wait = None
