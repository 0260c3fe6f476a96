"""An online policy's rules, checked and put into numbers for both engines."""

import math
from numbers import Integral
from typing import NamedTuple, get_args

from groomsim.model.errors import PolicyError
from groomsim.model.network import Network
from groomsim.model.units import duration
from groomsim.optimize.grooming import Assignment, GroomingRules, Parallel, Weights
from groomsim.optimize.recovery.rules import Kind

OLDEST, PACK, SPREAD = range(3)
FIRST_FIT, RANDOM, MOST_USED, OWN = range(4)
NO_BACKUPS, DEDICATED, SHARED = range(3)


class Rules(NamedTuple):
    """`GroomingRules` and the network's constants, in a form that a kernel can take."""

    nodes: int
    capacity: int
    duplex: bool
    limits_routers: bool
    """Whether any node has such a limit. If none has, the kernel skips the counting."""
    limits_ports: bool
    multi_hop: bool
    weights: Weights
    parallel: int
    assignment: int
    hold_time: float
    setup_time: float
    rearrange: int
    protect: int
    backups: int

    @classmethod
    def of(cls, rules: GroomingRules, network: Network, time_unit: str, recovery: Kind) -> "Rules":
        _check(rules, network.capacity)
        named = get_args(Assignment)
        return cls(
            nodes=len(network.nodes),
            capacity=network.capacity,
            duplex=network.duplex,
            limits_routers=any(node.router_capacity is not None for node in network.nodes),
            limits_ports=any(node.switch_ports for node in network.nodes),
            multi_hop=rules.weights is not None,
            weights=Weights(*map(float, rules.weights or (0, 0, 0, 0))),
            parallel=get_args(Parallel).index(rules.parallel),
            assignment=named.index(rules.assignment) if rules.assignment in named else OWN,
            hold_time=duration(rules.hold_time, time_unit),
            setup_time=duration(rules.setup_time, time_unit),
            rearrange=rules.rearrange,
            protect=rules.protect,
            backups={"dedicated": DEDICATED, "shared": SHARED}.get(recovery, NO_BACKUPS),
        )


def _check(rules: GroomingRules, capacity: int) -> None:
    """Check rules that may come from a user's own policy. A negative weight would hang a search."""
    if not all(0 <= weight < math.inf for weight in rules.weights or ()):
        raise PolicyError(f"weights = {rules.weights}. Each must be a finite number, 0 or more.")
    for key, least in (("paths", 1), ("rearrange", 0), ("protect", 0)):
        if not isinstance(count := getattr(rules, key), Integral) or int(count) < least:
            raise PolicyError(f"{key} = {count!r}. It must be a whole number, {least} or more.")
    for key, known in (("parallel", get_args(Parallel)), ("assignment", get_args(Assignment))):
        name = getattr(rules, key)
        if name not in known and (key == "parallel" or isinstance(name, str)):
            raise PolicyError(f"{key} = {name!r}. Choose from: {', '.join(known)}.")
    if rules.protect > capacity:
        raise PolicyError(
            f"protect = {rules.protect} is more than a lightpath's capacity of {capacity}, "
            "so nothing would be admitted. Lower it."
        )
