"""What every optimiser returns and the simulator runs: lightpaths, and routes over them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from groomsim.model.errors import GroomsimError
from groomsim.model.radio import Schedule, Transmission


@dataclass(frozen=True, init=False)
class Lightpath:
    """An optical channel along `path`. Leave `wavelengths` out to have them assigned."""

    path: tuple[str, ...]
    wavelengths: tuple[int, ...]
    """One for each hop, from 0."""

    def __init__(self, path: Sequence[str], wavelengths: Sequence[int] = ()) -> None:
        object.__setattr__(self, "path", tuple(path))
        object.__setattr__(self, "wavelengths", tuple(wavelengths))

    def __str__(self) -> str:
        return ">".join(map(str, self.path))

    def far_end(self, node: str) -> str:
        """Where traffic that enters at `node` leaves."""
        return self.path[-1] if node == self.path[0] else self.path[0]


@dataclass(frozen=True, init=False)
class Pipe:
    """A hop with a capacity of its own, in whole units.

    It is either bandwidth set aside on lightpaths, or, with no `strands`, a link of a client.
    """

    path: tuple[str, ...]
    """Its two ends."""
    capacity: int
    strands: tuple[tuple[tuple[int, ...], int], ...]
    """Chains of lightpaths from end to end, by index, each with the units that it holds on them."""
    client: str | None
    """Whose flows may take it. None stands for the flows of no client."""

    def __init__(
        self,
        path: Sequence[str],
        capacity: int,
        strands: Sequence[tuple[Sequence[int], int]] = (),
        client: str | None = None,
    ) -> None:
        object.__setattr__(self, "path", tuple(path))
        object.__setattr__(self, "capacity", capacity)
        object.__setattr__(self, "strands", tuple((tuple(chain), n) for chain, n in strands))
        object.__setattr__(self, "client", client)

    def __str__(self) -> str:
        owner = "" if self.client is None else f" of {self.client}"
        return f"{'pipe' if self.strands else 'link'} {'>'.join(map(str, self.path))}{owner}"

    def far_end(self, node: str) -> str:
        """Where traffic that enters at `node` leaves."""
        return self.path[-1] if node == self.path[0] else self.path[0]

    def to_dict(self) -> dict[str, Any]:
        return {
            "path": list(self.path),
            "capacity": int(self.capacity),
            "client": self.client,
            "strands": [
                {"lightpaths": list(map(int, chain)), "units": int(units)}
                for chain, units in self.strands
            ],
        }


@dataclass(frozen=True, init=False)
class Route:
    """One way for a flow to cross the network. Flows and lightpaths are given by index."""

    flow: int
    lightpaths: tuple[int, ...]
    """In order. An index past the last lightpath is a pipe: see `Configuration.hops`."""
    share: float
    """Its part of the flow's demand. A route of share 0 takes only what the others cannot."""

    def __init__(self, flow: int, lightpaths: Sequence[int], share: float = 1.0) -> None:
        object.__setattr__(self, "flow", flow)
        object.__setattr__(self, "lightpaths", tuple(lightpaths))
        object.__setattr__(self, "share", share)


@dataclass(frozen=True, init=False)
class Configuration:
    """Lightpaths, any pipes, and routes. A flow may have several routes, or none."""

    lightpaths: tuple[Lightpath, ...]
    routes: tuple[Route, ...]
    pipes: tuple[Pipe, ...]
    schedule: Schedule = field(compare=False, repr=False)
    """For radio links: the (sender, receiver, channel) of each slot. It proves their capacities."""

    def __init__(
        self,
        lightpaths: Sequence[Lightpath],
        routes: Sequence[Route],
        pipes: Sequence[Pipe] = (),
        schedule: Sequence[Sequence[tuple[str, str, int]]] = (),
    ) -> None:
        object.__setattr__(self, "lightpaths", tuple(lightpaths))
        object.__setattr__(self, "routes", tuple(routes))
        object.__setattr__(self, "pipes", tuple(pipes))
        slots = tuple(tuple(map(Transmission._make, slot)) for slot in schedule)
        object.__setattr__(self, "schedule", slots)

    @cached_property
    def hops(self) -> tuple[Lightpath | Pipe, ...]:
        """All that a route can take, as routes number it: the lightpaths, and then the pipes."""
        return (*self.lightpaths, *self.pipes)

    def to_dict(self) -> dict[str, Any]:
        return {
            "lightpaths": [
                {"path": list(lightpath.path), "wavelengths": list(map(int, lightpath.wavelengths))}
                for lightpath in self.lightpaths
            ],
            **({"pipes": [pipe.to_dict() for pipe in self.pipes]} if self.pipes else {}),
            "routes": [
                {
                    "flow": int(route.flow),
                    "lightpaths": [int(i) for i in route.lightpaths if i < len(self.lightpaths)],
                    **({"hops": list(map(int, route.lightpaths))} if self.pipes else {}),
                    "share": float(route.share),
                }
                for route in self.routes
            ],
        }


class DoesNotFitError(GroomsimError):
    """A design could not place all the demand.

    `plan` reports it. A simulation counts it, and goes on with `partial`, or with the
    configuration in place if that is None.
    """

    def __init__(self, message: str, partial: Configuration | None = None) -> None:
        super().__init__(message)
        self.partial = partial
