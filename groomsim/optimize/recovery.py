"""The rules that say what becomes of a lightpath whose fibre is cut."""

from dataclasses import dataclass

from groomsim.optical.recovery import Kind

__all__ = ["RecoveryRules"]


@dataclass(frozen=True)
class RecoveryRules:
    """What becomes of a lightpath that is cut, as a part's `recovery_rules()` returns it.

    Attributes:
        kind: It goes dark under "none", switches to a backup under "dedicated" and "shared", and
            is set up again on another path under "restore".
        delay: Under "restore", how long that takes.

    Examples:
        >>> from groomsim_policies.recovery import Restore
        >>> Restore(delay="2 min").recovery_rules()
        RecoveryRules(kind='restore', delay='2 min')
    """

    kind: Kind = "none"
    delay: float | str = 0.0
