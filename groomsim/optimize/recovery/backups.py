"""The wavelengths that backups hold. `engine/online/fast/backups.py` is the compiled twin."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

from groomsim.model.configuration import Lightpath
from groomsim.model.grid import Grid, set_bits
from groomsim.model.network import Fibre, Network
from groomsim.model.spectrum import block, starts

NEW_WAVELENGTH = 1 << 16
"""In the weight of a backup, beside 1 for each conversion."""

_Way = tuple[int, tuple[int, ...]]  # a weight, and the wavelengths so far


class Backups:
    """Backups on a grid. If `shared`, those whose lightpaths have no risk in common may overlap.

    Converters and switch ports are never shared.

    Attributes:
        links: The wavelength-links that backups hold, a shared one once.
        cost: Of those, and of the backups' converters.
    """

    def __init__(self, network: Network, grid: Grid, shared: bool) -> None:
        self._network, self._grid, self._shared = network, grid, shared
        # By fibre and wavelength: the risks of all the lightpaths that it stands by for.
        self._held: dict[Fibre, dict[int, int]] = defaultdict(dict)
        self.links, self.cost = 0, 0.0

    def shareable(self, hop: Fibre, risks: int) -> dict[int, int]:
        """Return, by colour, a wavelength that a backup against these risks could share."""
        held, colours = self._held[hop] if self._shared else {}, self._network.fibres[hop].colours
        return {each % colours: each for each, others in held.items() if not others & risks}

    def fit(
        self, path: Sequence[str], risks: int, units: int | None = None
    ) -> tuple[int, Lightpath] | None:
        """Return the backup along `path` of least weight, and that weight. Takes nothing.

        Of equal ones it takes the highest colours, since working lightpaths start from the lowest.
        """
        if width := self._network.width_for(path, units):
            return self._fit_block(path, risks, width)
        best: dict[int, _Way] = {}  # by colour
        converted: _Way | None
        for hop in pairwise(path):
            shareable, converted = self.shareable(hop, risks), None
            if hop[0] == path[0]:
                converted = 0, ()
            elif self._grid.can_convert(hop[0]):
                weight, before = _lightest(best)
                converted = weight + 1, before
            last, best = best, {}
            for colour in {*shareable, *set_bits(self._grid.free_colours(hop))}:
                if ways := [way for way in (last.get(colour), converted) if way]:
                    weight, before = min(ways, key=lambda way: way[0])
                    if colour in shareable:
                        best[colour] = weight, (*before, shareable[colour])
                    else:
                        new = self._grid.wavelength(hop, colour)
                        best[colour] = weight + NEW_WAVELENGTH, (*before, new)
            if not best:
                return None
        weight, wavelengths = _lightest(best)
        return weight, Lightpath(path, wavelengths)

    def _fit_block(
        self, path: Sequence[str], risks: int, width: int
    ) -> tuple[int, Lightpath] | None:
        free, usable = [self._grid.free_colours(hop) for hop in pairwise(path)], -1
        for hop, bits in zip(pairwise(path), free, strict=True):
            usable &= bits | sum(1 << slot for slot in self.shareable(hop, risks))
        ways = {
            first: (NEW_WAVELENGTH * new, (first,) * len(free))
            for first in set_bits(starts(usable, width))
            for new in [sum((bits & block(first, width)).bit_count() for bits in free)]
        }
        if not ways:
            return None
        weight, firsts = _lightest(ways)
        return weight, Lightpath(path, firsts, width)

    def fits(self, backup: Lightpath, risks: int) -> bool:
        """Return whether the wavelengths that `backup` names, and its converters, are to be had."""
        for hop, wavelength in _channels(backup):
            is_free = self._grid.fits(Lightpath(hop, [wavelength]))
            if not is_free and (not self._shared or self._held[hop].get(wavelength, risks) & risks):
                return False
        return all(map(self._grid.can_convert, self._network.conversions(backup)))

    def take(self, backup: Lightpath, risks: int) -> None:
        self._grid.take(backup)
        self._change(backup, risks, 1)

    def release(self, backup: Lightpath, risks: int) -> None:
        self._grid.release(backup)
        self._change(backup, risks, -1)

    def _change(self, backup: Lightpath, risks: int, step: int) -> None:
        network, cost = self._network, 0.0
        for hop, wavelength in _channels(backup):
            (fibres,) = network.fibres_of(hop)
            before = self._held[fibres[0]].get(wavelength, 0)
            for fibre in fibres:  # no two sharers have a risk in common, so one `^` undoes another
                self._held[fibre][wavelength] = before ^ risks
                if before == risks:
                    del self._held[fibre][wavelength]
            if before in (0, risks):
                self.links += step * len(fibres)
                cost += network.costs.of_channel(network.fibres[fibres[0]].cost)
            elif step < 0:
                self._grid.take(Lightpath(fibres[0], [wavelength]))
        for node in network.conversions(backup):
            cost += network.costs.of_converter(node)
        self.cost += step * cost


def _channels(backup: Lightpath) -> Iterator[tuple[Fibre, int]]:
    """Yield each hop with its wavelength, or with each of its slots."""
    for hop, first in zip(pairwise(backup.path), backup.wavelengths, strict=True):
        yield from ((hop, first + slot) for slot in range(backup.width or 1))


def _lightest(by_colour: dict[int, _Way]) -> _Way:
    return by_colour[min(by_colour, key=lambda colour: (by_colour[colour][0], -colour))]
