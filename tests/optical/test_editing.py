"""The editor, against the validity check."""

from itertools import permutations

import numpy as np
import pytest

from groomsim import Configuration, Lightpath, Pipe, Route
from groomsim.model.errors import ConfigurationError
from groomsim.optical.editing import Editor, assembled
from groomsim.optical.validity import validated
from support import network


def along_the_line(a, b):
    start, end = "ABCD".index(a), "ABCD".index(b)
    return "ABCD"[min(start, end) : max(start, end) + 1][:: 1 if start < end else -1]


@pytest.mark.parametrize("duplex", [False, True])
@pytest.mark.parametrize("limit", ["transceivers", "switch_ports", "converters"])
def test_it_lights_whatever_is_valid_and_nothing_else(limit, duplex):
    line, rng = network("AB BC CD", 3, duplex=duplex, **{limit: 1}), np.random.default_rng(0)
    editor, outcomes = Editor(line), set()
    for _ in range(100):
        if editor.hops and rng.random() < 0.5:
            editor.darken(len(editor.hops) - 1 - rng.integers(min(4, len(editor.hops))))
        path = along_the_line(*rng.choice(list(permutations("ABCD", 2))))
        try:
            wanted = validated(line, (), Configuration([*editor.lightpaths, Lightpath(path)], ()))
        except ConfigurationError:
            wanted = Configuration(editor.lightpaths, ())
        outcomes.add(editor.light([path]) is None)
        assert editor.lightpaths == wanted.lightpaths
    assert outcomes == {False, True}


def test_routes_and_pipes_follow_their_lightpaths_to_new_numbers():
    hops = [Lightpath("AB", [0]), Lightpath("BC", [0]), Pipe("BC", 4, [([1], 4)])]
    editor = Editor(network("AB BC"), hops)
    new = editor.light(["AB"])
    editor.darken(0)
    changed, _ = assembled(editor.hops, [Route(0, [0, 2]), Route(0, [new, 2])])
    assert changed == Configuration(
        [hops[1], Lightpath("AB", [1])], [Route(0, [1, 2])], [Pipe("BC", 4, [([0], 4)])]
    )
