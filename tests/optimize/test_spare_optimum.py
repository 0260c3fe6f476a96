import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from groomsim import Flow, Route, SpareProblem
from groomsim.optimize.spare import maximise_mttr, optimum
from groomsim.theory.chain import Chain


def exact_mttr(chain, spare):
    """The first-passage equations, in rational arithmetic."""
    if chain.up == 0 or (chain.upper is not None and chain.level + spare >= chain.upper):
        return math.inf
    step = total = Fraction(0)
    for level in range(chain.level + spare + 1):
        falling = Fraction(chain.down) + Fraction(chain.leave) * level if level > chain.lower else 0
        step = (1 + falling * step) / Fraction(chain.up)
        total += step if level >= chain.level else 0
    return total


def problem_of(chains, routes, room, sizes=None):
    """`routes` holds (flow, pools)."""
    flows = tuple(Flow("A", "B", size) for size in sizes or [1] * len(chains))
    return SpareProblem(
        flows,
        tuple(Route(flow, pools) for flow, pools in routes),
        tuple(dict.fromkeys(pools, 1) for _, pools in routes),
        np.array(room),
        np.array([chain.level for chain in chains]),
        np.zeros(len(chains)),
        tuple(chains),
    )


def rate(problem, requests):
    spare = problem.by_flow(np.array(requests)).tolist()
    return float(sum(1 / exact_mttr(c, s) for c, s in zip(problem.chains, spare, strict=True)))


chains = st.builds(
    Chain,
    level=st.integers(0, 5),
    up=st.sampled_from([0.0, 1e-6, 0.5, 1.0, 1 + 1e-9, 7.0]),
    down=st.sampled_from([0.0, 1.0, 3.0, 1e3]),
    leave=st.sampled_from([0.0, 0.5]),
    lower=st.integers(0, 2),
    upper=st.none() | st.integers(5, 9),
)


@given(chains)
def test_mean_times_match_rational_arithmetic(chain):
    expected = [float(exact_mttr(chain, spare)) for spare in range(9)]
    assert np.exp(chain.log_mttr(8)) == pytest.approx(expected, rel=1e-11)


@st.composite
def problems(draw):
    flows = draw(st.lists(chains, min_size=1, max_size=4))
    pools = st.sets(st.integers(0, 2), min_size=1).map(sorted)
    routes = draw(st.lists(st.tuples(st.integers(0, len(flows) - 1), pools), max_size=4))
    sizes = [draw(st.sampled_from([1, 1, 2])) for _ in flows]
    return problem_of(flows, routes, [draw(st.integers(0, 7)) for _ in range(3)], sizes)


@settings(max_examples=300)
@given(problems())
def test_the_optimum_matches_brute_force(problem):
    usage = problem.usage.toarray()
    choices = itertools.product(*(range(most + 1) for most in problem.most_by_route))
    best = min(rate(problem, c) for c in choices if (usage @ np.array(c) <= problem.room).all())
    allocation = maximise_mttr(problem)
    requests = allocation.units // problem.route_sizes
    assert (usage @ requests <= problem.room).all()
    assert rate(problem, requests) == pytest.approx(best, rel=1e-6, abs=0)
    assert allocation.optimal


def test_a_tracking_chain_whose_rate_is_not_convex():
    far_below, other = Chain(10, 250.0, leave=1.0), Chain(5, 0.2, 0.1)
    rates = np.exp(-far_below.log_mttr(300))
    assert np.diff(rates, 2).min() < 0
    for room in range(200, 300, 10):
        problem = problem_of([far_below, other], [(0, [0]), (1, [0])], [room])
        totals = rates[: room + 1] + np.exp(-other.log_mttr(room))[::-1]
        assert totals[maximise_mttr(problem).units[0]] == pytest.approx(totals.min(), rel=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_rates_across_thirty_orders_with_upper_bounds_match_dynamic_programming(seed):
    rng, room = np.random.default_rng(seed), 150
    flows = [
        Chain(2, up, up * rng.uniform(0.5, 9), upper=int(rng.integers(4, 40)))
        for up in 10 ** rng.uniform(-30, 0, 25)
    ]
    least = np.zeros(room + 1)
    for chain in flows:
        rates = np.exp(-chain.log_mttr(room))
        least = np.array([(least[: n + 1] + rates[n::-1]).min() for n in range(room + 1)])
    problem = problem_of(flows, [(flow, [0]) for flow in range(25)], [room])
    allocation = maximise_mttr(problem)
    assert rate(problem, allocation.units) == pytest.approx(least[-1], rel=1e-6, abs=0)
    assert allocation.optimal


@pytest.mark.parametrize("seed", range(12))
def test_starting_from_few_choices_finds_the_same_optimum(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    flows = [Chain(3, up, leave=1.0) for up in rng.uniform(1, 6, 40)]
    routes = [(flow, sorted(rng.choice(9, 3, replace=False).tolist())) for flow in range(40)]
    problem = problem_of(flows, routes, rng.integers(40, 90, 9))
    at_once = maximise_mttr(problem)
    monkeypatch.setattr(optimum, "_FIRST_CHOICES", 1)
    widened = maximise_mttr(problem)
    assert widened.optimal
    assert rate(problem, widened.units) == pytest.approx(rate(problem, at_once.units), rel=2e-6)
