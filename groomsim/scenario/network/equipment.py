"""The kinds of transceiver of `[network.equipment]`, on the line of `[network.line]`."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from groomsim.formats.dataset import Pair
from groomsim.formats.equipment import SLOT_GHZ, read_catalogue
from groomsim.model.errors import InputError, located, suggestion, warn
from groomsim.model.modes import Kind, Mode
from groomsim.model.network import Link, Network
from groomsim.model.units import bit_rate, written_rate
from groomsim.optical.signal import Line, Span
from groomsim.scenario.schema.network import ModeTable, NetworkTable
from groomsim.scenario.sources import require_lengths

_PLACE = "network.equipment"


def with_catalogue(network: Mapping[str, Any], folder: Path) -> Mapping[str, Any]:
    """Return the keys of `[network]` with a catalogue's kinds, as the other keys change them."""
    given = network.get("equipment")
    changes = dict(given) if isinstance(given, Mapping) else {"catalogue": given}
    if not isinstance(source := changes.pop("catalogue", None), str):
        return network
    with located(_PLACE):
        listed, margin = read_catalogue(source, folder)
    kinds = dict(listed)
    for name, own in changes.items():
        if not isinstance(own, Mapping):
            raise InputError(f"{_PLACE}.{name} should be a table, as in {{ price = 2 }}.")
        if name not in kinds and "modes" not in own:
            raise InputError(
                f'{_PLACE}: {source} has no kind "{name}". {suggestion(name, listed)} '
                "A new one needs modes."
            )
        stated = {"example": False} if own.keys() >= {"price", "watts"} else {}
        kinds[name] = {**kinds.get(name, {}), **stated, **own}
    keys = {**network, "equipment": kinds}
    if margin is not None and isinstance(line := network.get("line", {}), Mapping):
        keys["line"] = {"margin": margin, **line}
    return keys


def require_one_capacity(table: NetworkTable) -> None:
    """Require either equipment, or else the keys that it replaces."""
    replaced = {"capacity": table.capacity}
    if table.spectrum:
        replaced |= {"spectrum.modulations": len(table.spectrum.modulations or ())}
    for key, value in replaced.items():
        if table.equipment and value:
            raise InputError(
                f"network.{key} cannot be used with {_PLACE}, whose modes say what a lightpath "
                "carries. Keep one of the two."
            )
        if not (table.equipment or value):
            raise InputError(f"network.{key} is missing. Add it, or give {_PLACE}.")
    if table.equipment and table.radio:
        raise InputError(f"network.radio has no transceivers. Give network.capacity, not {_PLACE}.")
    if "line" in table.model_fields_set and not table.equipment:
        raise InputError(f"network.line needs {_PLACE}, whose modes say what OSNR they need.")


def with_equipment(
    network: Network, table: NetworkTable, spans: Mapping[Pair, Sequence[Sequence[Span]]]
) -> Network:
    """Give the network its modes, and each link its noise. `spans` are the topology's own."""
    if not table.equipment:
        return network
    require_lengths(network.links, _PLACE)
    line, modes = Line(**table.line.model_dump()), list[Mode]()
    for name, keys in table.equipment.items():
        kind = Kind(name, keys.price, keys.watts, keys.example)
        own = [_mode(network, table, line, kind, *each) for each in enumerate(keys.modes)]
        for twice in (each for each, count in Counter(m.name for m in own).items() if count > 1):
            raise InputError(f'{_PLACE}.{name} has two modes "{twice}". Give each its own name.')
        modes += own
    if not (usable := tuple(mode for mode in modes if mode.most_noise > 0)):
        raise InputError(f"{_PLACE}: every mode needs more OSNR than any path can have.")
    for mode in (mode for mode in modes if mode not in usable):
        warn(f'{_PLACE}.{mode.kind.name}: "{mode.name}" needs more OSNR than any path can have')

    def noise(link: Link) -> float:
        return max(map(line.noise, spans.get(link.ends) or [line.spans(link.km or 0)]))

    links = (replace(link, noise=noise(link)) for link in network.links)
    capacity = max(mode.capacity for mode in usable)
    return replace(network, links=tuple(links), capacity=capacity, equipment=usable)


def _mode(
    network: Network, table: NetworkTable, line: Line, kind: Kind, index: int, keys: ModeTable
) -> Mode:
    place = f"{_PLACE}.{kind.name}.modes[{index}]"
    if network.spectrum and keys.slots is None:
        raise InputError(f"{place}.slots is missing. A flexible grid needs each mode's width.")
    size = written_rate(keys.capacity * bit_rate(table.unit)) if table.unit else keys.capacity
    osnr = None if keys.osnr is None else line.needed(keys.osnr, keys.tx_osnr)
    slots = keys.slots + network.modes.guard if keys.slots else 0
    if "baud" in keys.model_fields_set and 0 < slots * SLOT_GHZ < keys.baud:
        raise InputError(
            f"{place}: {keys.baud:g} GBd do not fit in {slots * SLOT_GHZ:g} GHz, so its channels "
            "would overlap. Give it more slots."
        )
    share = line.noise_share(keys.baud, slots * SLOT_GHZ)
    return Mode(
        width=slots if network.spectrum else 1,
        capacity=keys.capacity,
        name=keys.name or str(size),
        reach=min(keys.reach or math.inf, network.reach or math.inf),
        kind=kind,
        osnr=osnr,
        noise_share=share,
        most_noise=math.inf if osnr is None else line.most_noise(osnr, share),
    )
