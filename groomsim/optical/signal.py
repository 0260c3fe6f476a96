"""Signal quality at full load, by the closed-form incoherent GN model (Poggiolini, 2012).

The line is that of GNPy's example library. Its amplifiers hold the total power, so noise displaces
signal, and 1 + 1/SNR is the product of 1 + 1/SNRᵢ over the sources along a path. A link's *noise*
is the sum of ln(1 + 1/SNRᵢ) over its own sources, so the noise of a path is that of its links
added up, as its length is. A wider signal has the same power density, and so the same noise, but
for the interference that `Line.noise_share` adds where channels are closer for their width.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from scipy.constants import Planck, speed_of_light

from groomsim.model.configuration import Lightpath, lightpath_keys
from groomsim.model.modes import Mode
from groomsim.model.network import Network

_BAUD, _SPACING, _CHANNELS, _LOWEST = 32e9, 50e9, 76, 191.35e12
_CENTRE = _LOWEST + _SPACING * (_CHANNELS - 1) / 2
_DISPERSION, _GAMMA = 16.7e-6, 1.27e-3  # s/m² and 1/(W m)
_BETA2 = _DISPERSION * 1550e-9**2 / (2 * math.pi * speed_of_light)
_INTO_BOOSTER = -20.0  # dBm
_TRANSMITTER, _ADD_DROP = 40.0, 38.0  # OSNR in dB
_REFERENCE_GHZ = 12.5  # 0.1 nm
_HOPELESS = 500.0  # dB of loss. Far more would overflow a float
_LONGEST = 150.0  # km: the span above which GNPy's example library cuts a fibre


def _ratio(db: float) -> float:
    return float(10 ** (db / 10))


_AT_THE_ENDS = _ratio(-_TRANSMITTER) + _ratio(-_ADD_DROP)


class Span(NamedTuple):
    """A length of fibre, and the amplifier that makes up for its loss."""

    km: float
    attenuation: float
    """In dB a km."""
    other_loss: float = 0.0
    """In dB: connectors and attenuators after the fibre."""


@dataclass(frozen=True)
class Line:
    """The fibres and amplifiers of a network, as `[network.line]` gives them.

    Examples:
        >>> line = Line(launch_power=0)
        >>> round(gsnr(line.noise(line.spans(800)), line.noise_share(32)), 1)
        21.5
    """

    span: float = 80.0
    attenuation: float = 0.2
    noise_figure: float = 5.5
    launch_power: float | None = None
    margin: float = 2.0

    def spans(self, km: float) -> list[Span]:
        """Return the fewest equal spans that a link of this length is cut into."""
        count = max(1, math.ceil(km / self.span - 1e-9))
        return [Span(km / count, self.attenuation)] * count

    def noise(self, spans: Sequence[Span]) -> float:
        """Return the noise of a link: that of its booster, and of each span's fibre and amplifier.

        With no `launch_power` each span has its best, P = (ASE / 2η)^(1/3). There the amplifier's
        noise, ASE / P, is twice the fibre's, ηP².
        """
        noise = math.log1p(self._ase(0.0) / _watts(_INTO_BOOSTER))
        for part in (part for span in spans for part in self._cut(span)):
            noise += sum(map(math.log1p, self._sources(part)))
        return noise

    def noise_share(self, baud: float, spacing: float = 0.0) -> float:
        """Return what the line's 1/SNR is multiplied by in 0.1 nm, for a signal of so many GBd.

        The band is full of such signals, `spacing` GHz apart or, if they would overlap, as far
        apart for their width as the usual ones. Any further interference is that of a full span.
        """
        hertz = spacing * 1e9 if spacing >= baud else _SPACING * baud * 1e9 / _BAUD
        span = self.span, self.attenuation
        more = _interference(*span, baud * 1e9, hertz) / _interference(*span)
        amplifier, fibre = self._sources(Span(*span))
        return _REFERENCE_GHZ / baud * (1 + max(0.0, more - 1) * fibre / (amplifier + fibre))

    def _sources(self, span: Span) -> tuple[float, float]:
        """Return the 1/SNR of a span's amplifier, and that of its fibre."""
        ase = self._ase(span.km * span.attenuation + span.other_loss)
        eta = _interference(span.km, span.attenuation)
        if self.launch_power is not None:
            power = _watts(self.launch_power)
        else:
            power = (ase / (2 * eta)) ** (1 / 3) if eta else math.inf
        return ase / power, eta * power**2 if eta else 0.0

    def _ase(self, gain: float) -> float:
        """Return the watts of noise that an amplifier of so many dB adds to a channel."""
        photon: float = Planck * _CENTRE
        return _ratio(self.noise_figure) * photon * _BAUD * _ratio(min(gain, _HOPELESS))

    def _cut(self, span: Span) -> list[Span]:
        """A file may leave it to GNPy to put amplifiers into a long fibre."""
        count = len(self.spans(span.km)) if span.km > max(_LONGEST, self.span) else 1
        return [Span(span.km / count, span.attenuation, span.other_loss / count)] * count

    def needed(self, osnr: float, tx_osnr: float) -> float:
        """Return the GSNR that a mode needs, with the noise of its own transmitter allowed for."""
        if tx_osnr == _TRANSMITTER:
            return osnr
        left = _ratio(-osnr - self.margin) - _ratio(-tx_osnr) + _ratio(-_TRANSMITTER)
        return -10 * math.log10(left) - self.margin if left > 0 else math.inf

    def most_noise(self, osnr: float, share: float) -> float:
        """Return the most noise that leaves a GSNR of `osnr` plus the margin, or -1 if none can."""
        left = _ratio(-osnr - self.margin) - _AT_THE_ENDS
        return math.log1p(left / share) if left >= 0 else -1.0


