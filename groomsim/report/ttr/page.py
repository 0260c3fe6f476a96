"""The sections of the report of `groomsim ttr`."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from groomsim.report.render.page import Picture, Section
from groomsim.report.ttr.table import ttr_table
from groomsim.results.ttr import TtrData

_CAPTIONS = {
    "ttr-network": "The network's first rejection. An exponential law lies on the Q-Q diagonal.",
    "ttr-hazard": "The rate of first rejections, given that there has been none.",
    "ttr-flows": "Every flow against the exponential law of its own mean.",
}


def ttr_sections(result: TtrData, figures: Collection[str]) -> Iterator[Section]:
    yield "Means and distances", [ttr_table(replace(result, title="", verdict=[]))]
    if figures:
        alone = "One of the flows most at risk."
        yield "Distributions", [Picture(name, _CAPTIONS.get(name, alone)) for name in figures]
