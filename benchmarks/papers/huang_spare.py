"""Huang's Table 3.1 and Figures 3.2, 3.3 and 3.8-3.15, and a map of the approximation.

The thesis gives neither its instances nor its rates, so the results match in kind, not in digits.
An argument gives the number of instances. Figures go to results/huang-spare/.
"""

import math
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import groomsim
from groomsim import SpareProblem
from groomsim.engine.first_loss import lone_times
from groomsim.optimize import spare
from groomsim.optimize.spare import by_link, continuous
from groomsim.optimize.spare.problem import law_of
from groomsim.report.figures.style import COLOURS, line, new_figure, styled
from groomsim.theory.chain import Chain
from groomsim.theory.law import Law

RULES = {
    "RX": continuous.relaxation,
    "DR": lambda problem: continuous.rounded_optimum(problem, "dr"),
    "WDR": lambda problem: continuous.rounded_optimum(problem, "wdr"),
    "RR": lambda problem: continuous.rounded_optimum(problem, "rr"),
    "GA": by_link.greedy_by_link,
    "IA": by_link.iterated_by_link,
    "WIA": lambda problem: by_link.iterated_by_link(problem, weighted=True),
}
COLUMNS = [*RULES, "Optimum"]
# The medians of the ten rows of the thesis's Table 3.1. Four of its RX results are infeasible.
THESIS = {
    "RX": 1.016,
    "DR": 1.108,
    "WDR": 1.128,
    "RR": 1.117,
    "GA": 1.080,
    "IA": 1.067,
    "WIA": 1.058,
}


def random_problem(seed: int) -> tuple[int, SpareProblem]:
    """The number of nodes, and the question that a spare rule is asked."""
    rng = np.random.default_rng(seed)
    nodes = int(rng.integers(5, 17))
    lightpaths = max(nodes + 4, round(rng.uniform(0.3, 0.6) * nodes * (nodes - 1)))
    rates = 2 / math.exp(rng.uniform(math.log(3), math.log(100))), 2.0
    asked = []

    class Listener:
        def allocate(self, problem: SpareProblem) -> None:
            asked.append(problem)

    scenario = groomsim.huang_scenario(nodes, lightpaths, rates=rates, seed=seed)
    groomsim.plan(scenario.with_values({"policies.mttr.spare": Listener}))
    return nodes, asked[0]


def solved(seed: int) -> dict[str, float]:
    nodes, problem = random_problem(seed)
    bound, optimum = spare.continuous_bound(problem), spare.maximise_mttr(problem)
    assert optimum.optimal
    answers = {name: rule(problem) for name, rule in RULES.items()} | {"Optimum": optimum.units}
    assert all((problem.usage @ units <= problem.room).all() for units in answers.values())
    laws = {name: law_of(problem, units) for name, units in answers.items()}
    ratios, best = [chain.down / chain.up for chain in problem.chains], laws["Optimum"]
    lasting = law_of(problem, spare.maximise_survival(problem).units)
    return {
        "Cont.": bound,
        **{name: math.exp(-law.log_harmonic_mean) / bound for name, law in laws.items()},
        "nodes": nodes,
        "most r": max(ratios),
        "least r": min(ratios),
        "load": 16 - problem.room.mean(),
        "true MTTR / approximation": math.exp(best.log_mean - best.log_harmonic_mean),
        "survival / mttr": math.exp(lasting.log_mean - best.log_mean),
    }


@styled
def figure_3_2() -> Figure:
    axes = (figure := new_figure()).subplots()
    for index, level in enumerate((0, 5, 10)):
        axes.plot(np.exp(Chain(level, 0.5, 0.55).log_mttr(16)), label=f"t = {level}", **line(index))
    axes.set(title="Figure 3.2: γ = 0.5, μ = 0.55 a minute", xlabel="Spare", ylabel="MTTR (min)")
    axes.legend()
    return figure


@styled
def figure_3_3() -> Figure:
    figure, rng = new_figure(2.6), np.random.default_rng(1)
    cases = [(Chain(0, 0.5, 1.0), 10), (Chain(10, 0.5, 0.55), 5), (Chain(5, 1.0, 0.5), 10)]
    for axes, (chain, units) in zip(figure.subplots(1, 3, sharey=True), cases, strict=True):
        law, x = Law([chain], [units]), np.linspace(1e-3, 4, 200)
        sample = lone_times(chain, units, 10_000, rng) / math.exp(law.log_mean)
        axes.plot(x, 1 - law.cdf(np.log(x) + law.log_mean), label="Exact", **line(0))
        axes.plot(x, np.exp(-x), label="Exponential", **line(1))
        axes.plot(x[::10], [(sample > t).mean() for t in x[::10]], "k.", label="Simulated")
        distance = law.distance_from_exponential(law.log_mean)
        title = f"t = {chain.level}, s = {units}, r = {chain.down / chain.up:g}: KS {distance:.3f}"
        axes.set(title=title, xlabel="Time / MTTR")
    figure.axes[0].set_ylabel("Chance of no rejection yet")
    figure.axes[0].legend()
    return figure


