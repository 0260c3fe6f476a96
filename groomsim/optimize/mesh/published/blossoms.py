"""Table 4.4: the blossom inequalities (4.24), separated on a Gomory-Hu tree."""

import networkx as nx
import numpy as np

from groomsim.model.arrays import Floats
from groomsim.optimize.mesh.problem import InterferenceModel

_SCALE = 10**9  # networkx's cuts are only reliable on whole numbers
_VIOLATED = 1e-6


def most_violated_blossom(model: InterferenceModel, load: Floats) -> tuple[Floats, float] | None:
    """Return the row over the arcs, and the limit, of the inequality that `load` violates most.

    For nodes W and links F that leave them, the airtime inside W and on F is at most
    floor((radios of W + channels of F) / 2). It returns None if none is violated.
    """
    tail, head, channels = model.tail[::2], model.head[::2], model.link_channels
    used, dummy = load[::2] + load[1::2], len(model.radios)
    idle = model.radios - np.bincount(tail, used, dummy) - np.bincount(head, used, dummy)
    graph = nx.Graph()
    edges = [
        *zip(tail.tolist(), head.tolist(), np.minimum(used, channels - used), strict=True),
        *((node, dummy, slack) for node, slack in enumerate(idle)),
    ]
    graph.add_edges_from((a, b, {"capacity": max(0, round(w * _SCALE))}) for a, b, w in edges)
    tree = nx.gomory_hu_tree(graph)

    best, worst = None, _VIOLATED
    for edge in tree.edges:
        inside = np.ones(dummy + 1, bool)
        inside[list(nx.node_connected_component(nx.restricted_view(tree, [], [edge]), dummy))] = 0
        leaving = inside[tail] != inside[head]
        chosen = leaving & (2 * used > channels)
        radios = model.radios[inside[:-1]].sum()
        if (radios + channels[chosen].sum()) % 2 == 0:
            if not len(odd := np.flatnonzero(leaving & (channels % 2 == 1))):
                continue
            chosen[odd[np.abs(channels - 2 * used)[odd].argmin()]] ^= True
        counted = chosen | (inside[tail] & inside[head])
        limit = float((radios + channels[chosen].sum()) // 2)
        if (excess := used[counted].sum() - limit) > worst:
            best, worst = (counted.repeat(2).astype(float), limit), excess
    return best
