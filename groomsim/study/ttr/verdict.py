"""The answer of `groomsim ttr` in words."""

import math

from groomsim.results.ttr import FlowTtr, NetworkTtr, SampleTest
from groomsim.stats.estimates import ALPHA

TOLERANCE = 0.05
"""The approximation holds if it is this close, both in the mean and in every chance."""

Judgement = tuple[bool | None, str]
"""Whether the approximation holds (None if that cannot be told), and the same in words."""


def verdict(
    network: NetworkTtr, flows: list[FlowTtr], no_law: str | None, replications: int, unit: str
) -> Judgement:
    """Judge by the exact law or, if `no_law` says why there is none, by the simulation."""
    sample = network.fit.sample
    if no_law and sample:
        holds, words = _from_simulation(network, sample, unit)
        words = f"There is no exact law, since {no_law}. {words}"
    elif network.fit.never_rejected:
        holds, words = None, "No flow can ever be rejected, so there is nothing to approximate."
    else:
        holds, words = _from_law(network)
        words += _about_flows(flows)
        if network.fit.skipped:
            words += f" The network was not simulated: {network.fit.skipped} (see --effort)."
    if sample and sample.replications < replications:
        words += (
            f" The limit on work allowed {sample.replications:,} of the "
            f"{replications:,} replications. Raise --effort for more."
        )
    return holds, words


def _from_law(network: NetworkTtr) -> Judgement:
    excess = _known(network.log10_mttr_exponential) - _known(network.log10_mttr_exact)
    distance = _known(network.ks_approximation)
    holds = _close(excess) and distance <= TOLERANCE
    return holds, (
        f"The exponential approximation {'holds' if holds else 'fails'} here. It {_error(excess)}, "
        f"and its chance of a rejection by any given time is off by up to {distance:.2g}."
    )


def _about_flows(flows: list[FlowTtr]) -> str:
    distances = [flow.fit.ks_distance for flow in flows if flow.fit.ks_distance is not None]
    far = sum(distance > TOLERANCE for distance in distances)
    if len(distances) == 1 or not far:
        return ""
    return f" For {far} of {len(distances)} flows the law is over {TOLERANCE} from an exponential."


def _from_simulation(network: NetworkTtr, sample: SampleTest, unit: str) -> Judgement:
    simulated, count = network.fit.simulated, sample.replications
    if sample.censored:
        return None, (
            f"{sample.censored:,} of {count:,} replications had no rejection in "
            f"{sample.limit:.3g} {unit}, where the traffic file or the limit on work (--effort) "
            "ended them. So the simulated mean is too low, and no fit was tested."
        )
    if not sample.test:
        if simulated.mean == 0:
            return False, "Every replication has a rejection at the very start."
        return None, "One replication is too few to test a fit."
    # Dvoretzky, Kiefer and Wolfowitz: the sample's distribution is this close to the true one.
    noise, distance = math.sqrt(math.log(2 / ALPHA) / (2 * count)), _known(sample.ks_exponential)
    # A small p-value is not enough: a law may be plainly not exponential, and yet close to it.
    refuted, confirmed = distance - noise > TOLERANCE, distance + noise <= TOLERANCE
    figures = f"KS distance {distance:.2g}, p = {sample.p_exponential:.2g}"
    if network.log10_mttr_exponential is None:
        subject = "an exponential of the simulated mean"
        spread = "less" if _known(sample.cv) < 1 else "more"
        detail = f"The times are {spread} spread out (CV {sample.cv:.2f} against 1; {figures})."
    else:
        subject = "the approximation for the starting state"
        excess = network.log10_mttr_exponential - math.log10(_known(simulated.mean))
        mean = network.mttr_exponential or math.inf
        least, most = mean / (1 + TOLERANCE), mean / (1 - TOLERANCE)
        low, high = _known(simulated.low), _known(simulated.high)
        refuted |= high < least or low > most
        confirmed &= least <= low and high <= most
        detail = f"It {_error(excess)} ({figures})."
    if refuted or confirmed:
        return not refuted, f"In simulation, {subject} {'fails' if refuted else 'holds'}. {detail}"
    return None, (
        f"{count:,} replications are too few to say whether {subject} is within {TOLERANCE}. "
        + detail
    )


def _known(value: float | None) -> float:
    """Return a value that is sure to exist, because the law or the test that gives it does."""
    assert value is not None
    return value


def _close(log10_ratio: float) -> bool:
    return math.log10(1 - TOLERANCE) <= log10_ratio <= math.log10(1 + TOLERANCE)


def _error(log10_ratio: float) -> str:
    if abs(log10_ratio) < 2e-4:
        return "has the right mean time to rejection"
    if abs(log10_ratio) < 0.3:
        size = f"{100 * abs(10**log10_ratio - 1):.2g}%"
    elif abs(log10_ratio) < 6:
        size = f"a factor of {10 ** abs(log10_ratio):.3g}"
    else:
        size = f"a factor of about 1e{abs(log10_ratio):.0f}"
    return f"{'over' if log10_ratio > 0 else 'under'}states the mean time to rejection by {size}"
