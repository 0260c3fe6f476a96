"""Where the names of a map's nodes go, so that none covers another."""

import unicodedata
from collections.abc import Mapping

import numpy as np

from groomsim.model.arrays import Floats
from groomsim.report.figures.style import label

FONT_SIZE = 6

_DOT = 1.8
"""The radius of a node, in points."""
_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])


def placed_labels(positions: Mapping[str, Floats], panel: Floats) -> list[tuple[str, Floats]]:
    """Each name with its centre, in points. A name that finds no room by its node is left out."""
    nodes = np.array(list(positions.values())).reshape(-1, 2)
    centres, halves = nodes, np.full_like(nodes, _DOT)
    placed = []
    # The most crowded nodes choose first, since they have the least choice.
    for name in sorted(positions, key=lambda name: -_crowding(positions[name], nodes)):
        half = _half_size(shown := label(name, 16))
        places = positions[name] + _SIDES * (half + _DOT + 0.4)
        places[4:, 0] -= _SIDES[4:, 0] * 2 * _DOT  # a corner overhangs its node
        places[:2, 0] = np.clip(places[:2, 0], half[0], panel[0] - half[0])
        inside = ((places >= half) & (places <= panel - half)).all(axis=1)
        covers = (np.abs(places[:, np.newaxis] - centres) < half + halves).all(axis=2).any(axis=1)
        if len(free := places[inside & ~covers]):
            placed.append((shown, free[0]))
            centres, halves = np.vstack([centres, free[0]]), np.vstack([halves, half])
    return placed


def _crowding(point: Floats, nodes: Floats) -> float:
    return float(np.exp(-np.hypot(*(nodes - point).T) / 20).sum())


def _half_size(text: str) -> Floats:
    """A little more than the font needs: an SVG's reader may put another in its place."""
    ems = sum(
        1.0 if letter in "mwMW" or unicodedata.east_asian_width(letter) == "W"
        else 0.35 if letter in "fijlrtI-.,' "
        else 0.75 if letter.isupper()
        else 0.64
        for letter in text
    )  # fmt: skip
    return np.array([FONT_SIZE * (ems + 0.2) / 2, FONT_SIZE * 1.15 / 2])
