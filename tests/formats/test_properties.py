"""Whatever is done to a file, a reader gives sound values or a clean refusal."""

import csv
import io
import json
import random
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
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
PURPOSES = [None, "topology", "traffic"]


def is_read(text, purpose):
    """False for a clean refusal. Whatever is read must be sound."""
    try:
        with warnings_allowed():
            dataset = read_content(text.encode(), Reading(purpose=purpose))
            series = dataset.series and dataset.series.pairs and mended(dataset.series, Rules())
    except InputError:
        return False
    if topology := dataset.topology:
        json.dumps(list(topology.nodes.values()), allow_nan=False)
        for (a, b), km in topology.links.items():
            assert a != b
            assert {a, b} <= topology.nodes.keys() - {""}
            assert km is None or 0 <= km < np.inf
    if series:
        assert series.values.shape == (len(series.times), len(series.pairs))
        assert ((series.values >= 0) & (series.values < np.inf)).all()
        assert (np.diff(series.times) > 0).all()
    return True


def damaged(text, rng):
    tokens = re.findall(r"[\w.]+|\s+|.", text)
    for _ in range(rng.choice([1, 1, 2, 4])):
        start = rng.randrange(len(tokens))
        tokens[start : start + rng.randrange(4)] = [rng.choice(JUNK)]
    return "".join(tokens)


@pytest.mark.parametrize("tries", [40, pytest.param(1000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)
def test_a_damaged_file(path, tries):
    text, rng = path.read_text("utf-8"), random.Random(path.name)
    assert is_read(text, None)  # or a reader that refuses everything would pass
    assert sum(is_read(damaged(text, rng), rng.choice(PURPOSES)) for _ in range(tries)) < tries


SENSE = "A B C A>B B<->A source target km fibres hour demand 0 1 2 3.5 12:00 6-12 Mon 5G L1 Inf"


@pytest.mark.parametrize("tries", [500, pytest.param(30_000, marks=pytest.mark.slow)])
def test_any_table(tries):
    rng, cells, read = random.Random(1), JUNK + 4 * SENSE.split(), 0
    for _ in range(tries):
        width, separator = rng.randint(1, 5), rng.choice(",;\t ")
        rows = [rng.choices(cells, k=width - (rng.random() < 0.1)) for _ in range(rng.randrange(6))]
        read += is_read("\n".join(map(separator.join, rows)), rng.choice(PURPOSES))
    assert 0.03 * tries < read < 0.5 * tries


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
