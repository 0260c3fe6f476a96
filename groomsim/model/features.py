"""Refusing a network that has a feature which a design cannot honour."""

from groomsim.model.errors import InputError
from groomsim.model.network import Network


def refuse_sparse_grooming(network: Network, who: str, instead: str) -> None:
    for node in network.nodes:
        if not node.grooming:
            raise InputError(
                f'{who} cannot honour grooming = false, which node "{node.name}" has. '
                f"Remove it, or use {instead}."
            )


def refuse_flexible_grid(network: Network, who: str, instead: str) -> None:
    if network.spectrum:
        raise InputError(
            f"{who} cannot honour network.spectrum. Give network.wavelengths, or use {instead}."
        )


def refuse_reach(network: Network, who: str, instead: str) -> None:
    if network.reach is not None:
        raise InputError(f"{who} cannot honour network.reach. Remove it, or use {instead}.")


def refuse_parallel_fibres(network: Network, who: str, instead: str, priced: bool = False) -> None:
    """Unless conversion is full and not `priced`: fibres are then simply more wavelengths."""
    passable = [node for node in network.nodes if node.switch_ports != 0]
    if any(link.fibres > 1 for link in network.links) and any(
        node.converters is not None or (priced and network.costs.of_converter(node.name))
        for node in passable
    ):
        free = " at no cost" if priced else ""
        raise InputError(
            f'{who} honours parallel fibres only with converters = "full"{free}. '
            f"Set that, or use {instead}."
        )
