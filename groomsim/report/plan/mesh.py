"""What the plan of a wireless mesh shows in place of lightpaths."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from rich.console import RenderableType

from groomsim.report.render.formatting import counted, percent
from groomsim.report.render.terminal import table, text

_MOST_ROWS = 20


def mesh_parts(result: Mapping[str, Any]) -> Iterator[RenderableType]:
    schedule, links = result["schedule"], result["mesh"]["links"]
    sent = Counter((each["from"], each["to"]) for slot in schedule for each in slot)
    yield text(
        f"The schedule has {counted(len(schedule), 'slot')}, with "
        f"{sent.total() / len(schedule):.1f} transmissions in each on average.\n"
        f"In whole units, it carries {result['mesh']['whole_unit_flow']:.6g} times the demand.\n"
    )
    rows = table(["Radio link"], ["Transmissions", "Capacity", "Peak fill"])
    for link in sorted(links, key=lambda link: -link["load"])[:_MOST_ROWS]:
        fill = percent(link["load"] / link["capacity"]) if link["capacity"] else "-"
        count = sent[link["path"][0], link["path"][1]]
        rows.add_row(text(" > ".join(link["path"])), str(count), str(link["capacity"]), fill)
    yield rows
    if (rest := len(links) - _MOST_ROWS) > 0:
        yield text(f"... and {counted(rest, 'less loaded link')}: see --json.", "dim")


def drawn_links(result: Mapping[str, Any]) -> list[dict[str, Any]]:
    """As the map takes lightpaths: `lit` sets the width, and `load` over capacity the colour."""
    links = [link for link in result["mesh"]["links"] if link["capacity"]]
    widest = max((link["capacity"] for link in links), default=1)
    return [
        {
            "path": link["path"],
            "lit": 0.5 + 3.5 * link["capacity"] / widest,
            "load": link["load"] / link["capacity"] * result["capacity"],
        }
        for link in links
    ]
