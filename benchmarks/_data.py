"""Where the benchmarks find SNDlib's measured traffic, which cannot be shipped with groomsim."""

import os
from pathlib import Path

# For each network, its topology and its series.
FILES = {
    "Abilene": ("abilene/abilene.xml", "abilene/abilene_2004-03-01_2004-03-07.csv.gz"),
    "GEANT": ("geant-sndlib/geant.xml", "geant-sndlib/geant_2005-05-04_2005-05-07.csv.gz"),
    "GEANT, seven weeks": (
        "geant-totem/topology-anonymised.xml",
        "geant-totem/geant_2005-01-03_2005-02-20.csv.gz",
    ),
    "GEANT, March": (
        "geant-totem/topology-anonymised.xml",
        "geant-totem/geant_2005-03-07_2005-03-20.csv.gz",
    ),
    "germany50": ("germany50/germany50.xml", "germany50/germany50_2005-02-01_2005-02-28.csv.gz"),
}


def measured(name: str) -> tuple[str, str] | None:
    """The paths of a network's topology and series, or None after saying that they are missing."""
    folder = Path(os.environ.get("GROOMSIM_DATA", "data"), "traffic").absolute()
    topology, series = (folder / file for file in FILES[name])
    if topology.exists() and series.exists():
        return str(topology), str(series)
    print(f"Skipped {name}: set GROOMSIM_DATA to a folder that holds traffic/{FILES[name][1]}")
    return None
