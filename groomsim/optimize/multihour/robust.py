"""The cheapest transceivers that carry every measured matrix on one set of lightpaths and routes.

A history has hundreds of matrices, and a few dozen *critical* ones decide the design. They are
found by constraint generation: design for some, check the routes against all, and add the worst
matrix of each lightpath that is overloaded. The multi-hour search makes each of these designs.
"""

import math
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from groomsim.model.arrays import Floats
from groomsim.model.configuration import Configuration, DoesNotFitError
from groomsim.model.memo import solved_once
from groomsim.model.pools import Pools
from groomsim.model.progress import ProgressLines
from groomsim.model.routes import merged
from groomsim.optical.occupancy import equipment_of, price_of, transceivers_of
from groomsim.optimize.multihour.design import Keyed, design_step
from groomsim.optimize.multihour.fewest import counting_bound
from groomsim.optimize.multihour.problem import CostWeights, MultihourProblem
from groomsim.optimize.multihour.search import SearchSettings

_FEW = CostWeights(lightpath=0.5, switching=0.02, routing=1, spectrum=0.1, transceiver=0.5)
"""Transceivers alone would leave the search no slope: darkening one lightpath seldom frees one."""
_SHORT = CostWeights(lightpath=0.02, switching=0.005, routing=6, spectrum=0.1)
"""Once the transceivers are chosen, the routes are made as short as they allow."""
_MIXED = replace(_FEW, routing=0.25)
"""With equipment, a route may pass many routers on its way to the cheapest mix."""
_NO_MORE = 20.0  # the weight of a transceiver that the shorter routes would need
_FIRST_MATRICES = 16
_SCOUTING, _COLD, _WARM = 0.05, 0.3, 10.0  # parts of the effort
_PIECES = 400  # a small problem has its flows cut finer, until there are about this many
_FEWEST_PARTS, _MOST_PARTS = 2, 8
_ROUNDING = 1e-6
_DEFAULT = SearchSettings()


class RobustDesign(NamedTuple):
    """What `design_robust` found.

    Examples:
        >>> RobustDesign(Configuration([], []), 0, 0, ()).transceivers
        0
    """

    configuration: Configuration
    transceivers: float
    """How many the nodes must own, with any that they have, or, with equipment, their price."""
    bound: float
    """No configuration needs less, even with other routes for each matrix."""
    critical: tuple[int, ...]
    """The rows of the demand that it was designed for. It holds the others too."""


def design_robust(
    problem: MultihourProblem,
    settings: SearchSettings = _DEFAULT,
    current: Configuration | None = None,
) -> RobustDesign:
    """Find few transceivers whose lightpaths and routes hold every matrix of a long series.

    Args:
        problem: Its `demand` may have thousands of rows. Its `weights` are not used.
        settings: Those of the search.
        current: A configuration from which the search starts, and which it pays to change.

    Raises:
        DoesNotFitError: Some demand found no room. The message names the bottleneck.

    Examples:
        >>> import groomsim
        >>> scenario = groomsim.load("starter")
        >>> problem = MultihourProblem(scenario.network, scenario.flows, scenario.forecast.matrices)
        >>> found = design_robust(problem, SearchSettings(effort=0.1))
        >>> found.bound, found.transceivers
        (7.0, 7.0)
    """
    return _design(Keyed(problem.key, problem), settings, current)


