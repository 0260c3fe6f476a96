"""The keys of `[network.radio]`."""

from typing import Annotated

from pydantic import Field

from groomsim.plugins.parameters import Parameters

Several = Annotated[int, Field(ge=1, le=64)]


class RadioTable(Parameters):
    channels: Several = 1
    """Channels that do not interfere with each other. Each carries `network.capacity`."""
    radios: Several = 1
    """At each node. In a slot, a radio sends or receives on one channel."""
    power_mw: float = Field(100.0, ge=1e-9, le=1e9)
    """Of every sender. At d metres, `power_mw / d ** path_loss` is received."""
    noise_mw: float = Field(0.0, ge=0, le=1e9)
    """At every receiver."""
    path_loss: float = Field(4.0, gt=0, le=10)
    """The exponent by which power falls with distance."""
    threshold_db: float = Field(6.0, ge=-100, le=100)
    """The least ratio of signal to noise and interference at which a link is heard."""
    range: float | None = Field(None, gt=0)
    """Instead of `links`: join every two of `network.nodes` that are within this many metres."""
