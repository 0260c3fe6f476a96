"""Backups for lightpaths, and what becomes of a lightpath whose fibre is cut."""

from groomsim.optimize.recovery.rules import RecoveryRules

__all__ = ["RecoveryRules"]
