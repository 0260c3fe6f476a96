"""Triggers that follow the clock."""

from groomsim import Duration, Parameters, Process, Redesign, View


class Never(Parameters):
    """Keep the first design. This is the default, except under icet."""

    def watch(self, view: View) -> Process:
        yield from ()


class Redesigning(Parameters):
    """A trigger whose new configurations take time to put in place."""

    delay: Duration = 0
    """How long a reconfiguration takes. The old configuration serves meanwhile."""


class Schedule(Redesigning):
    """Design again, from the forecast, when each of its slots starts."""

    def watch(self, view: View) -> Process:
        while True:
            yield view.next_slot()
            yield Redesign("schedule", delay=self.delay)
