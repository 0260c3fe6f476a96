"""How a design adds its own lines, tables and figures to the report of its plan."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal, Protocol

from pydantic import ValidationError
from rich.console import RenderableType

from groomsim.model.errors import warn
from groomsim.plugins.abilities import supporting
from groomsim.plugins.lookup import ROLES
from groomsim.report.render import formatting
from groomsim.report.render.terminal import MOST_ROWS, listing, text
from groomsim.results.codec import from_json
from groomsim.results.plan import PlanData

Bounds = Sequence[tuple[float | None, float | None]]
Arc = tuple[Sequence[str], float, float]


@dataclass
class Additions:
    """All that a design has asked of a `PlanReport`. Each figure ends with its caption."""

    summary: list[str] = field(default_factory=list)
    section: list[RenderableType] = field(default_factory=list)
    objective: str = "Objective"
    left_out: set[str] = field(default_factory=set)
    convergence: tuple[Bounds, str, str] | None = None
    map: tuple[list[Arc], str, str] | None = None


class PlanReport:
    """The report of a plan, as a design writes to it: in the terminal and as HTML at once.

    Give the design a class attribute `details_type`: a dataclass whose fields are keys of its
    `Plan.details`, and which has a method `report(self, report)`. Its fields may be numbers, text,
    lists, dicts, and more dataclasses. A stored plan shows the section if the design is installed.

    Examples:
        >>> from dataclasses import dataclass
        >>> import groomsim
        >>> from groomsim import Configuration, Lightpath, Plan, Route
        >>> @dataclass
        ... class Effort:
        ...     tries: int
        ...
        ...     def report(self, report):
        ...         report.summary(f"Found after {report.counted(self.tries, 'attempt')}")
        >>> class Direct:
        ...     details_type = Effort
        ...
        ...     def design(self, brief):
        ...         return Configuration([Lightpath(["A", "B"])], [Route(0, [0])])
        ...
        ...     def plan(self, brief):
        ...         return Plan([self.design(brief)], details={"tries": 3})
        >>> scenario = groomsim.load({
        ...     "network": {"links": [["A", "B"]], "wavelengths": 1, "capacity": 8},
        ...     "traffic": {"model": "replay", "flows": [{"from": "A", "to": "B", "demand": 4}]},
        ...     "policies": {"mine": {"design": Direct}},
        ... })
        >>> repr(groomsim.plan(scenario)).splitlines()[:2]
        ['Policy "mine": feasible', 'Found after 3 attempts']
    """

    number = staticmethod(formatting.number)
    percent = staticmethod(formatting.percent)
    counted = staticmethod(formatting.counted)

    def __init__(self, additions: Additions) -> None:
        self._added = additions

    def summary(self, line: str) -> None:
        """Add a line at the top, below the objective and the bound.

        Args:
            line: Plain text.
        """
        self._added.summary.append(line)

    def objective(self, meaning: str) -> None:
        """Say what the plan's objective is, as in "Cost (lower is better)"."""
        self._added.objective = meaning

    def paragraph(self, words: str) -> None:
        """Add a paragraph to the design's section, which follows the lightpaths.

        Args:
            words: Plain text.
        """
        self._added.section += "", text(words)

    def note(self, words: str) -> None:
        """Add a line of small print below what was added last.

        Args:
            words: Plain text.
        """
        self._added.section.append(text(words, "dim"))

    def table(
        self,
        names: Sequence[str],
        numbers: Sequence[str],
        rows: Iterable[Sequence[object]],
        noun: str = "row",
        most: int = MOST_ROWS,
    ) -> None:
        """Add a table to the design's section.

        Args:
            names: The headings of the first columns, which hold text.
            numbers: The headings of the other columns, which are aligned to the right.
            rows: The cells of each row, which are shown as `str` gives them.
            noun: What a row is, for the line that counts those that are not shown.
            most: How many rows are shown.
        """
        self._added.section += listing(names, numbers, rows, noun, most)

    def leave_out(self, *tables: Literal["configurations", "lightpaths"]) -> None:
        """Leave out standard tables that say nothing about this design.

        Args:
            tables: "configurations" has a row for each of those, and "lightpaths" likewise.
        """
        self._added.left_out.update(tables)

    def convergence(self, bounds: Bounds, quantity: str, caption: str) -> None:
        """Add the figure "convergence", of two bounds and the gap between them.

        Args:
            bounds: The lower and the upper bound after each iteration, or None for no bound.
            quantity: The label of the axis.
            caption: The sentence below the figure.
        """
        self._added.convergence = bounds, quantity, caption

    def map(self, arcs: Iterable[Arc], heading: str, caption: str) -> None:
        """Draw these arcs on the map of the network, in place of lightpaths.

        Args:
            arcs: For each, its path of nodes, its width in lightpaths, and its fill from 0 to 1.
            heading: The heading above the map.
            caption: The sentence below it.
        """
        self._added.map = list(arcs), heading, caption


class Details(Protocol):
    """A dataclass that types a design's `Plan.details`, and writes them to the report."""

    def report(self, report: PlanReport) -> None: ...


class HasDetails(Protocol):
    """A design that has its own section in the report."""

    @property
    def details_type(self) -> type[Details]: ...


def additions_to(result: PlanData, design: object = None) -> Additions:
    """Return what the design adds to the report. Its faults cost only its own section.

    Opening a stored plan must not run its author's code. So without a `design` that has a
    `details_type`, those of the installed designs are tried, and any that fit are used.
    """
    report, installed = PlanReport(added := Additions()), _installed_types()
    try:
        if (own := supporting(HasDetails, design)) and own.details_type not in installed:
            from_json(own.details_type, result.details).report(report)
            return added
        for kind in installed:
            with suppress(ValidationError):
                from_json(kind, result.details).report(report)
    except Exception as error:
        warn(f"the design's section is left out of the report ({type(error).__name__}: {error})")
        return Additions()
    return added


def _installed_types() -> list[type[Details]]:
    kinds = []
    for point in [*ROLES["design"].installed.values(), *ROLES["use"].installed.values()]:
        with suppress(Exception):  # a broken package must not spoil the plans of other designs
            if design := supporting(HasDetails, point.load()):
                kinds.append(design.details_type)
    return list(dict.fromkeys(kinds))
