"""Constraints (1a) to (1f): lightpaths on fibres, with their wavelengths or without."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from groomsim.model.arrays import Floats, Ints, ints, rounded
from groomsim.model.configuration import Lightpath
from groomsim.optimize.network_arrays import fibre_arrays
from groomsim.optimize.profit.problem import ProfitProblem
from groomsim.optimize.profit.programs.program import ProfitProgram

Path = tuple[str, ...]
Paths = list[list[Path]]
"""For each of the problem's pairs."""


def add_lightpaths(problem: ProfitProblem, program: ProfitProgram) -> Ints:
    """Add columns that count the lightpaths of each pair, with the limits on transceivers."""
    network, (source, target) = problem.network, problem.pairs.T
    cost = np.array(list(map(network.costs.of_transceiver, network.index)))
    most = problem.most_lightpaths[source, target]
    lit = program.columns(cost[source] + cost[target], most, integer=True)
    transmitters = receivers = program.limit("transceivers", problem.limits("transceivers"))
    if not network.duplex:
        receivers = program.limit("transceivers", problem.limits("transceivers"))
    program.put(transmitters[source], lit)
    program.put(receivers[target], lit)
    return lit


class FibreFlows:
    """A relaxation: each source's lightpaths as one flow that has no wavelengths and may split."""

    def __init__(self, problem: ProfitProblem, program: ProfitProgram, lit: Ints) -> None:
        self._program, self._capacity = program, problem.network.capacity
        self._fibres = fibres = fibre_arrays(problem.network)
        self._origin = np.arange(len(problem.network.nodes))[:, None]
        source, target = problem.pairs.T
        self._lightpaths = lightpaths = self._add_flow(fibres.cost, source, target, lit, 1)
        # In duplex, the two fibres of a link count as one.
        self._own, self._shared = own, shared = np.unique(
            np.minimum(np.arange(len(fibres.twin)), fibres.twin), return_inverse=True
        )
        channels = program.limit("wavelengths", fibres.room[own], fibres.link[own])
        program.put(channels[shared], lightpaths)
        ports = program.limit("switch_ports", problem.limits("switch_ports"))
        program.put(ports[fibres.tail], lightpaths, fibres.tail != self._origin)

    def carry(self, source: Ints, target: Ints, accepted: Ints, size: Ints) -> None:
        """Require `accepted` demands, however groomed, to fit in the lightpaths on each fibre."""
        traffic = self._add_flow(0.0, source, target, accepted, size / self._capacity)
        room = self._program.at_most(np.zeros(len(self._own)))[self._shared]
        self._program.put(room, traffic)
        self._program.put(room, self._lightpaths, -1)

    def _add_flow(
        self, cost: ArrayLike, source: Ints, target: Ints, sent: Ints, amount: Floats | float
    ) -> Ints:
        """Add columns by origin and fibre, which take `amount` for each of `sent` to its target."""
        program, fibres, nodes = self._program, self._fibres, len(self._origin)
        flow = program.columns(cost, np.where(fibres.head == self._origin, 0, np.inf))
        balance = program.zeros(nodes, nodes)
        program.put(balance[:, fibres.head], flow)
        program.put(balance[:, fibres.tail], flow, -1)
        program.put(balance[source, source], sent, amount)
        program.put(balance[source, target], sent, -amount)
        return flow


def simple_paths(problem: ProfitProblem, most: int) -> Paths | None:
    """Return every path of every pair, or None if their sources have more than `most` in all."""
    names, neighbours = list(problem.network.index), defaultdict(list)
    for a, b in problem.network.fibres:
        neighbours[a].append(b)
    paths: list[Path] = [(names[source],) for source in np.unique(problem.pairs[:, 0])]
    by_ends = defaultdict(list)
    for path in paths:  # which grows, so that the shortest come first
        by_ends[path[0], path[-1]].append(path)
        paths += [(*path, node) for node in neighbours[path[-1]] if node not in path]
        if len(paths) > most:
            return None
    return [by_ends[names[source], names[target]] for source, target in problem.pairs.tolist()]


class WavelengthAssignment:
    """Lightpaths on given paths. A stretch between converters has a column for each wavelength."""

    def __init__(
        self, problem: ProfitProblem, program: ProfitProgram, lit: Ints, paths: Paths
    ) -> None:
        self._network, self._program = problem.network, program
        self._channels = {
            fibre: program.at_most(np.ones(link.wavelengths))
            for fibre, link in problem.network.fibres.items()
        }
        self._converters = program.at_most(problem.limits("converters"))
        self._ports = program.at_most(problem.limits("switch_ports"))
        self._stretches: dict[Path, list[tuple[int, Ints]]] = {}
        """For each path: the hops and the columns of each stretch."""
        totals = program.zeros(len(lit))
        program.put(totals, lit, -1)
        for total, of_pair in zip(totals, paths, strict=True):
            for path in of_pair:
                program.put(total, self._add(path))

    def _add(self, path: Path) -> Ints:
        """Returns the columns of its first stretch, which count its lightpaths."""
        network, program, costs = self._network, self._program, self._network.costs
        converting = [
            at for at in range(1, len(path) - 1) if network.node(path[at]).converters != 0
        ]
        stretches = [path[a : b + 1] for a, b in pairwise([0, *converting, len(path) - 1])]
        columns = [self._add_stretch(stretch) for stretch in stretches]
        self._stretches[path] = [(len(s) - 1, c) for s, c in zip(stretches, columns, strict=True)]
        passed = ints(network.index[node] for node in path[1:-1])
        program.put(self._ports[passed, None], columns[0])
        for at, (before, after) in zip(converting, pairwise(columns), strict=True):
            same = program.zeros(1)
            program.put(same, before)
            program.put(same, after, -1)
            # A wavelength that arrives and does not leave is converted.
            cost = costs.of_converter(path[at])
            converted = program.columns(cost, np.ones(len(before)), integer=True)
            ended, common = program.at_most(np.zeros(len(before))), min(len(before), len(after))
            program.put(ended, before)
            program.put(ended[:common], after[:common], -1)
            program.put(ended, converted, -1)
            program.put(self._converters[network.index[path[at]]], converted)
        return columns[0]

    def _add_stretch(self, stretch: Path) -> Ints:
        network = self._network
        links = [network.fibres[hop] for hop in pairwise(stretch)]
        cost = sum(network.costs.of_channel(link.cost) for link in links)
        count = min(link.wavelengths for link in links)
        columns = self._program.columns(cost, np.ones(count), integer=True)
        for hop in network.fibres_of(stretch):
            for fibre in hop:
                self._program.put(self._channels[fibre][: len(columns)], columns)
        return columns

    def lightpaths(self, x: Floats) -> list[Lightpath]:
        found, whole = [], rounded(x)
        for path, stretches in self._stretches.items():
            wavelengths: dict[int, list[int]] = defaultdict(list)
            current = np.flatnonzero(whole[stretches[0][1]]).tolist()
            for hops, columns in stretches:
                used = np.flatnonzero(whole[columns]).tolist()
                fresh = (wavelength for wavelength in used if wavelength not in current)
                current = [each if each in used else next(fresh) for each in current]
                for index, wavelength in enumerate(current):
                    wavelengths[index] += [wavelength] * hops
            found += [Lightpath(path, each) for each in wavelengths.values()]
        return found
