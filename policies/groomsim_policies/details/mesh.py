"""What the plan of a wireless mesh shows in place of lightpaths."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from groomsim import PlanReport


@dataclass(frozen=True)
class RadioLink:
    path: list[str]
    capacity: int
    load: float


@dataclass(frozen=True)
class MeshFigures:
    whole_unit_flow: float
    links: list[RadioLink]


@dataclass(frozen=True)
class MeshDetails:
    schedule: list[list[dict[str, Any]]]
    """Each slot's transmissions, with the keys from, to and channel."""
    mesh: MeshFigures

    def report(self, report: PlanReport) -> None:
        report.objective("Multiple of the demand that is carried")
        slots, links = len(self.schedule), self.mesh.links
        sent = Counter((each["from"], each["to"]) for slot in self.schedule for each in slot)
        report.leave_out("configurations", "lightpaths")
        report.paragraph(
            f"The schedule has {report.counted(slots, 'slot')}, with "
            f"{sent.total() / slots:.1f} transmissions in each on average.\n"
            f"In whole units, it carries {self.mesh.whole_unit_flow:.6g} times the demand."
        )
        rows = (
            (
                " > ".join(link.path),
                sent[link.path[0], link.path[1]],
                link.capacity,
                report.percent(link.load / link.capacity) if link.capacity else "-",
            )
            for link in sorted(links, key=lambda link: -link.load)
        )
        headings = ["Transmissions", "Capacity", "Peak fill"]
        report.table(["Radio link"], headings, rows, "link", most=20)
        widest = max((link.capacity for link in links), default=1)
        arcs = (
            (link.path, 0.5 + 3.5 * link.capacity / widest, link.load / link.capacity)
            for link in links
            if link.capacity
        )
        caption = "An arc is a radio link that has airtime, and is wider for more."
        report.map(arcs, "Radio links", caption)
