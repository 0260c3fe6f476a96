"""Whatever is done to a file, a reader gives sound values or a clean refusal."""

import contextlib
import csv
import io
import json
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from groomsim import InputError
from groomsim.formats.faults import Rules, mended
from groomsim.formats.reading import Reading
from groomsim.formats.recognise import read_content
from support import warnings_allowed

SAMPLES = sorted(Path(__file__).with_name("samples").iterdir())
WORDS = "nan inf -1 0 1e999 null true [] {} 1,234 03/04/2005 0001-01-01 99:99 ² ٣ time total"
JUNK = [
    *"\"'()[]{}<>,;:#\n\t -.",
    *WORDS.split(),
    "",
    "9" * 5000,
]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 4), st.sampled_from(JUNK)), min_size=1, max_size=4
)
PURPOSES = st.sampled_from([None, "topology", "traffic"])


def assert_sound_or_refused(text, purpose):
    with warnings_allowed(), contextlib.suppress(InputError):
        dataset = read_content(text.encode(), Reading(purpose=purpose))
        if topology := dataset.topology:
            json.dumps(list(topology.nodes.values()), allow_nan=False)
            for (a, b), km in topology.links.items():
                assert a != b
                assert {a, b} <= topology.nodes.keys() - {""}
                assert km is None or 0 <= km < np.inf
        if (series := dataset.series) and series.pairs:
            series = mended(series, Rules())
            assert series.values.shape == (len(series.times), len(series.pairs))
            assert ((series.values >= 0) & (series.values < np.inf)).all()
            assert (np.diff(series.times) > 0).all()


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)
@settings(max_examples=60, derandomize=True, deadline=None)
@given(edits=EDITS, purpose=PURPOSES)
def test_a_damaged_file(path, edits, purpose):
    tokens = re.findall(r"[\w.]+|\s+|.", path.read_text("utf-8"))
    for where, removed, junk in edits:
        start = int(where * len(tokens))
        tokens[start : start + removed] = [junk]
    assert_sound_or_refused("".join(tokens), purpose)


SENSE = "A B A>B B>A source target km demand 1 2 3.5 12:00"
CELLS = st.sampled_from([*JUNK, *SENSE.split()])


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.lists(st.lists(CELLS, max_size=5), max_size=5), st.sampled_from(",;\t "), PURPOSES)
def test_any_table(rows, separator, purpose):
    assert_sound_or_refused("\n".join(map(separator.join, rows)), purpose)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    thousandths=st.lists(st.integers(0, 10**10), min_size=1, max_size=4),
    decimals=st.integers(0, 3),
    marks=st.sampled_from([".", ",", ".,", ",.", ", ", ".'"]),
    separator=st.sampled_from(",;\t"),
)
def test_numbers_are_read_right_or_called_ambiguous(thousandths, decimals, marks, separator):
    values = [round(count / 1000, decimals) for count in thousandths]
    spelling = {ord("."): marks[0], ord(","): marks[1:]}
    cells = [f"{value:,.{decimals}f}".translate(spelling) for value in values]
    writer = csv.writer(text := io.StringIO(), delimiter=separator)
    writer.writerows([("step", "A>B"), *enumerate(cells)])
    unclear = all(re.fullmatch(r"\d+|[1-9]\d{0,2}[.,]\d{3}", cell) for cell in cells)
    reading = Reading({"decimal": marks[0]} if unclear else {})
    assert read_content(text.getvalue().encode(), reading).series.values[:, 0].tolist() == values
