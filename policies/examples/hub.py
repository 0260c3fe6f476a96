"""A design of your own.  design = { use = "hub.py:Hub", centre = "A" }"""

import networkx as nx

from groomsim import Brief, Configuration, Lightpath, Route


class Hub:
    """A lightpath between the centre and every other node, each way. All traffic changes there."""

    def __init__(self, centre: str) -> None:
        self.centre = centre

    def design(self, brief: Brief) -> Configuration:
        paths = nx.shortest_path(nx.DiGraph(list(brief.network.fibres)), self.centre)
        del paths[self.centre]
        spokes = [*paths.values(), *(path[::-1] for path in paths.values())]
        index = {(path[0], path[-1]): i for i, path in enumerate(spokes)}
        routes = []
        for number, flow in enumerate(brief.flows):
            hops = [(flow.source, self.centre), (self.centre, flow.target)]
            routes.append(Route(number, [index[hop] for hop in hops if hop in index]))
        return Configuration([Lightpath(path) for path in spokes], routes)
