"""What both online engines start from: the candidate paths, and the equipment that is free."""

from dataclasses import dataclass
from typing import NamedTuple

from groomsim.engine.online.paths import FibrePaths, usual_paths
from groomsim.engine.setting import Setting
from groomsim.model.arrays import Ints, ints
from groomsim.model.network import Network
from groomsim.optical.protection import Protected
from groomsim.optimize.grooming import GroomingRules


class Equipment(NamedTuple):
    """What is free at each node. Converters belong to the grid."""

    transmitters: Ints
    receivers: Ints
    """The same array as `transmitters` under duplex, where each end takes one of both."""
    ports: Ints
    routers: Ints
    """Units."""


@dataclass(frozen=True, eq=False)
class Resources:
    """A network with its candidate paths, and the first design's lightpaths, which never go."""

    network: Network
    paths: FibrePaths
    permanent: Protected

    @classmethod
    def of(
        cls, setting: Setting, rules: GroomingRules, permanent: Protected, has_backups: bool
    ) -> "Resources":
        """With paths for each flow's ends or, under multi-hop grooming, for every pair of nodes."""
        network, pairs = setting.network, None
        if rules.weights is None:
            ends = ((network.index[f.source], network.index[f.target]) for f in setting.flows)
            pairs = frozenset((min(pair), max(pair)) for pair in ends)
        risks = setting.shared_risks if has_backups else None
        paths = usual_paths(network, pairs, rules.paths, rules.order, risks)
        return cls(network, paths.copy(), permanent)

    def equipment(self) -> Equipment:
        """Return new arrays of what the permanent lightpaths and their backups leave free."""
        network = self.network
        transmitters = ints(node.transceivers for node in network.nodes)
        free = Equipment(
            transmitters,
            transmitters if network.duplex else transmitters.copy(),
            ints(node.switch_ports for node in network.nodes),
            ints(node.router_capacity for node in network.nodes),
        )
        for lightpath in self.permanent.lightpaths:
            free.transmitters[network.index[lightpath.path[0]]] -= 1
            free.receivers[network.index[lightpath.path[-1]]] -= 1
        for each in filter(None, [*self.permanent.lightpaths, *self.permanent.backups]):
            free.ports[[network.index[node] for node in each.path[1:-1]]] -= 1
        return free
