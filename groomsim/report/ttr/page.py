"""The sections of the report of `groomsim ttr`."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from groomsim.report.description import described
from groomsim.report.render.page import Picture, Section, Verdict
from groomsim.report.ttr.table import ttr_table
from groomsim.results.ttr import TtrData

_CAPTIONS = {
    "ttr-network": "The network's first rejection. An exponential law lies on the Q-Q diagonal.",
    "ttr-hazard": "The rate of first rejections, given that there has been none.",
    "ttr-flows": "Every flow against the exponential law of its own mean.",
}


def ttr_opening(result: TtrData) -> Iterator[Section]:
    if result.description:
        question = (
            "Is the time until the first rejection close to exponential, and its mean as predicted?"
        )
        yield "What was tested", described(result.description, ("Question", question))
    if result.verdict:
        yield "Verdict", [Verdict(result.verdict)]


def ttr_sections(result: TtrData, figures: Collection[str]) -> Iterator[Section]:
    yield "Means and distances", [ttr_table(replace(result, title="", verdict=[]))]
    if figures:
        alone = "One of the flows most at risk."
        yield "Distributions", [Picture(name, _CAPTIONS.get(name, alone)) for name in figures]
