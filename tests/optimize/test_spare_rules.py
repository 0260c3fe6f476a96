import itertools
import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, optimize

from groomsim import Flow, InputError, InputWarning, Route, SpareProblem
from groomsim.optimize import spare
from groomsim.optimize.spare import by_link, continuous
from groomsim.optimize.spare.problem import in_proportion, law_of
from groomsim.theory.chain import Chain

RULES = {
    "rr": lambda problem: continuous.rounded_optimum(problem, "rr"),
    "dr": lambda problem: continuous.rounded_optimum(problem, "dr"),
    "wdr": lambda problem: continuous.rounded_optimum(problem, "wdr"),
    "relax": continuous.relaxation,
    "ga": by_link.greedy_by_link,
    "ia": by_link.iterated_by_link,
    "wia": lambda problem: by_link.iterated_by_link(problem, weighted=True),
    "equal": lambda problem: in_proportion(problem, np.ones(len(problem.flows))),
}


def posed(riders, room, sizes=None):
    """`riders` holds (chain, pools, ...), with one list of pools for each route."""
    routes = [Route(flow, pools) for flow, (_, *lists) in enumerate(riders) for pools in lists]
    chains = tuple(chain for chain, *_ in riders)
    return SpareProblem(
        tuple(Flow("A", "B", size) for size in sizes or [1] * len(riders)),
        tuple(routes),
        tuple(dict.fromkeys(route.lightpaths, 1) for route in routes),
        np.array(room),
        np.array([chain.level for chain in chains]),
        np.ones(len(chains)),
        chains,
    )