@solved_once
def _design(keyed: Keyed, settings: SearchSettings, current: Configuration | None) -> RobustDesign:
    problem, network = keyed.problem, keyed.problem.network
    at_nodes = _at_nodes(problem)
    busiest = at_nodes.argmax(axis=1)[np.argsort(-at_nodes.max(axis=1), kind="stable")]
    critical = list(dict.fromkeys(busiest.tolist()))[:_FIRST_MATRICES]
    parts = min(max(_PIECES // len(problem.flows), _FEWEST_PARTS), _MOST_PARTS)
    weights = _MIXED if network.equipment else _FEW
    if network.owned:  # darkening one that has been paid for is not worth a change
        weights = replace(weights, lightpath=0.2, transceiver=0.8)
    few = replace(problem, weights=weights, parts=parts)
    rounds = _Rounds(critical, ProgressLines("rounds of a robust design"))
    if current:
        found = rounds.holding_all(few, settings, current)
    else:
        settings = settings if network.lit else replace(settings, change_cost=0.0)
        scouting = replace(settings, effort=_SCOUTING * settings.effort)
        with suppress(DoesNotFitError):  # this only looks for critical matrices
            if len(critical) < len(problem.demand):
                rounds.holding_all(few, scouting, None)
        found = rounds.first_design(few, settings)
        with suppress(DoesNotFitError):
            found = _with_short_routes(few, rounds, settings, found)
    owned = Counter(dict(network.owned))
    price = price_of(equipment_of(network, found.lightpaths) | owned)
    bound = max(_bound(problem, at_nodes, critical), price_of(owned))
    routes = merged(found.routes)  # the search gives each piece of a flow its own
    return RobustDesign(Configuration(found.lightpaths, routes), price, bound, (*critical,))


def _with_short_routes(
    problem: MultihourProblem, rounds: "_Rounds", settings: SearchSettings, found: Configuration
) -> Configuration:
    """Search on for the shortest routes that the transceivers of `found` allow."""
    network, weights = problem.network, _SHORT
    used = transceivers_of(network, found.lightpaths)
    nodes = tuple(replace(node, transceivers=used[node.name]) for node in network.nodes)
    if network.equipment:  # a node's limit takes no account of kinds
        nodes, weights = network.nodes, replace(_SHORT, transceiver=_NO_MORE)
    owned = equipment_of(network, found.lightpaths) | Counter(dict(network.owned))
    within = replace(network, nodes=nodes, owned=tuple(owned.items()))
    settings = replace(settings, change_cost=_SHORT.routing * settings.change_cost)
    short = rounds.holding_all(replace(problem, network=within, weights=weights), settings, found)
    return short if equipment_of(network, short.lightpaths) <= owned else found


@dataclass(frozen=True)
class _Rounds:
    """Designs for the `critical` matrices. Each round adds those that overload its design."""

    critical: list[int]
    progress: ProgressLines

    def first_design(self, problem: MultihourProblem, settings: SearchSettings) -> Configuration:
        """Start afresh whenever a further matrix finds no room. A fresh start also says why not."""
        cold = replace(settings, effort=_COLD * settings.effort)
        while True:
            known = len(self.critical)
            found = design_step(self._reduced(problem), cold, None, explain=True)
            self.progress.one_more()
            try:
                return self.holding_all(problem, settings, found)
            except DoesNotFitError:
                if len(self.critical) == known:
                    raise

    def holding_all(
        self, problem: MultihourProblem, settings: SearchSettings, found: Configuration | None
    ) -> Configuration:
        """Search on from `found` until no matrix overloads anything."""
        warm = replace(settings, effort=_WARM * settings.effort)
        while True:
            found = design_step(self._reduced(problem), warm if found else settings, found)
            self.progress.one_more()
            pools = Pools.of(problem.network, problem.flows, found)
            load, room = pools.load(problem.demand), pools.capacity.astype(float)
            room[: pools.lightpaths] *= problem.load_factor
            worst = load.argmax(axis=0)[load.max(axis=0, initial=0) > room + _ROUNDING]
            if not (more := sorted(set(worst.tolist()) - set(self.critical))):
                return found
            self.critical.extend(more)

    def _reduced(self, problem: MultihourProblem) -> MultihourProblem:
        """The mean asks for no more room than the others, and gives every flow a route."""
        demand = problem.demand
        return replace(problem, demand=np.vstack([demand[self.critical], demand.mean(axis=0)]))


def _at_nodes(problem: MultihourProblem) -> Floats:
    """Return what each node sends, and then what each receives (rows), in each matrix (columns)."""
    index, flows = problem.network.index, problem.flows
    back = 0 if problem.network.duplex else len(index)
    rows = [index[flow.source] for flow in flows] + [back + index[flow.target] for flow in flows]
    columns = np.tile(np.arange(len(flows)), 2)
    ends = sparse.csr_array((np.ones(len(rows)), (rows, columns)), (2 * len(index), len(flows)))
    return np.column_stack([ends @ matrix for matrix in problem.demand])


def _bound(problem: MultihourProblem, at_nodes: Floats, critical: list[int]) -> float:
    """Return the better of what the nodes need for their own peaks, and what one matrix needs."""
    network = problem.network
    ends = np.array([[network.index[f.source], network.index[f.target]] for f in problem.flows])
    source, target = (np.sort(ends) if network.duplex else ends).T
    peaks = at_nodes.max(axis=1).reshape(2, -1).max(axis=0)
    count = int(np.maximum(np.ceil(peaks / problem.fill - _ROUNDING), peaks > 0).sum())
    for demand in problem.demand[critical]:
        matrix = np.zeros((len(network.nodes),) * 2)
        np.add.at(matrix, (source, target), demand / problem.fill)
        lightpaths = counting_bound(matrix, network.duplex)
        count = max(count, lightpaths * (2 if network.duplex else 1))
    is_even = problem.by_pairs.duplex  # each pair has one at both its ends
    count = 2 * math.ceil(count / 2) if is_even else count
    own_peaks = sum(_least_price(problem, *each) for each in zip(network.index, peaks, strict=True))
    return max(own_peaks, count * min(kind.price for kind in network.modes.kinds))


def _least_price(problem: MultihourProblem, node: str, load: float) -> float:
    """Return the least price of transceivers that can send a load from a node: a knapsack."""
    network = problem.network
    modes = {mode for a, b in network.fibres if a == node for mode in network.modes.on((a, b))}
    if not (network.equipment and modes):
        return 0.0
    step = math.gcd(*(mode.capacity for mode in modes))
    least = [0.0]
    for size in range(1, math.ceil(load / problem.load_factor / step - _ROUNDING) + 1):
        least.append(min(m.kind.price + least[max(0, size - m.capacity // step)] for m in modes))
    return least[-1]
