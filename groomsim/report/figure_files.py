"""Drawing a report's figures into its folder, on the study's workers if it has any."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure

from groomsim.execution.tasks import caught_warnings
from groomsim.execution.workers import LocalWorkers
from groomsim.model.errors import warn
from groomsim.report.figures.export import exported
from groomsim.report.figures.style import Drawings
from groomsim.results.folder import by_product, write


@dataclass(frozen=True)
class _Drawing:
    name: str
    draw: Callable[[], Figure]
    folder: Path

    def perform(self, number: int) -> tuple[bytes | None, list[str]]:
        """Write the files. Returns the SVG, unless drawing failed, and the warnings."""
        svg, files = None, self.folder / "figures"
        with caught_warnings() as messages, by_product(f'the figure "{self.name}"', self.folder):
            svg = exported(figure := self.draw(), "svg")
            write(files / f"{self.name}.svg", svg)
            write(files / f"{self.name}.pdf", exported(figure, "pdf"))
        return svg, messages


def write_figures(drawings: Drawings, folder: Path, jobs: int) -> dict[str, bytes]:
    """Return each figure as SVG. One that fails is left out, with a warning."""
    # A worker may have been started in another folder.
    place = folder.absolute() if jobs > 1 else folder
    tasks = [(_Drawing(name, draw, place), 0) for name, draw in drawings.items()]
    with closing(LocalWorkers(jobs).perform(tasks)) as completions:
        made = [product for _, product in sorted(completions)]
    for message in dict.fromkeys(each for _, messages in made for each in messages):
        warn(message)
    return {name: svg for name, (svg, _) in zip(drawings, made, strict=True) if svg}