def rate(problem, units):
    assert (problem.usage @ (units // problem.route_sizes) <= problem.room).all()
    assert (units >= 0).all()
    return math.exp(-law_of(problem, units).log_harmonic_mean)


def feasible(problem):
    usage = problem.usage.toarray()
    choices = map(np.array, itertools.product(*(range(n + 1) for n in problem.most_by_route)))
    return [c * problem.route_sizes for c in choices if (usage @ c <= problem.room).all()]


def chains(**more):
    return st.builds(
        Chain,
        level=st.integers(0, 5),
        up=st.sampled_from([1e-15, 0.3, 1.0, 1 + 1e-9, 7.0]),
        down=st.sampled_from([0.0, 0.2, 1.0, 3.0, 1e3]),
        **more,
    )


any_chain = chains(leave=st.sampled_from([0.0, 0.5]), upper=st.none() | st.integers(5, 9))
pools = st.sets(st.integers(0, 2), min_size=1).map(sorted)
rooms = st.lists(st.integers(0, 6), min_size=3, max_size=3)


@settings(max_examples=60)
@given(st.lists(chains(), min_size=1, max_size=3), st.integers(0, 9))
def test_the_single_link_rules_match_brute_force(flows, room):
    problem = posed([(chain, [0]) for chain in flows], [room])
    best = min(rate(problem, units) for units in feasible(problem))
    for rule in (by_link.one_link, by_link.a1):
        assert rate(problem, rule(problem)) == pytest.approx(best, rel=1e-9, abs=0)


def test_a1_agrees_with_one_link_on_a_dozen_flows():
    for seed in range(60):
        rng = np.random.default_rng(seed)
        flows = [Chain(int(rng.integers(3)), 1.0, 10 ** rng.uniform(-1, 2)) for _ in range(12)]
        problem = posed([(chain, [0]) for chain in flows], [int(rng.integers(5, 40))])
        assert by_link.a1(problem).tolist() == by_link.one_link(problem).tolist()


@pytest.mark.parametrize("rule", [by_link.one_link, by_link.a1])
def test_the_last_pass_takes_a_flow_to_its_upper_bound(rule):
    # Rates are 1/(s+1). Greedy gives 3 and 3, for 1/2, but 4 and 2 leave only 1/3.
    problem = posed([(Chain(0, 1.0, upper=4), [0]), (Chain(0, 1.0), [0])], [6])
    assert rule(problem).tolist() == [4, 2]


@pytest.mark.parametrize("rule", [by_link.one_link, by_link.a1])
def test_the_last_pass_shares_out_again_what_a_displaced_flow_held(rule):
    flows = [Chain(0, 2.0, upper=6), Chain(0, 3.0, upper=6), Chain(0, 3.0, upper=5)]
    assert rule(posed([(chain, [0]) for chain in flows], [9])).tolist() == [2, 2, 5]


@pytest.mark.slow
@pytest.mark.parametrize("rule", [by_link.one_link, by_link.a1])
def test_the_single_link_rules_warn_exactly_when_they_miss_the_optimum(rule):
    misses = 0
    for seed in range(80):
        rng = np.random.default_rng(seed)
        flows = [Chain(0, rng.uniform(1, 4), upper=int(rng.integers(2, 7))) for _ in range(3)]
        sizes = rng.integers(1, 2 + seed % 2, 3).tolist()
        problem = posed([(chain, [0]) for chain in flows], [int(rng.integers(4, 10))], sizes)
        with warnings.catch_warnings(record=True, action="always", category=InputWarning) as said:
            found = rate(problem, rule(problem))
        missed = found > min(rate(problem, units) for units in feasible(problem)) * (1 + 1e-6)
        assert len(said) == missed
        misses += missed
    assert misses


@pytest.mark.parametrize("rule", [by_link.one_link, by_link.a1])
def test_the_single_link_rules_name_one_that_serves_longer_routes(rule):
    with pytest.raises(InputError, match=r'flow 0 .* crosses 2 lightpaths. Use spare = "mttr"'):
        rule(posed([(Chain(0, 1.0), [0, 1])], [3, 3]))


@given(
    st.lists(
        st.tuples(any_chain, st.lists(pools, max_size=2), st.integers(1, 2)), min_size=1, max_size=5
    ),
    rooms,
)
def test_every_rule_fits_and_none_beats_the_optimum(flows, room):
    problem = posed([(c, *routes) for c, routes, _ in flows], room, [size for *_, size in flows])
    best = rate(problem, spare.maximise_mttr(problem).units)
    for rule in RULES.values():
        assert rate(problem, rule(problem)) >= best * (1 - 1e-6)
    if all(len(routes) < 2 for _, routes, _ in flows):
        assert spare.continuous_bound(problem) <= best * (1 + 1e-6)


def test_the_greedy_rules_on_a_case_worked_by_hand():
    # Rates are up/(s+1). Link 0 offers the long flow 2 of 4, and link 1 offers it 3 of 4.
    problem = posed([(Chain(0, 1.0), [0, 1]), (Chain(0, 1.1), [0]), (Chain(0, 0.2), [1])], [4, 4])
    assert RULES["ga"](problem).tolist() == [2, 2, 2]
    # Halved, its second gain (1/12) loses to the third of the first short flow (1.1/12).
    assert RULES["wia"](problem).tolist() == [1, 3, 3]
    # Two long flows halve link 0, but link 1 holds one back. Only a second round frees its half.
    problem = posed([(Chain(0, 1.0), [0, 1]), (Chain(0, 1.0), [0, 2])], [6, 1, 9])
    assert (RULES["ga"](problem).tolist(), RULES["ia"](problem).tolist()) == ([1, 3], [1, 5])


def test_the_roundings_differ_only_in_whose_turn_comes_first():
    # The continuous optimum is about 0.55 for the long flow, which is the steeper, but not doubly.
    problem = posed([(Chain(0, 1.5), [0, 1]), (Chain(0, 1.3), [0])], [1, 5])
    assert (RULES["dr"](problem).tolist(), RULES["wdr"](problem).tolist()) == ([1, 0], [0, 1])
    assert {tuple(RULES["rr"](problem).tolist()) for _ in range(20)} == {(1, 0), (0, 1)}


def test_the_baselines_fill_links_by_weight():
    chain = Chain(0, 1.0)
    problem = posed([(chain, [0, 1]), (chain, [0]), (chain, [1])], [12, 4])
    assert in_proportion(problem, np.ones(3)).tolist() == [2, 10, 2]
    assert in_proportion(problem, np.array([3.0, 1.0, 1.0])).tolist() == [3, 9, 1]


@pytest.mark.parametrize("seed", range(4))
def test_the_continuous_bound_matches_a_general_solver_on_the_printed_formula(seed):
    rng = np.random.default_rng(seed)
    level, up, r = rng.integers(0, 4, 12), rng.uniform(0.2, 2, 12), rng.uniform(0.4, 3, 12)
    routes = [sorted(rng.choice(5, rng.integers(1, 4), replace=False).tolist()) for _ in up]
    flows = map(Chain, level.tolist(), up, up * r)
    problem = posed(list(zip(flows, routes, strict=True)), rng.integers(3, 15, 5))

    def total(s):
        return (
            up * (r - 1) ** 2 / ((s + 1) * (1 - r) + r ** (level + 1) * (r ** (s + 1) - 1))
        ).sum()

    fits = optimize.LinearConstraint(problem.usage.toarray(), ub=problem.room)
    solved = optimize.minimize(total, 0 * up, bounds=[(0, 15)] * 12, constraints=fits, tol=1e-12)
    assert solved.fun * (1 - 1e-5) <= spare.continuous_bound(problem) <= solved.fun * (1 + 1e-8)


def log_survival(chain, units, time):
    if chain.upper is not None and chain.level + units >= chain.upper:
        return 0.0
    falling = np.arange(chain.level + units + 1) * chain.leave + chain.down
    falling[0] = 0
    generator = np.diag(falling[1:], -1) + chain.up * np.eye(len(falling), k=1)
    generator -= np.diag(falling + chain.up)
    return math.log(linalg.expm(generator * time)[chain.level].sum())


@settings(max_examples=60)
@given(
    st.lists(st.tuples(any_chain, pools), min_size=1, max_size=3),
    rooms,
    st.sampled_from([0.1, 2, 15]),
)
def test_survival_matches_brute_force_on_matrix_exponentials(flows, room, horizon):
    problem = posed(flows, room)
    tables = [[log_survival(chain, n, horizon) for n in range(7)] for chain, _ in flows]

    def chance(units):
        return sum(table[n] for table, n in zip(tables, units, strict=True))

    allocation = spare.maximise_survival(problem, horizon)
    best = max(map(chance, feasible(problem)))
    assert chance(allocation.units) == pytest.approx(best, rel=2e-6, abs=1e-10)
    assert allocation.optimal


def test_survival_finds_the_longest_life_where_mttr_does_not():
    problem = posed([(Chain(8, 1.0, 1.2), [0]), (Chain(0, 1.0, 0.5), [0])], [8])
    lives = {tuple(units): law_of(problem, units).log_mean for units in feasible(problem)}
    assert lives[tuple(spare.maximise_survival(problem).units)] == max(lives.values())
    assert lives[tuple(spare.maximise_mttr(problem).units)] < max(lives.values()) - 0.05


@pytest.mark.parametrize("name", RULES)
def test_a_split_flow_gets_spare_on_all_its_routes(name):
    assert RULES[name](posed([(Chain(0, 1.0), [0], [1])], [3, 5])).tolist() == [3, 5]


@pytest.mark.parametrize("room", [1, 3, 7])
def test_relax_repairs_a_triangle_that_no_prices_can_clear(room):
    flows = [(Chain(0, 1 + n / 100), [n, (n + 1) % 3]) for n in range(3)]
    problem = posed(flows, [room] * 3)
    best = min(rate(problem, units) for units in feasible(problem))
    assert rate(problem, continuous.relaxation(problem)) == pytest.approx(best, rel=0.01)


@pytest.mark.parametrize("leave", [0, 1])
@pytest.mark.parametrize("name", [name for name in RULES if name != "equal"])
def test_a_split_flow_counts_on_the_route_that_it_has_to_itself(name, leave):
    chain = Chain(4, 4.0, 0.0 if leave else 4.4, leave=leave)
    problem = posed([(chain, [0], [1]), (chain, [1])], [6, 10])
    # Two like flows with convex rates do best with 8 each.
    assert RULES[name](problem).tolist() == [6, 2, 8]
