"""The trigger that acts on its prices: it reroutes, and lights or darkens single lightpaths."""

from groomsim_policies.priced.trigger import Priced

__all__ = ["Priced"]
