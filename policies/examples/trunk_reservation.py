"""A whole policy of your own.  use = "trunk_reservation.py:TrunkReservation", margin = 4"""

from groomsim import Brief, Configuration, Lightpath, Request, Route, View
from groomsim.optimize.routing import VirtualTopology


class TrunkReservation:
    """A lightpath on every fibre, whose last `margin` units are kept for one-hop traffic."""

    def __init__(self, margin: int = 2) -> None:
        self.margin = margin

    def design(self, brief: Brief) -> Configuration:
        lightpaths = [Lightpath(fibre) for fibre in brief.network.fibres]
        topology, routes = VirtualTopology(brief.network, lightpaths), []
        for number, flow in enumerate(brief.flows):
            if stops := topology.fewest_stops(flow):
                routes += topology.routes(number, stops)
        return Configuration(lightpaths, routes)

    def admit(self, request: Request, view: View) -> bool | Route:
        for route in request.routes:
            left = min(view.free[list(route.lightpaths)]) - request.size
            if len(route.lightpaths) == 1 or left >= self.margin:
                return route
        return False
