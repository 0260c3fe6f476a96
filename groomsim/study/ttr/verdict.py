"""The answer of `groomsim ttr` in words."""

import math
from collections.abc import Mapping
from typing import Any

from groomsim.stats.estimates import ALPHA

TOLERANCE = 0.05
"""The approximation holds if it is this close, both in the mean and in every chance."""

Judgement = tuple[bool | None, str]


def verdict(result: Mapping[str, Any]) -> dict[str, Any]:
    """The keys `holds` (None if that cannot be told) and `verdict`."""
    network = result["network"]
    if reason := result["no_exact_law"]:
        holds, words = _from_simulation(network, result["time_unit"])
        words = f"There is no exact law, since {reason}. {words}"
    elif network["never_rejected"]:
        holds, words = None, "No flow can ever be rejected, so there is nothing to approximate."
    else:
        holds, words = _from_law(network)
        words += _about_flows(result["flows"])
        if network["skipped"]:
            words += f" The network was not simulated: {network['skipped']} (see --effort)."
    if (sample := network["sample"]) and sample["replications"] < result["replications"]:
        words += (
            f" The limit on work allowed {sample['replications']:,} of the "
            f"{result['replications']:,} replications. Raise --effort for more."
        )
    return {"holds": holds, "verdict": [words]}


def _from_law(network: Mapping[str, Any]) -> Judgement:
    excess = network["log10_mttr_exponential"] - network["log10_mttr_exact"]
    distance = network["ks_approximation"]
    holds = _close(excess) and distance <= TOLERANCE
    return holds, (
        f"The exponential approximation {'holds' if holds else 'fails'} here. It {_error(excess)}, "
        f"and its chance of a rejection by any given time is off by up to {distance:.2g}."
    )


def _about_flows(flows: list[Mapping[str, Any]]) -> str:
    distances = [flow["ks_distance"] for flow in flows if flow["ks_distance"] is not None]
    far = sum(distance > TOLERANCE for distance in distances)
    if len(distances) == 1 or not far:
        return ""
    return f" For {far} of {len(distances)} flows the law is over {TOLERANCE} from an exponential."


def _from_simulation(network: Mapping[str, Any], unit: str) -> Judgement:
    sample, simulated = network["sample"], network["simulated"]
    count, log_approximate = sample["replications"], network["log10_mttr_exponential"]
    if sample["censored"]:
        return None, (
            f"{sample['censored']:,} of {count:,} replications had no rejection in "
            f"{sample['limit']:.3g} {unit}, where the traffic file or the limit on work (--effort) "
            "ended them. So the simulated mean is too low, and no fit was tested."
        )
    if not sample["test"]:
        if simulated["mean"] == 0:
            return False, "Every replication has a rejection at the very start."
        return None, "One replication is too few to test a fit."
    # Dvoretzky, Kiefer and Wolfowitz: the sample's distribution is this close to the true one.
    noise, distance = math.sqrt(math.log(2 / ALPHA) / (2 * count)), sample["ks_exponential"]
    # A small p-value is not enough: a law may be plainly not exponential, and yet close to it.
    refuted, confirmed = distance - noise > TOLERANCE, distance + noise <= TOLERANCE
    figures = f"KS distance {distance:.2g}, p = {sample['p_exponential']:.2g}"
    if log_approximate is None:
        subject = "an exponential of the simulated mean"
        spread = "less" if sample["cv"] < 1 else "more"
        detail = f"The times are {spread} spread out (CV {sample['cv']:.2f} against 1; {figures})."
    else:
        subject = "the approximation for the starting state"
        excess = log_approximate - math.log10(simulated["mean"])
        mean = network["mttr_exponential"] or math.inf
        least, most = mean / (1 + TOLERANCE), mean / (1 - TOLERANCE)
        refuted |= simulated["high"] < least or simulated["low"] > most
        confirmed &= least <= simulated["low"] and simulated["high"] <= most
        detail = f"It {_error(excess)} ({figures})."
    if refuted or confirmed:
        return not refuted, f"In simulation, {subject} {'fails' if refuted else 'holds'}. {detail}"
    return None, (
        f"{count:,} replications are too few to say whether {subject} is within {TOLERANCE}. "
        + detail
    )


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
