"""Arithmetic on numbers that were written in decimals."""


def decimal_sum(a: float, b: float) -> float:
    """Without the error of binary fractions, by which 0.1 + 0.2 would come after 0.3."""
    return float(f"{a + b:.15g}")
