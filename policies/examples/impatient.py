"""A trigger of your own.  trigger = { use = "impatient.py:Impatient", limit = 0.02 }"""

from groomsim import Parameters, Period, Process, Redesign, View


class Impatient(Parameters):
    """Design again, for the measured load, after any window with too much blocking."""

    limit: float = 0.01
    """The blocking that it puts up with."""
    window: Period = "30 min"

    def watch(self, view: View) -> Process:
        while True:
            meter = view.meter()
            yield view.wait(self.window)
            if meter.rejected.sum() > self.limit * meter.requests.sum():
                yield Redesign("too much blocking", meter.offered().mean)
