"""The keys of `[network.spectrum]`."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from groomsim.plugins.parameters import Parameters
from groomsim.scenario.schema.values import MOST_UNITS, MOST_WAVELENGTHS, Name

Slots = Annotated[int, Field(ge=1, le=MOST_WAVELENGTHS)]

TABLES = {
    # As in DeepRMSA (Chen et al., 2019), for slots of 12.5 GHz.
    "standard": [
        {"name": "16QAM", "reach": 625, "units": "50 Gb/s"},
        {"name": "8QAM", "reach": 1250, "units": "37.5 Gb/s"},
        {"name": "QPSK", "reach": 2500, "units": "25 Gb/s"},
        {"name": "BPSK", "reach": 100_000, "units": "12.5 Gb/s"},
    ]
}


def _listed(value: object) -> object:
    if isinstance(value, str):  # a known name has been replaced by now
        raise ValueError(f"it should be a list of tables, or one of: {', '.join(TABLES)}")
    return value


class ModulationTable(Parameters):
    name: Name
    """As results show it."""
    reach: Annotated[float, Field(gt=0, le=1e9)]
    """The longest lightpath that can have it, in km."""
    units: Annotated[float, Field(ge=1e-6, le=MOST_UNITS)]
    """What one slot carries: units, or a bit rate."""


class SpectrumTable(Parameters):
    slots: Slots | None = None
    """On each fibre. Needed unless every link has its own."""
    guard: Annotated[int, Field(ge=0, le=MOST_WAVELENGTHS)] = 1
    """Slots added to each lightpath."""
    modulations: Annotated[list[ModulationTable], Field(min_length=1), BeforeValidator(_listed)]
    """A list, or "standard": 16QAM to 625 km, 8QAM to 1,250, QPSK to 2,500, and then BPSK."""
