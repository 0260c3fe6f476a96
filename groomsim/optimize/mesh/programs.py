"""The edge-based and node-based integer programs of sections 4.3 and 4.4, in PuLP."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from groomsim.model.arrays import Floats
from groomsim.model.errors import InputError
from groomsim.optimize.mesh.lagrangian import allocate
from groomsim.optimize.mesh.problem import MeshProblem, MeshSettings, MethodResult, if_then_rows
from groomsim.optimize.mesh.slots import repair_slot
from groomsim.optimize.solver import as_program, solve

_NODES = 2000
_MOST_BINARIES = 10_000

Links = dict[tuple[int, int, int], list[Any]]
"""The binaries l of each slot, channel and arc: one, or one for each pair of radios."""


def solve_program(problem: MeshProblem, settings: MeshSettings) -> MethodResult:
    """Solve the integer program by branch and bound, and repair each of its slots."""
    milp, links = build_program(problem, settings)
    program, column = as_program(milp)
    solution = solve(
        program,
        mip_max_nodes=settings.work(_NODES),
        mip_rel_gap=0.0,
        mip_abs_gap=0.0,
        mip_feasibility_tolerance=1e-9,  # by default, the bound could pass the optimum by 1e-6
        random_seed=settings.seed % 2**31,
    )
    active = np.zeros((settings.slots, problem.model.channels, len(problem.arcs)))
    if solution.x is not None:
        for place, binaries in links.items():
            active[place] = round(sum(solution.x[column[each.name]] for each in binaries))
    rng = np.random.default_rng(settings.seed)
    slots = [repair_slot(problem.model, each, rng) for each in active]
    # The protocol model forbids some slots that can be heard, so its bound is not the problem's.
    bound = allocate(problem, replace(settings, relaxation="lp")).bound
    if settings.interference == "additive":
        bound = min(bound, -solution.bound / settings.slots)
    flows = {"program_flow": max(0.0, -solution.objective / settings.slots)}
    return MethodResult(slots, bound, flows, {"silenced": int(active.sum()) - sum(map(len, slots))})


def build_program(problem: MeshProblem, settings: MeshSettings) -> tuple[Any, Links]:
    """Return the PuLP model, which minimises minus the total carried, and its binaries.

    Traffic is counted in transmissions, so C / T = 1.
    """
    import pulp

    model, by_node = problem.model, settings.method == "node-ilp"
    each_slot = model.radios[model.tail] @ model.radios[model.head] if by_node else len(model.tail)
    if (binaries := each_slot * model.channels * settings.slots) > _MOST_BINARIES:
        raise InputError(
            f"with slots = {settings.slots} the integer program has {binaries:,} binaries, and "
            f'the limit is {_MOST_BINARIES:,}. Lower slots, or plan by "column-generation".'
        )
    milp = pulp.LpProblem("mesh", pulp.LpMinimize)
    formulation = _Formulation(problem, settings, milp, pulp.lpSum)
    return milp, formulation.node_based() if by_node else formulation.edge_based()


def protocol_conflicts(problem: MeshProblem, reach: float | None) -> Floats:
    """Return D of (4.11): 1 for two arcs if an end of one is within `reach` of the other's.

    By default, `reach` is the distance at which one sender drowns the longest link.
    """
    model, radio = problem.model, problem.radio
    if reach is None:
        longest = problem.metres[model.tail, model.head].max()
        reach = longest * (radio.threshold / radio.margin(longest)) ** (1 / radio.path_loss)
    near = problem.touches.T @ (problem.metres <= reach) @ problem.touches > 0
    return np.asarray(near & ~np.eye(len(near), dtype=bool), float)


class _Formulation:
    """Adds the thesis's variables and constraints to a PuLP model. Letters are the thesis's."""

    def __init__(self, problem: MeshProblem, settings: MeshSettings, milp: Any, total: Any):
        self.problem, self.settings, self.milp, self.total = problem, settings, milp, total
        self.model = problem.model
        self.arcs, self.nodes = range(len(problem.arcs)), range(len(self.model.radios))
        self.slots, self.channels = range(settings.slots), range(self.model.channels)

    def edge_based(self) -> Links:
        places = product(self.slots, self.channels, self.arcs)
        links = {place: [self._binary("l", *place)] for place in places}
        self._carry(  # (4.2), (4.3)
            [[[links[t, n, a][0] for t in self.slots] for n in self.channels] for a in self.arcs]
        )
        for t in self.slots:
            on_arc = [self.total(links[t, n, a] for n in self.channels) for a in self.arcs]
            self._limit(self.problem.touches, on_arc, self.model.radios)  # (4.4)
        self._limit_link_channels(links)
        self._interfere(links)
        return links

    def node_based(self) -> Links:
        model, milp, total = self.model, self.milp, self.total
        radios = [range(count) for count in model.radios]
        links: Links = defaultdict(list)
        by_radios: list[dict[tuple[int, int], list[Any]]] = [defaultdict(list) for _ in self.arcs]
        sent, received = (defaultdict[tuple[int, ...], list[Any]](list) for _ in range(2))
        for t, n, arc in product(self.slots, self.channels, self.arcs):
            a, b = int(model.tail[arc]), int(model.head[arc])
            for k, g in product(radios[a], radios[b]):
                link = self._binary("l", t, n, arc, k, g)
                for group in links[t, n, arc], by_radios[arc][k, g], sent[t, n, a, k]:
                    group.append(link)
                received[t, n, b, g].append(link)
        self._carry([list(groups.values()) for groups in by_radios])  # (4.5), (4.6)

        sends = {place: self._binary("s", *place) for place in sent}
        receives = {place: self._binary("t", *place) for place in received}
        of_radio, of_channel = (defaultdict[tuple[int, ...], list[Any]](list) for _ in range(2))
        sending = defaultdict[tuple[int, int, int], list[Any]](list)
        for place in sent:
            t, n, a, k = place
            milp += total(sent[place]) <= sends[place]  # (4.8)
            milp += total(received[place]) <= receives[place]  # (4.9)
            of_radio[t, a, k] += [sends[place], receives[place]]
            of_channel[t, n, a] += [sends[place], receives[place]]
            sending[t, n, a].append(sends[place])
        for group in (*of_radio.values(), *of_channel.values()):
            milp += total(group) <= 1  # (4.7), and a node uses a channel once
        self._limit_link_channels(links)
        if self.settings.interference == "protocol":
            self._interfere(links)
        else:
            self._interfere_by_node(links, sending)
        return links

    def _carry(self, groups: Sequence[Sequence[Sequence[Any]]]) -> None:
        """(4.14). An arc's traffic is divided among its `groups` of binaries, which hold it."""
        problem, milp, total = self.problem, self.milp, self.total
        gamma = milp.add_variable("gamma", 0)
        milp += -gamma
        on_arc: list[list[Any]] = [[] for _ in self.arcs]
        for (i, j), part in problem.pairs.items():
            r = [milp.add_variable(f"r_{i}_{j}_{arc}", 0) for arc in self.arcs]
            for arc in self.arcs:
                on_arc[arc] += [r[arc], r[arc ^ 1]] if problem.network.duplex else [r[arc]]
            for a in np.unique(self.model.tail).tolist():
                out = total(r[arc] - r[arc ^ 1] for arc in np.flatnonzero(self.model.tail == a))
                milp += out == part * ((a == i) - (a == j)) * gamma
        for arc in self.arcs:
            parts = [milp.add_variable(f"part_{arc}_{i}", 0) for i in range(len(groups[arc]))]
            milp += total(parts) == total(on_arc[arc])
            for carried, binaries in zip(parts, groups[arc], strict=True):
                milp += carried <= total(binaries)

    def _limit_link_channels(self, links: Links) -> None:
        """(4.16), for both directions together."""
        for t, (link, limit) in product(self.slots, enumerate(self.model.link_channels.tolist())):
            ways = product(self.channels, (2 * link, 2 * link + 1))
            self.milp += self.total(links[t, n, arc] for n, arc in ways) <= limit

    def _interfere(self, links: Links) -> None:
        """(4.11), or (4.13) in its form over links, (4.18)."""
        if self.settings.interference == "protocol":
            conflicts = protocol_conflicts(self.problem, self.settings.interference_range)
            limits = np.maximum(1, conflicts.sum(axis=1))
            rows = conflicts + np.diag(limits)
        else:
            rows, limits = if_then_rows(self.model.interference)
        for t, n in product(self.slots, self.channels):
            self._limit(rows, [self.total(links[t, n, arc]) for arc in self.arcs], limits)

    def _interfere_by_node(self, links: Links, sending: Links) -> None:
        """(4.13)."""
        model = self.model
        # A third node interferes as do those of its arcs that do not touch the arc: the least.
        interference = np.full((len(self.nodes), len(self.arcs)), model.interference.max())
        np.minimum.at(interference, model.tail, model.interference)
        interference[self.problem.touches > 0] = 0
        limits = np.maximum(1, interference.sum(axis=0))
        rows = np.hstack([np.diag(limits - 1), interference.T])
        for t, n in product(self.slots, self.channels):
            active = [self.total(links[t, n, arc]) for arc in self.arcs]
            self._limit(rows, active + [self.total(sending[t, n, a]) for a in self.nodes], limits)

    def _limit(self, rows: Floats, terms: Sequence[Any], limits: Any) -> None:
        for row, limit in zip(rows.tolist(), limits.tolist(), strict=True):
            if weighted := [w * term for w, term in zip(row, terms, strict=True) if w]:
                self.milp += self.total(weighted) <= limit

    def _binary(self, name: str, *place: int) -> Any:
        return self.milp.add_variable("_".join([name, *map(str, place)]), 0, 1, "Integer")
