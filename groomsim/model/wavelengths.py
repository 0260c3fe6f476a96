"""First-fit wavelength assignment, converting only where it must."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

from groomsim.model.configuration import Lightpath
from groomsim.model.errors import ConfigurationError
from groomsim.model.network import Fibre, Network


def assign_wavelengths(
    network: Network, lightpaths: Sequence[Lightpath], previous: Sequence[Lightpath] = ()
) -> list[Lightpath]:
    """Give wavelengths to the lightpaths that lack them, the longest first.

    One on the path of a lightpath in `previous` stays that lightpath, unless this leaves another
    without a wavelength.
    """
    spectrum, assigned = _Spectrum(network), list(lightpaths)
    for lightpath in lightpaths:
        if lightpath.wavelengths:
            spectrum.take(lightpath)
    standing = defaultdict(list)
    for lightpath in previous:
        standing[lightpath.path].append(lightpath)
    for index, lightpath in enumerate(assigned):
        if not lightpath.wavelengths and (
            same := next(filter(spectrum.is_free, standing[lightpath.path]), None)
        ):
            assigned[index] = spectrum.take(same)
    waiting = [index for index, lightpath in enumerate(assigned) if not lightpath.wavelengths]
    for index in sorted(waiting, key=lambda index: -len(assigned[index].path)):
        if found := spectrum.first_fit(assigned[index].path):
            assigned[index] = spectrum.take(found)
        elif previous:
            return assign_wavelengths(network, lightpaths)
        else:
            raise ConfigurationError(
                f"first fit finds no wavelength that is free all along lightpath {index} "
                f"({assigned[index]}). Add wavelengths or converters, or assign them yourself."
            )
    return assigned


class _Spectrum:
    """The free wavelengths of each fibre, as the bits of an integer."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._free = {fibre: 2**link.wavelengths - 1 for fibre, link in network.fibres.items()}
        self._conversions: Counter[str] = Counter()

    def is_free(self, lightpath: Lightpath) -> bool:
        hops = zip(self._network.fibres_of(lightpath.path), lightpath.wavelengths, strict=True)
        return all(self._free[fibres[0]] >> int(wavelength) & 1 for fibres, wavelength in hops)

    def take(self, lightpath: Lightpath) -> Lightpath:
        for hop, fibres in enumerate(self._network.fibres_of(lightpath.path)):
            for fibre in fibres:
                self._free[fibre] &= ~(1 << int(lightpath.wavelengths[hop]))
        self._conversions.update(self._network.conversions(lightpath))
        return lightpath

    def first_fit(self, path: tuple[str, ...]) -> Lightpath | None:
        wavelengths: list[int] = []
        while len(wavelengths) < len(path) - 1:
            if not (stretch := self._longest_stretch(path[len(wavelengths) :])):
                return None
            wavelengths += stretch
        return Lightpath(path, wavelengths)

    def _longest_stretch(self, path: tuple[str, ...]) -> list[int]:
        """One wavelength, for as many hops as reach a free converter or the path's end."""
        common, stretch = -1, []
        for hops, node in enumerate(path[1:], 1):
            common &= self._free_colours((path[hops - 1], node))
            limit = self._network.node(node).converters
            if common and (node == path[-1] or limit is None or self._conversions[node] < limit):
                stretch = [(common & -common).bit_length() - 1] * hops
        return [self._in_first_fibre(*each) for each in zip(pairwise(path), stretch, strict=False)]

    def _free_colours(self, hop: Fibre) -> int:
        """Those that are free in any of the link's fibres."""
        link, free = self._network.fibres[hop], 0
        for first in range(0, link.wavelengths, link.colours):
            free |= self._free[hop] >> first
        return free & (1 << link.colours) - 1

    def _in_first_fibre(self, hop: Fibre, colour: int) -> int:
        link = self._network.fibres[hop]
        wavelengths = range(colour, link.wavelengths, link.colours)
        return next(each for each in wavelengths if self._free[hop] >> each & 1)
