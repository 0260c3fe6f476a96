"""What a study's report says of a flexible grid."""

from collections.abc import Iterator
from functools import partial

from rich.table import Table

from groomsim.report.figures.spectrum import Placed, spectrum_maps
from groomsim.report.figures.style import Drawings
from groomsim.report.render.formatting import percent, with_interval
from groomsim.report.render.page import Picture, Section
from groomsim.report.render.terminal import table, text
from groomsim.results.metrics import FRAGMENTATION
from groomsim.results.run.data import RunData

_REASONS = {
    "no_spectrum": "No spectrum",
    "fragmented": "Fragmented",
    "out_of_reach": "Out of reach",
}


def spectrum_figures(result: RunData) -> Drawings:
    if result.topology.spectrum is None:
        return {}
    panels = {name: Placed(policy.trace.spectrum or ()) for name, policy in result.policies.items()}
    return {"spectrum": partial(spectrum_maps, result.topology, panels)}


def spectrum_sections(result: RunData) -> Iterator[Section]:
    if (spectrum := result.topology.spectrum) is None:
        return
    mix = (
        "Fragmentation is the share of a fibre's free slots that lie outside its largest free "
        "block. The other columns give each modulation's share of the lightpaths."
    )
    content = [_mix(result, spectrum.modulations), text(mix, "dim")]
    if any(p.rejected_by_reason[why] for p in result.policies.values() for why in _REASONS):
        why = (
            "Shares of the rejections. Under Fragmented, each fibre of some candidate path had "
            "enough free slots, but they were not adjacent, or not the same on all."
        )
        content += [_rejections(result), text(why, "dim")]
    caption = "The lightpaths that worked near the end of the first replication, without backups."
    yield "Spectrum", [*content, Picture("spectrum", caption)]


def _mix(result: RunData, modulations: list[str]) -> Table:
    rows = table(["Policy"], ["Fragmentation", *modulations])
    for name, policy in result.policies.items():
        lit = [each.mean or 0 for each in (policy.modulations or {}).values()]
        shares = (percent(each / sum(lit)) if sum(lit) else "-" for each in lit)
        rows.add_row(text(name), with_interval(FRAGMENTATION.of(policy), percent), *shares)
    return rows


def _rejections(result: RunData) -> Table:
    rows = table(["Policy"], [*_REASONS.values(), "Other reasons"])
    for name, policy in result.policies.items():
        if policy.rejected:
            counts = [policy.rejected_by_reason[reason] for reason in _REASONS]
            counts.append(policy.rejected - sum(counts))
            rows.add_row(text(name), *(percent(count / policy.rejected) for count in counts))
    return rows