def gsnr(noise: float, share: float) -> float:
    """Return the GSNR in dB in 0.1 nm, on a path of this noise, given a mode's `noise_share`."""
    return -10 * math.log10(math.expm1(min(noise, _HOPELESS)) * share + _AT_THE_ENDS)


def described(network: Network, lightpath: Lightpath) -> dict[str, Any]:
    """Return a lightpath's keys in results, with its mode and its signal's quality, if any."""
    keys, mode = lightpath_keys(lightpath), network.mode_of(lightpath)
    if network.equipment:
        quality = gsnr(network.noise(lightpath.path), mode.noise_share)
        margin = None if mode.osnr is None else quality - mode.osnr
        keys |= {"equipment": mode.kind.name, "mode": mode.name, "gsnr": quality, "margin": margin}
    elif network.spectrum:
        keys["modulation"] = mode.name
    return keys | {"capacity": mode.capacity} if network.has_modes else keys


def why_no_mode(network: Network, path: Sequence[str], mode: Mode | None = None) -> str:
    """Return why this mode, or by default every mode, fails along `path`, or "" if one works."""
    km, noise = network.km(path), network.noise(path)
    tried = [mode] if mode in network.equipment and mode else network.equipment
    if any(each.works(km, noise) for each in tried):
        return ""
    best = min(tried, key=lambda each: max(km / each.reach, noise / each.most_noise))
    name = f'mode "{best.name}" of {best.kind.name}' + ", which goes furthest," * (len(tried) > 1)
    if km > best.reach:
        return f"is {km:g} km long, and {name} reaches {best.reach:g}"
    has, needs = gsnr(noise, best.noise_share), gsnr(best.most_noise, best.noise_share)
    return f"has a GSNR of {has:.1f} dB, and {name} needs {needs:.1f} with the margin"


def best_rates(network: Network) -> list[list[int]]:
    """Return for each two nodes the greatest capacity on their shortest or their quietest path."""
    graph = nx.DiGraph()
    graph.add_nodes_from(network.index)
    graph.add_edges_from((*ends, vars(link)) for ends, link in network.fibres.items())
    opaque = {node.name for node in network.nodes if node.switch_ports == 0}
    rates = np.zeros((len(network.nodes),) * 2, int)
    for source, row in network.index.items():
        passable = nx.restricted_view(graph, [], list(graph.out_edges(opaque - {source})))
        for weight in "km", "noise":
            for target, path in nx.shortest_path(passable, source, weight=weight).items():
                if (column := network.index[target]) > row:
                    most = max((mode.capacity for mode in network.modes.on(path)), default=0)
                    rates[row, column] = rates[column, row] = max(most, rates[row, column])
    return list(rates.tolist())


def _watts(dbm: float) -> float:
    return _ratio(dbm) / 1000


@lru_cache(maxsize=4096)
def _interference(
    km: float, attenuation: float, baud: float = _BAUD, spacing: float = _SPACING
) -> float:
    """Return η, such that a span's 1/SNR is ηP² in the worst channel, which is the middle one.

    P is the power in 32 GHz of each channel.
    """
    alpha, channels = attenuation * math.log(10) / 10 / 1000, round(_CHANNELS * _SPACING / spacing)
    effective = -math.expm1(-alpha * km * 1000) / alpha
    apart = spacing * (np.arange(channels) - channels // 2)
    scale = math.pi**2 * _BETA2 * baud / alpha
    psi = np.arcsinh(scale * (apart + baud / 2)) - np.arcsinh(scale * (apart - baud / 2))
    weight = np.where(apart == 0, 16 / 27, 32 / 27)
    return float(weight @ psi * alpha * (_GAMMA * effective / _BAUD) ** 2 / (4 * math.pi * _BETA2))
