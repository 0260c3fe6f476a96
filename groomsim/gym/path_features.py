"""A call and its candidate paths as numbers: DeepRMSA's observation, in either of its layouts."""

from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from groomsim.compiled import kernel
from groomsim.engine.online.own_assignment import LightpathArguments
from groomsim.engine.own_rules import is_whole
from groomsim.engine.tables import NOWHERE
from groomsim.model.arrays import Bools, Ints
from groomsim.model.errors import InputError
from groomsim.model.units import bit_rate
from groomsim.scenario.load import Resolved

Layout = Literal["deeprmsa", "optical-rl-gym"]


class Features(NamedTuple):
    """What an agent is shown of one call. An action is `path * blocks + block`."""

    nodes: int
    blocks: int
    is_original: bool
    """Whether the layout is that of DeepRMSA's own code."""
    rate_of_unit: float
    """In 100 Gb/s."""
    values: NDArray[np.float32]
    mask: Bools
    place: Ints
    """By action: its first slot or wavelength, or NOWHERE to leave that to first fit."""
    common: Bools
    """By slot: whether it is free all along the path last described."""

    @classmethod
    def of(cls, scenario: Resolved, paths: int, blocks: int, layout: Layout) -> "Features":
        if layout not in get_args(Layout):
            raise InputError(f"layout = {layout!r}. Choose from: {', '.join(get_args(Layout))}.")
        if not (is_whole(blocks) and 1 <= blocks <= 1000):
            raise InputError(f"blocks = {blocks!r}. Give a whole number from 1 to 1000.")
        network, unit = scenario.setting.network, scenario.table.network.unit
        nodes, is_original = len(network.nodes), layout == "deeprmsa"
        return cls(
            nodes=nodes,
            blocks=int(blocks),
            is_original=is_original,
            rate_of_unit=(bit_rate(unit) / 1e9 if unit else 1.0) / 100,
            values=np.zeros((not is_original) + 2 * nodes + paths * (2 * blocks + 3), np.float32),
            mask=np.zeros(paths * blocks, bool),
            place=np.zeros(paths * blocks, np.int64),
            common=np.zeros(max(link.colours for link in network.links), bool),
        )

    def fresh(self) -> "Features":
        """Return a copy with arrays of its own to fill in."""
        return self._replace(
            values=self.values.copy(),
            mask=self.mask.copy(),
            place=self.place.copy(),
            common=self.common.copy(),
        )


@kernel
def describe(features: Features, given: LightpathArguments) -> None:
    """Fill in the features. A path with no room has -1 for what it lacks."""
    values, nodes, start, end = features.values, features.nodes, given.start, given.end
    at = 0 if features.is_original else 1
    for index in range(len(values)):
        values[index] = 0 if index < at + 2 * nodes else -1
    if not features.is_original:
        values[0], start, end = given.size * features.rate_of_unit, min(start, end), max(start, end)
    values[at + start] = values[at + nodes + end] = 1
    for action in range(len(features.mask)):
        features.mask[action], features.place[action] = False, NOWHERE
    for path in range(len(given.fits)):
        if given.fits[path] or not features.is_original:
            _describe_path(features, given, path, at + 2 * nodes + path * (2 * features.blocks + 3))


@kernel
def _describe_path(features: Features, given: LightpathArguments, path: int, at: int) -> None:
    values, common, blocks, slots = (
        features.values,
        features.common,
        features.blocks,
        len(features.common),
    )
    for slot in range(slots):
        common[slot] = True
    for hop in range(given.hops[path]):
        fibre = given.fibres[path, hop]
        for slot in range(slots):
            common[slot] &= given.fibre_free[fibre, slot] > 0
    width, first_block = given.width[path], at + features.is_original
    total = gaps = found = length = 0
    for slot in range(slots + 1):
        if slot < slots and common[slot]:
            length += 1
        elif length:
            if length >= width and found < blocks and given.fits[path]:
                values[first_block + 2 * found] = 2 * (slot - length) / slots - 1
                values[first_block + 2 * found + 1] = (length - 8) / 8
                features.mask[path * blocks + found] = True
                features.place[path * blocks + found] = slot - length
                found += 1
            total, gaps, length = total + length, gaps + 1, 0
    features.mask[path * blocks] = given.fits[path]  # also where only a conversion makes it fit
    features.place[path * blocks] = NOWHERE
    values[at if features.is_original else at + 2 * blocks] = (width - 5.5) / 3.5
    values[at + 2 * blocks + 1] = 2 * total / slots - 1
    if gaps:
        values[at + 2 * blocks + 2] = (total / gaps - 4) / 4
