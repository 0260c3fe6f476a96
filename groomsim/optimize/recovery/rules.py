"""The kinds of recovery."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["none", "dedicated", "shared", "restore"]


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


def has_backups(kind: Kind) -> bool:
    return kind in ("dedicated", "shared")
