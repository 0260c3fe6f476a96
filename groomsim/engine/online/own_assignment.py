"""A user's function that chooses a new lightpath: what it is given, and what it may answer."""

from typing import NamedTuple

import numpy as np

from groomsim.engine.online.resources import PathTable
from groomsim.engine.own_rules import Asking, is_whole
from groomsim.engine.tables import NOWHERE
from groomsim.model.arrays import Bools, Ints
from groomsim.model.errors import PolicyError


class LightpathArguments(NamedTuple):
    """The manual's page on plug-ins says what each holds."""

    start: int
    end: int
    random: float
    free: Bools
    fits: Bools
    hops: Ints
    fibres: Ints
    fibre_free: Ints
    usage: Ints
    size: int
    width: Ints


_INTS, _BOOLS, _ROW = np.zeros((0, 0), np.int64), np.zeros((0, 0), bool), np.zeros(0, np.int64)
WHICH_LIGHTPATH = LightpathArguments(
    0, 0, 0.0, _BOOLS, _BOOLS.ravel(), _ROW, _INTS, _INTS, _ROW, 0, _ROW
)


def fibres_by_path(paths: PathTable) -> Ints:
    """Return a row of fibres for each candidate path, filled with NOWHERE."""
    hops = np.diff(paths.first_hop)
    fibres = np.full((len(hops), hops.max(initial=0)), NOWHERE)
    fibres[np.arange(fibres.shape[1]) < hops[:, None]] = paths.fibre
    return fibres


def ask_in_python(asking: Asking, given: LightpathArguments, channel: str) -> tuple[int, int]:
    """Return the index of the path that the function chooses, and the colour, or NOWHERE."""
    answer, (paths, colours) = asking.ask(given), given.free.shape
    path, colour = answer if isinstance(answer, tuple) and len(answer) == 2 else (answer, NOWHERE)
    if answer is None or (is_whole(path) and path == NOWHERE):
        return NOWHERE, NOWHERE
    if not (is_whole(path) and is_whole(colour) and 0 <= path < paths and -1 <= colour < colours):
        raise PolicyError(
            f"{asking.name} returns {answer!r:.60}. Return a path from 0 to {paths - 1}, alone or "
            f"with a {channel} from 0 to {colours - 1}, or -1 to light nothing."
        )
    if not (given.fits[path] if colour == NOWHERE else given.free[path, colour]):
        chosen = f"path {path}" if colour == NOWHERE else f"{channel} {colour} on path {path}"
        raise PolicyError(
            f"{asking.name} chooses {chosen}, which is not free. Look at "
            f"{'fits' if colour == NOWHERE else 'free'} first, or return -1."
        )
    return int(path), int(colour)
