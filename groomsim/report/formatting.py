"""Numbers and users' text, as they appear in tables and sentences."""

import math
import re
from collections.abc import Callable, Mapping

Estimate = Mapping[str, float | None]
Style = Callable[[float], str]


def number(value: float) -> str:
    """Three significant figures, or all the digits of a larger whole part."""
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e9:
        return f"{value:.2e}"
    decimals = max(0, 2 - math.floor(math.log10(abs(value))))
    return f"{value:,.{0 if math.isclose(value, round(value), rel_tol=1e-9) else decimals}f}"


def percent(share: float) -> str:
    return number(100 * share) + "%"


def mean(estimate: Estimate, style: Style = number) -> str:
    return "-" if estimate["mean"] is None else style(estimate["mean"])


def interval(estimate: Estimate, style: Style = number) -> str:
    """Empty when there is none, or when it has no width to show."""
    low, high = estimate["low"], estimate["high"]
    if low is None:
        return ""
    if high is None:
        return f"over {style(low)}"
    if estimate["mean"] == 0 == low < high:
        return f"under {style(high)}"
    return "" if style(low) == style(high) else f"{style(low).removesuffix('%')} to {style(high)}"


def counted(count: float, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def printable(text: str) -> str:
    """Without the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "\N{REPLACEMENT CHARACTER}", text)
