"""Telling the user of a choice that does not do what it seems to."""

import warnings

from groomsim import InputWarning


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
