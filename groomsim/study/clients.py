"""The data networks that a scenario's `[clients]` describes."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from groomsim.model.clients import Client, ClientLink
from groomsim.model.errors import InputError, suggestion
from groomsim.model.network import Network, Node
from groomsim.study.policies import Recipe
from groomsim.study.schema.clients import ClientTable
from groomsim.study.schema.scenario import ScenarioTable


def with_clients(network: Network, table: ScenarioTable) -> Network:
    """The clients' flows are numbered after those of `traffic.flows`, client by client."""
    if not table.clients:
        return network
    for key in ("file", "generator"):
        if getattr(table.traffic, key) is not None:
            raise InputError(f"traffic.{key} cannot be used with clients. List each one's flows.")
    for index, flow in enumerate(table.traffic.flows or ()):
        for key, node in (("from", flow.source), ("to", flow.target)):
            if node not in network.index:
                raise InputError(
                    f'traffic.flows[{index}].{key}: the core has no node "{node}". '
                    "List a client's flow under that client."
                )
    clients, first = [], len(table.traffic.flows or ())
    for name, client in table.clients.items():
        clients.append(_client(name, client, network, first))
        first += len(client.flows)
    return replace(network, clients=tuple(clients))


def _client(name: str, table: ClientTable, core: Network, first: int) -> Client:
    links: dict[frozenset[str], ClientLink] = {}
    for index, link in enumerate(table.links):
        place, (a, b) = f"clients.{name}.links[{index}]", link.ends
        if a == b:
            raise InputError(f'{place} joins "{a}" to itself. Remove it.')
        if frozenset(link.ends) in links:
            raise InputError(f'{place} joins "{a}" and "{b}" again. List it once, for both ways.')
        links[frozenset(link.ends)] = ClientLink((a, b), link.capacity)
    nodes = dict.fromkeys(end for link in table.links for end in link.ends)
    for index, flow in enumerate(table.flows):
        for key, node in (("from", flow.source), ("to", flow.target)):
            if node not in nodes and node not in core.index:
                raise InputError(
                    f"clients.{name}.flows[{index}].{key}: neither the client's links nor the "
                    f'core has a node "{node}". {suggestion(node, [*nodes, *core.index])}'
                )
            nodes[node] = None
    gateways = tuple(node for node in core.index if node in nodes)
    flows = tuple(range(first, first + len(table.flows)))
    return Client(name, tuple(links.values()), gateways, flows)


@contextmanager
def as_one_network(
    table: ScenarioTable, network: Network
) -> Iterator[tuple[ScenarioTable, Network]]:
    """The scenario with every flow in `traffic.flows` and every node in the network.

    Traffic is built from that. An error inside still names the place where the flow was written.
    """
    if not table.clients:
        yield table, network
        return
    flows = list(table.traffic.flows or ())
    places = [f"traffic.flows[{index}]" for index in range(len(flows))]
    for name, client in table.clients.items():
        flows += client.flows
        places += [f"clients.{name}.flows[{index}]" for index in range(len(client.flows))]
    ends = (end for client in network.clients for link in client.links for end in link.ends)
    own = [Node(name) for name in dict.fromkeys(ends) if name not in network.index]
    merged = table.model_copy(update={"traffic": table.traffic.model_copy(update={"flows": flows})})
    try:
        yield merged, replace(network, nodes=(*network.nodes, *own))
    except InputError as error:
        message = re.sub(r"traffic\.flows\[(\d+)]", lambda at: places[int(at[1])], str(error))
        raise InputError(message) from error.__cause__


def require_service(recipe: Recipe, network: Network) -> Recipe:
    """Refuse a design that would plan as if the clients' links were not there."""
    if network.clients and not getattr(recipe.parts[0].build(), "serves_clients", False):
        raise InputError(
            f"policies.{recipe.name} cannot plan for client networks. "
            'Use design = "benders", or remove [clients].'
        )
    return recipe
