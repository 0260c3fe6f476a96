"""The features that a network may have, and which of them each part honours.

A part declares `Honours`, and `Honours.require` refuses the rest. The manual's table of what does
not go together is written from those declarations.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import Flag, auto
from typing import NamedTuple

from groomsim.model.errors import InputError
from groomsim.model.network import Network, Node


class Feature(Flag):
    """A new feature joins `OPTICAL`. A part that lists its features one by one refuses it."""

    RADIO = auto()
    CLIENTS = auto()
    SPECTRUM = auto()
    EQUIPMENT = auto()
    LIT = auto()
    RESERVED = auto()
    REACH = auto()
    SPARSE_GROOMING = auto()
    DUPLEX = auto()
    ROUTER_LIMITS = auto()
    PORT_LIMITS = auto()
    CONVERTER_LIMITS = auto()
    FIBRES = auto()
    FIBRES_WITH_CONVERTER_LIMITS = auto()
    FIBRES_WITH_CONVERTER_COSTS = auto()
    ANY_FIBRES = FIBRES | FIBRES_WITH_CONVERTER_LIMITS | FIBRES_WITH_CONVERTER_COSTS
    ANY_SWITCHING = PORT_LIMITS | CONVERTER_LIMITS | ANY_FIBRES


OPTICAL = ~(Feature.RADIO | Feature.CLIENTS)
"""What a part honours if it leaves paths, modes and room to the optical layer."""
_EVERY = ~Feature(0)


class _Test(NamedTuple):
    words: str
    remedy: str
    of_network: Callable[[Network], object] = lambda network: True
    of_node: Callable[[Network, Node], object] | None = None
    """If given, it must also hold for some node."""


def _has_fibres(network: Network) -> bool:
    return any(link.fibres > 1 for link in network.links)


def _limits_conversion(network: Network, node: Node) -> bool:
    return node.switch_ports != 0 and node.converters is not None


_REMOVE, _CONVERT = "Remove it", 'Set converters = "full"'
_TESTS = {
    Feature.RADIO: _Test("`network.radio`", _REMOVE, lambda network: network.radio),
    Feature.CLIENTS: _Test("`[clients]`", "Remove them", lambda network: network.clients),
    Feature.SPECTRUM: _Test(
        "`network.spectrum`", "Give network.wavelengths", lambda network: network.spectrum
    ),
    Feature.EQUIPMENT: _Test(
        "`network.equipment`", "Give network.capacity", lambda network: network.equipment
    ),
    Feature.LIT: _Test("`network.lit`", _REMOVE, lambda network: network.lit),
    Feature.RESERVED: _Test(
        "spectrum that is set aside",
        "Remove those rows from network.lit",
        lambda network: any(link.reserved for link in network.links),
    ),
    Feature.REACH: _Test("`network.reach`", _REMOVE, lambda network: network.reach is not None),
    Feature.SPARSE_GROOMING: _Test(
        "`grooming = false`", _REMOVE, of_node=lambda _, node: not node.grooming
    ),
    Feature.DUPLEX: _Test("`traffic.duplex`", _REMOVE, lambda network: network.duplex),
    Feature.ROUTER_LIMITS: _Test(
        "`router_capacity`", _REMOVE, of_node=lambda _, node: node.router_capacity is not None
    ),
    Feature.PORT_LIMITS: _Test(
        "`switch_ports` or `bypass = false`",
        _REMOVE,
        of_node=lambda _, node: node.switch_ports is not None,
    ),
    Feature.CONVERTER_LIMITS: _Test("limited `converters`", _CONVERT, of_node=_limits_conversion),
    Feature.FIBRES: _Test("parallel `fibres`", "Give one fibre more wavelengths", _has_fibres),
    # With full and free conversion, parallel fibres are simply more wavelengths.
    Feature.FIBRES_WITH_CONVERTER_LIMITS: _Test(
        "parallel `fibres` with limited `converters`", _CONVERT, _has_fibres, _limits_conversion
    ),
    Feature.FIBRES_WITH_CONVERTER_COSTS: _Test(
        "parallel `fibres` with a cost for converters",
        "Remove that cost",
        _has_fibres,
        lambda network, node: node.switch_ports != 0 and network.costs.of_converter(node.name),
    ),
}


@dataclass(frozen=True)
class Honours:
    """What one part can work with.

    Attributes:
        part: Its name in the manual and, without the backticks, in messages.
        features: Those that it honours.
        instead: What the user can do in place of removing a feature.

    Examples:
        >>> import groomsim
        >>> Honours("mine", OPTICAL, "use another").require(groomsim.load("mesh-grid").network)
        Traceback (most recent call last):
        groomsim.model.errors.InputError: mine cannot honour network.radio. Remove it, or use...
    """

    part: str
    features: Feature
    instead: str

    @property
    def refused(self) -> Iterable[str]:
        """The manual's words for each feature that it does not honour."""
        return (_TESTS[feature].words for feature in ~self.features)

    def require(self, network: Network, among: Feature = _EVERY) -> None:
        """Raise `InputError` if the network has one of these features that is not honoured."""
        for feature in among & ~self.features:
            words, remedy, of_network, of_node = _TESTS[feature]
            nodes = [node.name for node in network.nodes if of_node and of_node(network, node)]
            if of_network(network) and (nodes or of_node is None):
                fault = f"{self.part} cannot honour {words}".replace("`", "")
                place = f', as at node "{nodes[0]}"' if nodes else ""
                raise InputError(f"{fault}{place}. {remedy}, or {self.instead}.")
