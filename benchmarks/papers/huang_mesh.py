"""Figures 4.4 to 4.7 of Huang's thesis, with the default method beside the thesis's.

    python -m benchmarks.papers.huang_mesh [figure4] [figure5] [figure6] [figure7]

The thesis does not give its random instances, so these are drawn from seeds as it describes.
"""

import itertools
import math
import random
import sys
from pathlib import Path

import groomsim
from groomsim.report.figures import style

RESULTS = Path(__file__).parents[2] / "results"
THESIS, DEFAULT = "lagrangian", "column-generation"
NAMES = {THESIS: "The thesis's method", DEFAULT: "Column generation"}
SPACING = 100


def grid(side, flows, seed=1, *, mixed=False, diagonals=False, **radio):
    """With `mixed`, each node has 1 to 3 radios, and each link 1 to 3 channels."""
    rng = random.Random(seed)
    places = {f"{x}-{y}": (x, y) for x in range(side) for y in range(side)}
    pairs = rng.sample(list(itertools.permutations(places, 2)), flows)
    demands = [{"from": a, "to": b, "demand": rng.randint(1, 10)} for a, b in pairs]
    nodes = {name: {"position": [SPACING * x, SPACING * y]} for name, (x, y) in places.items()}
    links = [
        {"ends": [a, b]}
        for a, b in itertools.combinations(places, 2)
        if math.dist(places[a], places[b]) < (1.5 if diagonals else 1.1)
    ]
    if mixed:
        radio["channels"] = 3
        for key, tables in (("radios", nodes.values()), ("channels", links)):
            for table in tables:
                table[key] = rng.randint(1, 3)
    return {
        "network": {"capacity": 600, "radio": radio, "nodes": nodes, "links": links},
        "traffic": {"model": "tracking", "holding": 1, "flows": demands},
        "run": {"duration": 1},
    }


def plan(instance, method, **parameters):
    """A method that leaves some flow with no path has a concurrent flow of 0."""
    policies = {"p": {"design": {"use": "mesh", "method": method, **parameters}}}
    try:
        return groomsim.plan(groomsim.load({**instance, "policies": policies})).to_dict()
    except groomsim.PolicyError as error:
        if not isinstance(error.__cause__, groomsim.DoesNotFitError):
            raise
        return {"objective": 0.0}


def row(name, values):
    cells = (f"{value:9.2f}" if isinstance(value, float) else f"{value:>9}" for value in values)
    print(f"{name:<32}{''.join(cells)}", flush=True)


def draw(axes, points, series, **labels):
    row(labels["xlabel"], points)
    for index, (name, values) in enumerate(series.items()):
        row(name, values)
        axes.plot(points, values, label=name, **style.line(index) | style.point(index))
    axes.set(xticks=points, **labels)


def save(figure, number, *panels):
    panels[0].set(ylabel="Concurrent flow")
    for axes in panels:
        axes.set_ylim(bottom=0)
    style.legend(figure, *panels)
    RESULTS.mkdir(exist_ok=True)
    figure.savefig(RESULTS / f"huang-figure-4.{number}.png", dpi=150)


@style.styled
def figure4():
    print("Figure 4.4: bounds, on 5 x 5 grids with 5 flows and mixed radios and channels")
    seeds, series = [1, 2, 3], {}
    for seed in seeds:
        instance = grid(5, 5, seed, mixed=True)
        default = plan(instance, DEFAULT)
        thesis = plan(instance, THESIS)
        relaxed = plan(instance, THESIS, relaxation="lp", blossoms=0)
        at_root = plan(instance, "edge-ilp", slots=4, effort=0.001)
        for name, value in {
            NAMES[THESIS]: thesis["objective"],
            NAMES[DEFAULT]: default["objective"],
            "Its bound": default["bound"],
            "Problem II's bound": relaxed["bound"],
            "Integer program, 4 slots": at_root["objective"],
        }.items():
            series.setdefault(name, []).append(value)
    figure = style.new_figure()
    draw(axes := figure.subplots(), seeds, series, xlabel="Instance")
    save(figure, 4, axes)


def sweep(number, points, curves, instance, xlabel):
    figure = style.new_figure()
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (method, title) in zip(panels, NAMES.items(), strict=True):
        print(title)
        series = {
            name: [plan(instance(point, curve), method)["objective"] for point in points]
            for name, curve in curves.items()
        }
        draw(axes, points, series, xlabel=xlabel, title=title)
    save(figure, number, *panels)


@style.styled
def figure5():
    print("Figure 4.5: radios and channels, on a 4 x 4 grid with 8 flows")
    counts = [1, 2, 3, 4, 5]
    curves = {f"Radios: {count}": count for count in counts}
    sweep(5, counts, curves, lambda n, k: grid(4, 8, channels=n, radios=k), "Channels")


@style.styled
def figure6():
    print("Figure 4.6: path loss and threshold, on that grid with 2 radios and 2 channels")

    def instance(loss, threshold):
        return grid(4, 8, channels=2, radios=2, path_loss=loss, threshold_db=threshold)

    sweep(6, [2, 4, 6], {f"{db} dB": db for db in (4, 10)}, instance, "Path loss exponent")


@style.styled
def figure7():
    print("Figure 4.7: blossom inequalities, on 3 x 3 grids with 1 radio and 3 channels")
    square, local = grid(3, 8, channels=3), grid(3, 0, diagonals=True, channels=3)
    ends = (link["ends"] for link in local["network"]["links"])
    # Blossoms need odd cycles, and traffic that stays on them.
    local["traffic"]["flows"] = [
        {"from": a, "to": b, "demand": 10 if {a, b} < {"0-0", "0-1", "1-0"} else 1} for a, b in ends
    ]
    instances = {"Square, 8 flows": square, "Diagonals, a busy triangle": local}
    figure, limits = style.new_figure(), [0, 1, 2, 5]
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (title, instance) in zip(panels, instances.items(), strict=True):
        print(title)
        plans = [plan(instance, THESIS, blossoms=limit) for limit in limits]
        default = plan(instance, DEFAULT)
        series = {
            NAMES[THESIS]: [each["objective"] for each in plans],
            NAMES[DEFAULT]: [default["objective"]] * len(limits),
            "Problem II's bound": [each["bound"] for each in plans],
        }
        draw(axes, limits, series, xlabel="Blossoms allowed", title=title)
        row("Blossoms found", [each["mesh"]["blossoms"] for each in plans])
    save(figure, 7, *panels)


if __name__ == "__main__":
    figures = {figure.__name__: figure for figure in (figure4, figure5, figure6, figure7)}
    if unknown := set(sys.argv[1:]) - set(figures):
        sys.exit(f"There is no {', '.join(sorted(unknown))}.\n{__doc__}")
    for name in sys.argv[1:] or figures:
        figures[name]()
