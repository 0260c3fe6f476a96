import numpy as np
import pytest
from scipy import integrate, optimize, stats

from groomsim import Configuration, Flow, Lightpath, Route
from groomsim.optimize.shadow import shadow_costs
from support import network


def demand_law(mean):
    return stats.truncnorm(-np.sqrt(mean), np.inf, mean, np.sqrt(mean))


@pytest.mark.parametrize("mean", [0.5, 6, 10, 30])
def test_one_flow_prices_its_lightpath_at_the_chance_of_wanting_more(mean):
    configuration = Configuration([Lightpath("AB"), Lightpath("BA")], [Route(0, [0])])
    costs = shadow_costs(
        network("AB"), [Flow("A", "B", revenue=8)], configuration, np.array([mean])
    )
    assert costs == pytest.approx([8 * demand_law(mean).sf(10), 0], abs=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_shadow_costs_are_the_slopes_of_the_best_revenue(seed):
    rng = np.random.default_rng(seed)
    mean, revenue = rng.uniform(3, 12, 3), rng.uniform(1, 3, 3)
    flows = [Flow(*ends, revenue=r) for ends, r in zip(("AB", "BC", "AC"), revenue, strict=True)]
    routes = [Route(0, [0]), Route(1, [1]), Route(2, [0, 1], 0.5), Route(2, [2], 0.5)]
    configuration = Configuration([Lightpath(path) for path in ("AB", "BC", "ABC")], routes)
    crossing = np.array([[1, 0, 1, 0], [0, 1, 1, 0], [0, 0, 0, 1]])
    grid = np.linspace(0, 21, 20001)
    earned = [
        r * integrate.cumulative_simpson(demand_law(m).sf(grid), x=grid, initial=0)
        for m, r in zip(mean, revenue, strict=True)
    ]

    def best(capacity):
        def loss(x):
            return -sum(map(np.interp, (x[0], x[1], x[2] + x[3]), [grid] * 3, earned))

        limits = optimize.LinearConstraint(crossing, ub=capacity)
        options = {"ftol": 1e-12, "eps": 1e-3}
        return -optimize.minimize(
            loss,
            np.ones(4),
            method="SLSQP",
            bounds=[(0, None)] * 4,
            constraints=limits,
            options=options,
        ).fun

    slopes = [(best(10 + step) - best(10 - step)) / 0.1 for step in 0.05 * np.eye(3)]
    assert shadow_costs(network("AB BC"), flows, configuration, mean) == pytest.approx(
        slopes, abs=2e-3
    )


@pytest.mark.parametrize("seed", range(40))
def test_it_converges_on_badly_scaled_networks(seed):
    rng = np.random.default_rng(seed)
    capacity = int(10 ** rng.uniform(0.5, 4))
    line = network("AB BC CD", capacity=capacity, router_capacity=int(capacity * rng.uniform(0, 4)))
    flows, routes = [], []
    for index in range(rng.integers(1, 30)):
        a, b = sorted(rng.choice(4, 2, replace=False))
        flows.append(Flow("ABCD"[a], "ABCD"[b], revenue=10 ** rng.uniform(-2, 2)))
        for _ in range(rng.integers(1, 4)):
            routes.append(Route(index, [hop + 3 * rng.integers(2) for hop in range(a, b)], 0.1))
    configuration = Configuration([Lightpath(path) for path in ["AB", "BC", "CD"] * 2], routes)
    costs = shadow_costs(
        line, flows, configuration, capacity * 10 ** rng.uniform(-4, 1, len(flows))
    )
    assert ((costs >= 0) & (costs <= max(flow.revenue for flow in flows) + 1e-6)).all()
