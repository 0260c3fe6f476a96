"""The master problem (34): the core's wavelengths, paths and pipes, given the clients' cuts.

Inside, bandwidth is in wavelengths and money in the unit that `choose_money` picks.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from groomsim.model.arrays import Floats, Ints, offsets
from groomsim.model.network import Network
from groomsim.optimize.benders.admissible import Ends, oriented
from groomsim.optimize.benders.problem import Splitting
from groomsim.optimize.solver.highs import solve
from groomsim.optimize.solver.program import Program

_NEGLIGIBLE = 1e-8  # HiGHS drops smaller entries, and lets as much through a closed path
# Each master is solved from the last one's best, so HiGHS's searches for a first point are waste.
_OPTIONS: dict[str, Any] = {
    "mip_allow_restart": False,
    "mip_feasibility_tolerance": _NEGLIGIBLE,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_max_nodes": 20_000,
}


@dataclass(frozen=True, eq=False)
class Offer:
    """A provisioning of the core that meets every constraint."""

    wavelengths: Ints
    """By link."""
    bandwidth: Floats
    """By path, in units."""
    sizes: Floats
    """By pipe, in units."""
    cost: float
    promise: float
    """Its surplus, as far as the cuts tell."""
    point: Floats


class Core:
    """Columns are wavelengths, paths, pipes, utilities, and the paths' indicators of (6)."""

    def __init__(
        self,
        network: Network,
        costs: Mapping[Ends, float],
        pipes: Sequence[Ends],
        utilities: int,
        paths: Sequence[tuple[str, ...]],
        splitting: Splitting,
    ) -> None:
        self.links, self._costs = list(costs), np.array(list(costs.values()))
        self._unit, self.money = network.capacity, 1.0
        self.paths = list(paths)
        number = {link: index for index, link in enumerate(self.links)}
        self.links_of = [
            [number[oriented(network, fibre)] for fibre in pairwise(path)] for path in self.paths
        ]
        paths_of = defaultdict(list)
        for index, path in enumerate(self.paths):
            paths_of[path[0], path[-1]].append(index)
        self.paths_of = [paths_of[pair] for pair in pipes]
        rivals = _rivals(self.paths, splitting)

        counts = [len(costs), len(self.paths), len(pipes), utilities, sum(map(len, rivals))]
        starts = offsets(counts).tolist()
        self._z, self._x, self._w, self._u, self._on = (np.arange(*e) for e in pairwise(starts))
        most = np.array([network.fibres[link].wavelengths for link in self.links], float)
        widest = np.array([most[links].min() for links in self.links_of])
        self._low, self._high = np.zeros(starts[-1]), np.full(starts[-1], math.inf)
        self._low[self._u], self._high[self._z], self._high[self._on] = -math.inf, most, 1
        for column, each in zip(self._w, self.paths_of, strict=True):
            first_links = list({self.links_of[path][0] for path in each})
            self._high[column] = most[first_links].sum()
        self._whole = np.append(self._z, self._on)

        self._rows: dict[tuple[tuple[int, float], ...], float] = {}
        self._add_capacities(network, pipes)
        indicators = iter(self._on.tolist())
        for group in rivals:
            on = [next(indicators) for _ in group]
            self._add(dict.fromkeys(on, 1), 1)
            for rival, column in zip(group, on, strict=True):
                self._add({self._x[rival]: 1, column: -widest[rival]}, 0)

    @property
    def largest(self) -> Floats:
        """No pipe can be larger than this."""
        return np.asarray(self._unit * self._high[self._w])

    def choose_money(self, stake: float) -> None:
        """Before any cut, scale to `stake`, the size of the utility with the largest pipes.

        HiGHS's tolerances are absolute. In units of a prohibitive cost they would swallow the
        whole surplus, and in units of a trifling one the cuts would overflow.
        """
        cheapest = min(self._costs[self._costs > 0], default=1.0)
        self.money = float(np.clip(self._costs.max(), 1e-4 * stake, stake) or cheapest)

    @property
    def _cost(self) -> Floats:
        cost = np.zeros(len(self._low))
        cost[self._z], cost[self._u] = self._costs / self.money, -1
        return cost

    def _add_capacities(self, network: Network, pipes: Sequence[Ends]) -> None:
        """(4), (5), and the transceivers, of which a wavelength takes one at each end."""
        pairs: dict[Ends, dict[int, float]] = defaultdict(dict)
        for pair, column, paths in zip(pipes, self._w, self.paths_of, strict=True):
            pairs[pair] |= {column: 1, **dict.fromkeys(self._x[paths], -1)}
        links: list[dict[int, float]] = [{column: -1} for column in self._z]
        for column, crossed in zip(self._x, self.links_of, strict=True):
            for link in crossed:
                links[link][column] = 1
        for row in (*pairs.values(), *links):
            self._add(row, 0)
        for node in network.nodes:
            for side in [slice(2)] if network.duplex else [slice(1), slice(1, 2)]:
                if node.transceivers is not None:
                    at = [i for i, link in enumerate(self.links) if node.name in link[side]]
                    self._add(dict.fromkeys(at, 1), node.transceivers)

    def _add(self, row: Mapping[int, float], limit: float) -> None:
        key = tuple(row.items())
        self._rows[key] = min(limit, self._rows.get(key, math.inf))

    def cut(
        self,
        utility: int,
        pipes: Ints,
        net_value: float,
        shadow_costs: Floats,
        unless_lit: Sequence[int] = (),
        by: float = 0.0,
    ) -> None:
        """Bound a utility. Each wavelength on the links of `unless_lit` loosens it `by` so much."""
        row, limit = self._slopes(pipes, shadow_costs * self._unit / self.money)
        row |= {self._u[utility]: 1, **dict.fromkeys(unless_lit, -by / self.money)}
        self._add(row, limit + net_value / self.money)

    def require(self, pipes: Ints, net_value: float, shadow_costs: Floats) -> None:
        """A feasibility cut."""
        row, limit = self._slopes(pipes, shadow_costs * self._unit)
        self._add(row, limit + net_value)

    def _slopes(self, pipes: Ints, slopes: Floats) -> tuple[dict[int, float], float]:
        columns, kept = self._w[pipes], slopes > _NEGLIGIBLE
        row = dict(zip(columns[kept].tolist(), (-slopes[kept]).tolist(), strict=True))
        return row, float(slopes[~kept] @ self._high[columns[~kept]])

    def darkness(self, offer: Offer, pipes: Ints) -> list[int] | None:
        """Dark links that keep all these pipes empty, or None if some pipe has a lit path."""
        dark = [
            [link for link in self.links_of[path] if not offer.wavelengths[link]]
            for pipe in pipes
            for path in self.paths_of[pipe]
        ]
        return sorted({link for links in dark for link in links}) if all(dark) else None

    def best(self, gap: float, slack: float, start: Offer | None) -> tuple[Offer | None, float]:
        """The offer that promises most, and a proven bound on the surplus.

        The promise may fall short of the bound by the part `gap`, or by the amount `slack`.
        """
        hint = start and self.refit(start.point)
        point = hint.point if hint else None
        gaps = {"mip_rel_gap": gap, "mip_abs_gap": max(_NEGLIGIBLE, slack / self.money)}
        found = solve(self._program(self._cost), point, **gaps, **_OPTIONS)
        return (None if found.x is None else self.refit(found.x)), -found.bound * self.money

    def even(self, size: float) -> Offer | None:
        """Cheap wavelengths for pipes that all have this size, if the core can hold them."""
        sizes = np.minimum(size / self._unit, self._high[self._w])
        found = solve(
            self._program(self._cost), fixed=(self._w, sizes), mip_rel_gap=0.1, **_OPTIONS
        )
        return None if found.x is None else self._offer(found.x)

    def refit(self, point: Floats) -> Offer | None:
        """The offer that promises most with the wavelengths and the choice of paths of `point`."""
        return self._solve_linear(self._program(self._cost), point)

    def nearest(self, offer: Offer, sizes: Floats, level: float) -> Offer:
        """On the wavelengths of `offer`, the pipes nearest to `sizes` that promise `level`.

        The distance is the largest change plus the mean change, so the program stays linear.
        """
        program, count = self._program(0), len(self._w)
        changes, largest = program.columns(np.full(count, 1 / count)), program.columns(1)
        program.put(program.at_most(-level / self.money), np.arange(len(self._low)), self._cost)
        for sign in (1, -1):
            rows = program.at_most(sign * sizes / self._unit)
            program.put(rows, self._w, sign)
            program.put(rows, changes, -1)
        rows = program.at_most(np.zeros(count))
        program.put(rows, changes)
        program.put(rows, largest, -1)
        return self._solve_linear(program, offer.point) or offer

    def _solve_linear(self, program: Program, point: Floats) -> Offer | None:
        """Solve with the integer columns held at their values in `point`."""
        x = solve(program, relaxed=True, fixed=(self._whole, np.round(point[self._whole]))).x
        return None if x is None else self._offer(x[: len(point)])

    def _program(self, cost: Floats | float) -> Program:
        program, whole = Program(), np.isin(np.arange(len(self._low)), self._whole)
        program.columns(cost, self._high, low=self._low, integer=whole)
        rows = program.at_most(list(self._rows.values())).repeat(list(map(len, self._rows)))
        program.put(rows, *np.array([entry for row in self._rows for entry in row]).T)
        return program

    def _offer(self, point: Floats) -> Offer:
        wavelengths = np.round(point[self._z]).astype(np.int64)
        units = self._unit * np.where(point > _NEGLIGIBLE, point, 0)
        cost, promise = float(self._costs @ wavelengths), -float(self._cost @ point) * self.money
        return Offer(wavelengths, units[self._x], units[self._w], cost, promise, point)


def _rivals(paths: Sequence[tuple[str, ...]], splitting: Splitting) -> list[list[int]]:
    """Sets of paths of which only one may be used: (7), or those of one first link as in (8)."""
    groups = defaultdict(list)
    for index, path in enumerate(paths if splitting != "anywhere" else ()):
        groups[path[: 2 if splitting == "gateways" else 1], path[-1]].append(index)
    return [group for group in groups.values() if len(group) > 1]
