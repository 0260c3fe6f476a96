"""Flows that no configuration could carry, however small their demand."""

import networkx as nx
import numpy as np

from groomsim.model.arrays import Floats, Ints
from groomsim.model.demand import Flow
from groomsim.model.errors import some_of
from groomsim.model.network import Network, Node, reach_key
from groomsim.optimize.multihour.problem import MultihourProblem
from groomsim.optimize.network_arrays import fibre_arrays


def why_unreachable(problem: MultihourProblem) -> str | None:
    """Return the cause and the remedy if no chain of lightpaths can join the ends of some flow."""
    network, (source, target) = problem.network, problem.piece_ends
    km, longest = _longest_lightpaths(network)
    needs = km.flat[longest[source, target]]
    worst = int(needs.argmax())
    flow, need = problem.flows[problem.pieces[worst].flow], needs[worst]
    if need == np.inf:
        return _why_cut_off(network, flow)
    if network.reach is None or need <= network.reach + 1e-6:
        return None
    a, b = (network.nodes[at].name for at in divmod(longest[source[worst], target[worst]], len(km)))
    span, remedy = f"the shortest lightpath from {a} to {b}", "let a node on the way groom traffic"
    if (a, b) in network.fibres and network.fibres[a, b].km == need:
        span, remedy = f"link {'-'.join(network.fibres[a, b].ends)}", "divide it with a new node"
    return (
        f"{span} is {need:.10g} km long, {reach_key(network)} = {network.reach:.10g}, and flow "
        f"{flow} has no way that needs less. Raise {reach_key(network)} to {need:.10g}, "
        f"or {remedy}."
    )


def _can_groom(network: Network, node: Node) -> bool:
    """Return whether traffic can change lightpath here. In duplex that takes two transceivers."""
    enough = node.transceivers is None or node.transceivers > network.duplex
    return node.grooming and enough and node.router_capacity != 0


def _longest_lightpaths(network: Network) -> tuple[Floats, Ints]:
    """Return two arrays by pair of nodes, both by the Floyd-Warshall algorithm.

    The first has the km of the shortest single lightpath. The second is about the chain of
    lightpaths that needs least reach: it has the flat index, in the first, of its longest.
    """
    fibres = fibre_arrays(network)
    km = np.full(fibres.between.shape, np.inf)
    km[fibres.tail, fibres.head] = fibres.km
    for via, node in enumerate(network.nodes):
        if node.switch_ports != 0:
            km = np.minimum(km, km[:, [via]] + km[via])
    longest = np.arange(km.size).reshape(km.shape)
    for via, node in enumerate(network.nodes):
        if _can_groom(network, node):
            before, after = longest[:, [via]], longest[via]
            through = np.where(km.flat[before] >= km.flat[after], before, after)
            longest = np.where(km.flat[through] < km.flat[longest], through, longest)
    return km, longest


def _why_cut_off(network: Network, flow: Flow) -> str:
    graph = nx.Graph(link.ends for link in network.links)
    graph.add_nodes_from(network.index)
    if not nx.has_path(graph, flow.source, flow.target):
        return f"no chain of links joins node {flow.source} to node {flow.target}. Add a link."
    passed = map(network.node, nx.shortest_path(graph, flow.source, flow.target)[1:-1])
    closed = (n.name for n in passed if n.switch_ports == 0 and not _can_groom(network, n))
    return (
        f"every path of flow {flow} meets a node that can neither groom traffic nor let a "
        f"lightpath through. Allow one or the other at {some_of(closed)}."
    )
