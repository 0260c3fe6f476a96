"""Catalogues of transceivers, built in or in GNPy's JSON, as the keys of `[network.equipment]`."""

import math
from pathlib import Path
from typing import NamedTuple

from groomsim.formats.cells import amount, by_id, tidy
from groomsim.formats.networks.documents import Record, inner, parse_json, records
from groomsim.formats.read import path_of
from groomsim.formats.reading import about, doubt
from groomsim.formats.text import decode, no_such_file, read_bytes
from groomsim.model.errors import InputError

SLOT_GHZ = 12.5

# The OpenROADM MSA 5.0, as eqpt_config_openroadm_ver5.json of GNPy 3.0.1 has it.
_OPENROADM = [
    {"capacity": "100 Gb/s", "baud": 31.57, "slots": 4, "osnr": 12},
    {"capacity": "200 Gb/s", "baud": 63.1, "slots": 7, "osnr": 17},
    {"capacity": "300 Gb/s", "baud": 63.1, "slots": 7, "osnr": 21},
    {"capacity": "400 Gb/s", "baud": 63.1, "slots": 7, "osnr": 24},
]
BUILT_IN: dict[str, dict[str, Record]] = {
    "openroadm": {
        "100G": {"price": 1.0, "watts": 18.0, "example": True, "modes": _OPENROADM[:1]},
        "400G": {"price": 1.8, "watts": 25.0, "example": True, "modes": _OPENROADM},
    }
}


class Catalogue(NamedTuple):
    kinds: dict[str, Record]
    margin: float | None = None
    """In dB, if the file states one."""


def read_catalogue(source: str, folder: Path) -> Catalogue:
    """Read a built-in name, or a GNPy equipment file by its path from `folder`."""
    if kinds := BUILT_IN.get(source.strip().casefold()):
        return Catalogue(kinds)
    if not (path := path_of(source, folder)).is_file():
        raise no_such_file(path, f"Give a GNPy equipment file, or one of: {', '.join(BUILT_IN)}.")
    content = read_bytes(path)
    with about(source):
        document = parse_json(decode(content))
        return _gnpy(inner(document, "gnpy-eqpt-config:equipment") or document)


def _gnpy(document: Record) -> Catalogue:
    if not document.get("transceiver"):
        raise InputError('this JSON lists no "Transceiver", so it is not a GNPy equipment file')
    listed = by_id((tidy(e.get("type_variety", "")), e) for e in records(document, "transceiver"))
    doubt(
        "only its transceivers and sys_margins are used, without their penalties. Amplifiers, "
        "fibres, ROADMs and launch power are those of [network.line]"
    )
    systems = records(document, "si") if "si" in document else []
    margins = [amount(e["sys_margins"], "sys_margins") for e in systems if "sys_margins" in e]
    kinds = {name: _kind(name, entry) for name, entry in listed.items()}
    return Catalogue(kinds, max(margins, default=None))


def _kind(name: str, entry: Record) -> Record:
    with about(name):
        modes = records(entry, "mode")
        costs = {amount(mode["cost"], "a cost") for mode in modes if mode.get("cost") is not None}
        if len(costs) > 1:
            doubt(f"its modes differ in cost, and its price is the highest, {max(costs):g}")
        return {"price": max(costs, default=1.0), "modes": list(map(_mode, modes))}


def _mode(mode: Record) -> Record:
    name = tidy(mode.get("format", ""))

    def number(key: str) -> float:
        return amount(mode.get(key), f'the {key} of "{name}"')

    keys = {
        "name": name or None,
        "capacity": f"{number('bit_rate') / 1e9:.12g} Gb/s",
        "osnr": number("osnr"),
        "baud": number("baud_rate") / 1e9,
        "slots": math.ceil(number("min_spacing") / 1e9 / SLOT_GHZ - 1e-9),
    }
    return keys if mode.get("tx_osnr") is None else keys | {"tx_osnr": number("tx_osnr")}
