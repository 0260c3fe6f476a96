"""Tables 2 and 4, and the trends of Figures 4 to 8, of Zhang, Wu, Yang and Savoie.

    python -m benchmarks.papers.zhang [table4] [table2] [figures]

Prints the tables, and draws the figures in results/zhang.png. It takes about five minutes.
"""

import sys
import time
from pathlib import Path

import numpy as np

import groomsim
from groomsim.report.figures import style

FIGURE = Path(__file__).parents[2] / "results" / "zhang.png"
REPAIR = "The NSFNET matrix is a repair of the paper's, with 1.4% more traffic."
QUICK = 0.3  # the effort for the figures
NSFNET, SIX_NODE = groomsim.load("profit-nsfnet"), groomsim.load("profit-six-node")

# Transceivers, wavelengths, and the units that the paper carries, with its bound. Its third row
# prints W = 4, as the seventh does with other figures, and is read here as W = 3.
TABLE_4 = [
    (2, 3, 516, 576),
    (3, 3, 751, 851),
    (4, 3, 930, 976),
    (5, 3, 969, 987),
    (7, 3, 969, 987),
    (3, 4, 751, 851),
    (4, 4, 930, 976),
    (5, 4, 988, 988),
]
# The costs of a channel, a transceiver, routing and a converter, and J with 0 and 1 converters.
TABLE_2 = [
    ((0, 0, 0, 0), (227, 216)),
    ((0.2, 0, 0, 0.01), (262, 235)),
    ((3, 7, 0, 0), (1284, 1284)),
    ((1, 0, 0.1, 0.01), (580, 580)),
]
SEARCHED = [TABLE_2[at][0] for at in (0, 2, 3)]  # `best` takes half a minute for each


def plan(scenario, policy, values):
    start = time.process_time()
    result = groomsim.plan(scenario.with_values(values), policy).to_dict()
    return {**result, "seconds": time.process_time() - start}


def row(*cells):
    print("".join(f"{round(c, 1) if isinstance(c, float) else c:>11}" for c in cells), flush=True)


def table4():
    print("\nTable 4: units carried on six nodes, whose links are a stand-in for the paper's")
    row("T", "W", "paper", "bound", "lagrangian", "bound", "CPU s", "best", "bound", "CPU s")
    for transceivers, wavelengths, *published in TABLE_4:
        values = {"network.transceivers": transceivers, "network.wavelengths": wavelengths}
        cells = []
        for policy in ("lagrangian", "best"):
            result = plan(SIX_NODE, policy, values)
            (accounts,) = result["accounts"]
            most = accounts["offered"] - result["bound"]
            cells += [accounts["carried"], most, result["seconds"]]
        row(transceivers, wavelengths, *published, *cells)


def table2():
    print(f"\nTable 2: the loss J on NSFNET, with T = W = 4. {REPAIR}")
    names = ("channel", "transceiver", "routing", "converter")
    methods = ("lagrangian", "bound", "CPU s", "best", "bound", "CPU s")
    row("channel", "transc.", "routing", "converters", "paper", *methods)
    for costs, losses in TABLE_2:
        for converters, published in enumerate(losses):
            values = {
                "costs": dict(zip(names, costs, strict=True)),
                "network.converters": converters,
            }
            searched = not converters and costs in SEARCHED
            policies = ("lagrangian", "best") if searched else ("lagrangian",)
            results = [plan(NSFNET, policy, values) for policy in policies]
            cells = [each[key] for each in results for key in ("objective", "bound", "seconds")]
            row(*costs[:3], converters, published, *cells)


def with_oc3_revenue(revenue):
    flows = [
        {
            "from": flow.source,
            "to": flow.target,
            "size": flow.size,
            "demand": float(demand),
            "revenue": revenue if flow.size == 3 else 1,
        }
        for flow, demand in zip(NSFNET.flows, NSFNET.forecast.at(0), strict=True)
    ]
    return {"traffic.flows": flows}


def loss_and_bound(result):
    return {"J": result["objective"], "dual bound": result["bound"]}


def mean_hops(result):
    hops = [len(each["wavelengths"]) for each in result["configurations"][0]["lightpaths"]]
    return {"hops": float(np.mean(hops)) if hops else np.nan}


def oc3_refused(result):
    offered = sum(
        d for f, d in zip(NSFNET.flows, NSFNET.forecast.at(0), strict=True) if f.size == 3
    )
    refused = sum(each["demands"] for each in result["accounts"][0]["refused"] if each["size"] == 3)
    return {"refused": float(100 * 3 * refused / offered)}


# Each varies the built-in scenario: T = W = 4, a channel at 3 and a transceiver at 7.
CHANNELS = "Cost of a channel", (0, 3, 8, 14, 24), lambda x: {"costs.channel": x}
SWEEPS = {
    4: ("Wavelengths", (1, 2, 3, 4, 6), lambda x: {"network.wavelengths": x}),
    5: ("Cost of a transceiver", (0, 7, 12, 18), lambda x: {"costs.transceiver": x}),
    6: CHANNELS,
    7: CHANNELS,
    8: ("Revenue of a unit of OC-3", (0.25, 0.5, 1, 2, 4), with_oc3_revenue),
}
MEASURES = {7: ("Mean hops of a lightpath", mean_hops), 8: ("OC-3 refused, %", oc3_refused)}


@style.styled
def figures():
    print(f"\nFigures 4 to 8, by the Lagrangian method at effort {QUICK}. {REPAIR}")
    quick = NSFNET.with_values({"policies.lagrangian.design.effort": QUICK})
    figure = style.new_figure(height=4.6)
    *panels, spare = figure.subplots(2, 3).flat
    for axes, (number, (varied, points, values)) in zip(panels, SWEEPS.items(), strict=True):
        measured, measure = MEASURES.get(number, ("Loss of profit", loss_and_bound))
        readings = [measure(plan(quick, "lagrangian", values(x))) for x in points]
        print(f"Figure {number}: {measured} against {varied[0].lower()}{varied[1:]}")
        row("", *map(str, points))
        for index, name in enumerate(readings[0]):
            series = [reading[name] for reading in readings]
            row(name, *(f"{value:.5g}" for value in series))
            axes.plot(points, series, label=name, **style.line(index) | style.point(index))
        axes.set(title=f"Figure {number}", xlabel=varied, ylabel=measured)
    spare.axis("off")
    spare.legend(*panels[0].get_legend_handles_labels(), loc="center", title="Figures 4 to 6")
    FIGURE.parent.mkdir(exist_ok=True)
    figure.savefig(FIGURE, dpi=150)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (table4, table2, figures)}
    if set(sys.argv[1:]) - set(parts):
        sys.exit(__doc__)
    for name in sys.argv[1:] or parts:
        parts[name]()
