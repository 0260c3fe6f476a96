"""Giving wavelengths, or slots, to the lightpaths of a configuration."""

from collections import defaultdict
from collections.abc import Sequence

from groomsim.model.configuration import Lightpath
from groomsim.model.errors import ConfigurationError
from groomsim.model.grid.occupancy import Grid
from groomsim.model.network import Network


def assign_wavelengths(
    network: Network, lightpaths: Sequence[Lightpath], previous: Sequence[Lightpath] = ()
) -> list[Lightpath]:
    """Give wavelengths by first fit to the lightpaths that lack them, the longest first.

    A lightpath on the same path as one in `previous` keeps that one's wavelengths, unless this
    leaves another with none.

    Raises:
        ConfigurationError: First fit finds no wavelength for one of them.
    """
    assigned = assign_what_fits(network, lightpaths, previous)
    for index in _longest_first(assigned):
        raise ConfigurationError(
            f"first fit finds no {assigned[index].width} adjacent slots that are free all along "
            f"lightpath {index} ({assigned[index]}). Add slots, or assign them yourself."
            if network.spectrum
            else f"first fit finds no wavelength that is free all along lightpath {index} "
            f"({assigned[index]}). Add wavelengths or converters, or assign them yourself."
        )
    return assigned


def assign_what_fits(
    network: Network, lightpaths: Sequence[Lightpath], previous: Sequence[Lightpath] = ()
) -> list[Lightpath]:
    """As `assign_wavelengths`, but leave without any those for which none are found."""
    assigned = list(lightpaths)
    grid = Grid(network, (lightpath for lightpath in lightpaths if lightpath.wavelengths))
    _keep_places(grid, assigned, previous)
    for index in _longest_first(assigned):
        path, width = assigned[index].path, assigned[index].width
        if found := grid.fit_block(path, width) if width else grid.fit(path):
            grid.take(found)
            assigned[index] = found
        elif previous:
            return assign_what_fits(network, lightpaths)
    return assigned


def _keep_places(grid: Grid, lightpaths: list[Lightpath], previous: Sequence[Lightpath]) -> None:
    """Put lightpaths where `previous` ones were: first those of the same width, then the rest."""
    previous_on = defaultdict(list)
    for lightpath in previous:
        previous_on[lightpath.path].append(lightpath)
    for may_resize in (False, True):
        for index, new in enumerate(lightpaths):
            for old in () if new.wavelengths else previous_on[new.path]:
                if may_resize:
                    kept = grid.resized(old, new.width) if new.width else None
                else:
                    kept = old if old.width == new.width and grid.fits(old) else None
                if kept:
                    grid.take(kept)
                    lightpaths[index] = kept
                    break


def _longest_first(lightpaths: Sequence[Lightpath]) -> list[int]:
    """Return the indices of those that have no wavelengths, by their hops and then their width."""
    waiting = (index for index, lightpath in enumerate(lightpaths) if not lightpath.wavelengths)
    return sorted(waiting, key=lambda i: (-len(lightpaths[i].path), -(lightpaths[i].width or 1)))
