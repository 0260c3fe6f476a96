"""All of a scenario's independent mistakes are reported at once, and nothing that only follows."""

from itertools import combinations

import pytest

import groomsim
from groomsim import InputError
from support import flow, scenario

MISTAKES = {
    "wavelenghts": {"network.wavelenghts": 4},
    "3 parsecs": {"traffic.holding": "3 parsecs"},
    "Zurich": {"traffic.flows.0.to": "Zurich"},
    "Geneva": {"traffic.flows.1.from": "Geneva"},
    "replications": {"run.replications": 0},
    "jcte": {"policies.p.design": "jcte"},
    "sharde": {"policies.p.spare": "sharde"},
    "perod": {"policies.q.trigger": {"use": "periodic", "perod": 1}},
}
# Flows cannot be looked for in a network that is not sound.
DEPENDENT = [{"wavelenghts", "Zurich"}, {"wavelenghts", "Geneva"}]


def reported(check, *words):
    document = scenario("tracking", [flow("A", "B", 1), flow("B", "A", 1)])
    document["policies"]["q"] = {"design": "fixed"}
    with pytest.raises(InputError) as caught:
        check(document, {key: value for word in words for key, value in MISTAKES[word].items()})
    return str(caught.value).splitlines()


@pytest.mark.parametrize("check", [groomsim.load, groomsim.inspect])
def test_any_two_mistakes_are_each_reported_as_if_alone(check):
    alone = {word: reported(check, word) for word in MISTAKES}
    assert all(len(lines) == 1 and word in lines[0] for word, lines in alone.items())
    for a, b in combinations(MISTAKES, 2):
        if {a, b} not in DEPENDENT:
            assert sorted(reported(check, a, b)) == sorted(alone[a] + alone[b])


def test_a_misspelt_key_is_not_also_missing():
    document = scenario("tracking", [flow("A", "B", 1)])
    document["network"]["capacty"] = document["network"].pop("capacity")
    with pytest.raises(InputError) as caught:
        groomsim.load(document)
    assert str(caught.value) == 'network.capacty is not a known key. Did you mean "capacity"?'


def test_very_many_mistakes_are_counted():
    with pytest.raises(InputError, match=r"\nand 10 more$"):
        groomsim.load(scenario("tracking", [flow("A", "Zurich", 1)] * 30))
