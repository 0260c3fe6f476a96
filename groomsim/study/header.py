"""Filling in the keys that every stored result has."""

from collections.abc import Mapping, Sequence
from typing import Any

from groomsim.results.header import FORMAT, VERSION, Header, NetworkMap, NodePosition, SpectrumMap
from groomsim.scenario.load import Resolved
from groomsim.study.provenance import provenance


def header(
    command: str,
    scenario: Resolved,
    policies: Sequence[str],
    changes: Mapping[str, int] | None = None,
    options: Mapping[str, Any] | None = None,
    variants: Sequence[Resolved] = (),
) -> Header:
    """Return a result's header. Its warnings say what was mended in the input files.

    `changes` has the keys of `[run]` that the command replaced, and `options` its other flags that
    bear on the result. `variants` are the other scenarios of the study, such as a sweep's points.
    """
    doubts = dict.fromkeys(doubt for each in (scenario, *variants) for doubt in each.doubts)
    return Header(
        format=FORMAT,
        version=VERSION,
        command=command,
        title=scenario.table.title,
        time_unit=scenario.setting.time_unit,
        topology=network_map(scenario),
        study=provenance(command, [scenario, *variants], policies, changes or {}, options or {}),
        warnings=list(doubts) or None,
    )


def network_map(scenario: Resolved) -> NetworkMap:
    network = scenario.setting.network
    nodes = [NodePosition(n.name, list(n.position) if n.position else None) for n in network.nodes]
    links, spectrum = [list(link.ends) for link in network.links], None
    if grid := network.spectrum:
        slots = [link.wavelengths for link in network.links]
        names = [modulation.name for modulation in grid.modulations]
        spectrum = SpectrumMap(slots, grid.guard, names, network.duplex)
    return NetworkMap(nodes, links, network.capacity, spectrum)
