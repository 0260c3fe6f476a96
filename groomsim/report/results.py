"""The objects that the commands return in Python, and the folders that hold them.

pandas and matplotlib are imported where they are used: most results are only printed.
"""

import copy
import json
import os
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from rich.console import RenderableType

from groomsim.report.inspect_table import inspect_table
from groomsim.report.plan.table import plan_table
from groomsim.report.render.terminal import as_string
from groomsim.report.run.table import run_table
from groomsim.report.ttr.table import ttr_table
from groomsim.results.folder import claim, write

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from groomsim.report.render.page import Section

RESULTS, REPORT = "results.json", "report.html"


class Answer(ABC):
    """Prints as its command's table, in a terminal or a notebook."""

    def __init__(self, data: Mapping[str, Any]) -> None:
        self._data = data
        self.folder: Path | None = None
        """Where it is stored, if it is."""

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with `--json`."""
        return copy.deepcopy(dict(self._data))

    @abstractmethod
    def __rich__(self) -> RenderableType: ...

    def __repr__(self) -> str:
        return as_string(self.__rich__())

    def _repr_html_(self) -> str:
        from groomsim.report.render.page import html_fragment

        return html_fragment(self.__rich__())


class InspectResult(Answer):
    """What `groomsim.inspect` returns."""

    def __rich__(self) -> RenderableType:
        return inspect_table(self._data)


class Result(Answer):
    """An answer that has tables, figures and a report, and can be stored."""

    command: ClassVar[str]

    def __init__(self, data: Mapping[str, Any], origin: Path | None = None) -> None:
        """`origin` is the folder from which the scenario's paths lead."""
        super().__init__(data)
        self._origin = origin

    @abstractmethod
    def tables(self) -> dict[str, "DataFrame"]:
        """Tidy pandas tables, by the names of their CSV files."""

    @abstractmethod
    def figures(self) -> dict[str, "Figure"]:
        """The report's matplotlib figures, by the names of their files."""

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the results, tables, figures and report. Another study's folder is refused."""
        from groomsim.report.frames import as_csv
        from groomsim.report.rerun import SCENARIO, scenario_text

        study = self._data["study"]
        stored, self.folder = self.folder, (folder := claim(folder, study["id"]))
        write(folder / RESULTS, (json.dumps(self._data, allow_nan=False) + "\n").encode())
        write(folder / SCENARIO, scenario_text(study, folder, self._origin, stored).encode())
        for name, frame in self.tables().items():
            write(folder / f"{name}.csv", as_csv(frame))
        write_report(self, folder)
        return folder

    @abstractmethod
    def _sections(self, figures: Collection[str]) -> Iterable["Section"]: ...


def write_report(result: Result, folder: Path) -> Path:
    from groomsim.report.figures.export import exported
    from groomsim.report.render.page import html_page
    from groomsim.report.rerun import rerun_section

    data, svgs = result._data, {}
    for name, figure in result.figures().items():
        svgs[name] = exported(figure, "svg")
        write(folder / "figures" / f"{name}.svg", svgs[name])
        write(folder / "figures" / f"{name}.pdf", exported(figure, "pdf"))
    notes = [("Warnings", data["warnings"])] if data.get("warnings") else []
    sections = [*notes, *result._sections(svgs), rerun_section(data)]
    title = data["title"] or f"groomsim {result.command}"
    write(folder / REPORT, html_page(title, data.get("verdict", []), sections, svgs).encode())
    return folder / REPORT


class RunResult(Result):
    """What `groomsim.run` returns."""

    command = "run"

    def tables(self) -> dict[str, "DataFrame"]:
        from groomsim.report.frames import run_frames

        return run_frames(self._data)

    def figures(self) -> dict[str, "Figure"]:
        from groomsim.report.run.page import run_figures

        return run_figures(self._data)

    def _sections(self, figures: Collection[str]) -> Iterable["Section"]:
        from groomsim.report.run.page import run_sections

        return run_sections(self._data, figures)

    def __rich__(self) -> RenderableType:
        return run_table(self._data)


class PlanResult(Result):
    """What `groomsim.plan` returns."""

    command = "plan"

    def tables(self) -> dict[str, "DataFrame"]:
        from groomsim.report.frames import plan_frames

        return plan_frames(self._data)

    def figures(self) -> dict[str, "Figure"]:
        from groomsim.report.plan.page import plan_figures

        return plan_figures(self._data)

    def _sections(self, figures: Collection[str]) -> Iterable["Section"]:
        from groomsim.report.plan.page import plan_sections

        return plan_sections(self._data)

    def __rich__(self) -> RenderableType:
        return plan_table(self._data)


class TtrResult(Result):
    """What `groomsim.ttr` returns."""

    command = "ttr"

    def tables(self) -> dict[str, "DataFrame"]:
        from groomsim.report.frames import ttr_frames

        return ttr_frames(self._data)

    def figures(self) -> dict[str, "Figure"]:
        from groomsim.report.figures.ttr import ttr_figures

        return ttr_figures(self._data)

    def _sections(self, figures: Collection[str]) -> Iterable["Section"]:
        from groomsim.report.ttr.page import ttr_sections

        return ttr_sections(self._data, figures)

    def __rich__(self) -> RenderableType:
        return ttr_table(self._data)
