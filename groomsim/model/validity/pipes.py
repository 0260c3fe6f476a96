"""The part of the validity check that concerns pipes."""

from collections import Counter
from numbers import Integral

from groomsim.model.clients import Client, owners
from groomsim.model.configuration import Configuration, Pipe
from groomsim.model.errors import ConfigurationError, suggestion
from groomsim.model.network import Network
from groomsim.model.pools import hop_capacities, pipe_identity
from groomsim.model.validity.radio import check_radio_link


def check_pipes(network: Network, configuration: Configuration) -> None:
    """Each pipe's capacity must come from somewhere, and only its owner's flows may take it."""
    clients = {client.name: client for client in network.clients}
    for index, pipe in enumerate(configuration.pipes):
        if not isinstance(pipe, Pipe):
            raise ConfigurationError(f"pipe {index} is {pipe!r:.80}, not a Pipe")
        if len(pipe.path) != 2 or pipe.path[0] == pipe.path[1]:
            raise ConfigurationError(f"the {pipe} must have two different ends, and nothing else")
        if not _is_whole(pipe.capacity):
            raise ConfigurationError(f"the {pipe} needs a capacity in whole units, 0 or more")
        if pipe.client is not None and pipe.client not in clients:
            hint = suggestion(str(pipe.client), clients)
            raise ConfigurationError(f"the {pipe} names a client that does not exist. {hint}")
        if pipe.strands:
            _check_strands(network, configuration, pipe)
        elif network.radio:
            check_radio_link(network, network.radio, pipe)
        else:
            _check_link(clients.get(pipe.client or ""), pipe)
    for key, count in Counter(pipe_identity(network, pipe) for pipe in configuration.pipes).items():
        if count > 1:
            twice = next(
                pipe for pipe in configuration.pipes if pipe_identity(network, pipe) == key
            )
            raise ConfigurationError(f"the {twice} is listed {count} times. List it once.")
    for index, left in enumerate(hop_capacities(network, configuration)):
        if left < 0:
            capacity = network.capacity_of(configuration.lightpaths[index])
            raise ConfigurationError(
                f"pipes hold {capacity - left} units of lightpath {index} "
                f"({configuration.lightpaths[index]}), whose capacity is {capacity}"
            )


def check_owners(network: Network, configuration: Configuration) -> None:
    owner = owners(network.clients)
    for route in configuration.routes if configuration.pipes else ():
        for hop in (configuration.hops[index] for index in route.lightpaths):
            if isinstance(hop, Pipe) and hop.client != owner.get(route.flow):
                raise ConfigurationError(
                    f"a route of flow {route.flow} takes the {hop}, which is not its client's"
                )


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and int(value) >= 0


def _check_link(client: Client | None, pipe: Pipe) -> None:
    limit = client.capacities.get((pipe.path[0], pipe.path[1])) if client else None
    if limit is None:
        raise ConfigurationError(
            f"there is no {pipe}. Name a client that has it, or give it strands of lightpaths."
        )
    if pipe.capacity > limit:
        raise ConfigurationError(f"the {pipe} has {limit} units, not {pipe.capacity}")


def _check_strands(network: Network, configuration: Configuration, pipe: Pipe) -> None:
    for chain, units in pipe.strands:
        if not _is_whole(units):
            raise ConfigurationError(f"a strand of the {pipe} needs whole units, not {units!r}")
        node = pipe.path[0]
        for index in chain:
            if not _is_whole(index) or index >= len(configuration.lightpaths):
                raise ConfigurationError(
                    f"the {pipe} takes lightpath {index!r}, which does not exist"
                )
            lightpath = configuration.lightpaths[index]
            if node != lightpath.path[0] and not (network.duplex and node == lightpath.path[-1]):
                raise ConfigurationError(
                    f"the {pipe} is at {node}, where lightpath {index} ({lightpath}) does not start"
                )
            node = lightpath.far_end(node)
        if node != pipe.path[1]:
            raise ConfigurationError(f"a strand of the {pipe} ends at {node}")
    if (held := sum(units for _, units in pipe.strands)) < pipe.capacity:
        raise ConfigurationError(f"the {pipe} has {pipe.capacity} units, but its strands {held}")