@styled
def box_plots(table: pd.DataFrame) -> Figure:
    """The thesis does not say what OC-20 is in its units, so the last two split at the median."""
    middle = table["load"].median()
    groups = {
        "3.8: 5 to 10 nodes": table["nodes"] <= 10,
        "3.9: 11 to 16 nodes": table["nodes"] > 10,
        "3.10: maximum r ≥ 20": table["most r"] >= 20,
        "3.11: maximum r < 20": table["most r"] < 20,
        "3.12: minimum r ≥ 0.2": table["least r"] >= 0.2,
        "3.13: minimum r < 0.2": table["least r"] < 0.2,
        f"3.14: mean load ≥ {middle:.1f}": table["load"] >= middle,
        f"3.15: mean load < {middle:.1f}": table["load"] < middle,
    }
    figure = new_figure(8.5)
    for axes, (name, chosen) in zip(
        figure.subplots(4, 2, sharey=True).flat, groups.items(), strict=True
    ):
        axes.boxplot(
            table.loc[chosen, COLUMNS],
            sym="+",
            tick_labels=[*RULES, "Opt."],
            medianprops={"color": COLOURS[1]},
        )
        axes.set_title(f"Figure {name} ({chosen.sum()} instances)")
    figure.supylabel("Rejection rate over the continuous bound", fontsize=9)
    return figure


def distance(level: int, ratio: float, units: int) -> float:
    law = Law([Chain(level, 1.0, ratio)], [units])
    return law.distance_from_exponential(law.log_mean)


@styled
def validity_map() -> Figure:
    figure, ratios, spares = new_figure(2.7), np.geomspace(0.25, 8, 31), np.arange(21)
    for axes, level in zip(figure.subplots(1, 4, sharey=True), (0, 2, 5, 10), strict=True):
        distances = [[distance(level, r, s) for r in ratios] for s in spares]
        shades = axes.pcolormesh(ratios, spares, distances, vmin=0, vmax=0.4, cmap="Oranges")
        axes.contour(ratios, spares, distances, [0.05], colors="black", linewidths=1)
        axes.set(title=f"Level {level}", xscale="log", xlabel="r = μ / γ")
        axes.set_xticks([0.25, 1, 4], ["1/4", "1", "4"])
        axes.minorticks_off()
    figure.axes[0].set(ylabel="Spare", yticks=range(0, 21, 5))
    figure.colorbar(shades, ax=figure.axes, extend="max", label="KS distance (line: 0.05)")
    return figure


def main(instances: int = 200) -> None:
    table = pd.DataFrame(map(solved, range(instances)))
    print("Table 3.1: the continuous bound on the rejection rate, and each rate over it")
    print(table[["Cont.", *COLUMNS]].head(10).round(4).to_string(index=False))
    over = table[COLUMNS].div(table["Optimum"], axis=0)
    summary = {
        "Over the bound, the thesis's median": pd.Series(THESIS),
        "Over the bound, median": table[COLUMNS].median(),
        "Over the optimum, median": over.median(),
        "Over the optimum, worst": over.max(),
        "Share that are optimal": (over < 1 + 1e-6).mean(),
    }
    print(f"\n{instances} instances\n{pd.DataFrame(summary).T[COLUMNS].round(3).to_string()}")
    greedy, rounding = (
        table[names].min(axis=1) for names in (["GA", "IA", "WIA"], ["RR", "DR", "WDR"])
    )
    print(
        f"\nThe best greedy rule beats the best rounding in {(greedy < rounding - 1e-9).mean():.0%}"
    )
    print(
        table[["true MTTR / approximation", "survival / mttr"]]
        .agg(["min", "median", "max"])
        .round(3)
    )

    print("\nKS distance of one flow from the exponential of the same mean")
    cells = [(level, units) for level in (0, 5) for units in (1, 5, 10)]
    rows = {
        f"level {t}, spare {s}": {f"r = {r}": distance(t, r, s) for r in (0.5, 1, 1.5, 2, 4)}
        for t, s in cells
    }
    print(pd.DataFrame(rows).T.round(3))
    (folder := Path("results/huang-spare")).mkdir(parents=True, exist_ok=True)
    figures = {
        "3.2": figure_3_2(),
        "3.3": figure_3_3(),
        "3.8-3.15": box_plots(table),
        "map": validity_map(),
    }
    for name, figure in figures.items():
        figure.savefig(folder / f"figure-{name}.png", dpi=150)
    print(f"\nThe figures are in {folder}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
