"""What every optimiser returns and the simulator runs: lightpaths, and routes over them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from groomsim.model.errors import GroomsimError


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
class Route:
    """One way for a flow to cross the network. Flows and lightpaths are given by index."""

    flow: int
    lightpaths: tuple[int, ...]
    share: float
    """Its part of the flow's demand. A route of share 0 takes only what the others cannot."""

    def __init__(self, flow: int, lightpaths: Sequence[int], share: float = 1.0) -> None:
        object.__setattr__(self, "flow", flow)
        object.__setattr__(self, "lightpaths", tuple(lightpaths))
        object.__setattr__(self, "share", share)


@dataclass(frozen=True, init=False)
class Configuration:
    """Lightpaths and routes. A flow may have several routes, or none."""

    lightpaths: tuple[Lightpath, ...]
    routes: tuple[Route, ...]

    def __init__(self, lightpaths: Sequence[Lightpath], routes: Sequence[Route]) -> None:
        object.__setattr__(self, "lightpaths", tuple(lightpaths))
        object.__setattr__(self, "routes", tuple(routes))

    def to_dict(self) -> dict[str, Any]:
        return {
            "lightpaths": [
                {"path": list(lightpath.path), "wavelengths": list(map(int, lightpath.wavelengths))}
                for lightpath in self.lightpaths
            ],
            "routes": [
                {
                    "flow": int(route.flow),
                    "lightpaths": list(map(int, route.lightpaths)),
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
