"""Ricciato et al.'s comparison of ICET, JCET and UCMT: figures 4 to 6, and measured traffic."""

from pathlib import Path
from typing import Any

import numpy as np

import groomsim
from benchmarks._data import measured
from groomsim.report.figures import style

DESIGNS = ("icet", "jcet", "ucmt")
EXPERIMENTS = range(1, 6)
RESULTS = Path("results/ricciato")
EFFORT = 0.25
# Mb/s in a lightpath, and the days that are planned on and scored.
MEASURED = {"Abilene": (155, 3, 4), "GEANT": (2500, 2, 1)}

Plans = dict[str, dict[str, Any]]


def experiment(pattern: str, seed: int) -> tuple[groomsim.Scenario, Plans]:
    efforts = {f"policies.{name}.design": {"use": name, "effort": EFFORT} for name in DESIGNS}
    scenario = groomsim.load(pattern, {"traffic.generator.seed": seed, **efforts})
    return scenario, {name: groomsim.plan(scenario, name).to_dict() for name in DESIGNS}


def fills(scenario: groomsim.Scenario, plan: dict[str, Any]) -> np.ndarray:
    """Of each lightpath at each instant."""
    configurations, loads = plan["configurations"], []
    for instant, demand in enumerate(scenario.forecast.instants):
        configuration = configurations[instant % len(configurations)]
        loads.append(np.zeros(len(configuration["lightpaths"])))
        for route in configuration["routes"]:
            loads[-1][route["lightpaths"]] += route["share"] * demand[route["flow"]]
    return np.concatenate(loads) / scenario.network.capacity


@style.styled
def draw_costs(pattern: str, costs: np.ndarray, number: int) -> None:
    axes = (figure := style.new_figure()).subplots()
    for index, name in enumerate(DESIGNS):
        places = np.array(EXPERIMENTS) + 0.27 * (index - 1)
        axes.bar(places, costs[:, index], 0.25, color=style.COLOURS[index], label=name.upper())
    axes.set(xlabel="Experiment", ylabel="Cost", title=f"{pattern.upper()} traffic")
    figure.legend(loc="outside upper right", ncols=3)
    figure.savefig(RESULTS / f"figure-{number}.png", dpi=150)


@style.styled
def draw_fills(scenario: groomsim.Scenario, plans: Plans) -> None:
    axes = (figure := style.new_figure()).subplots()
    for index, name in enumerate(DESIGNS[:2]):
        loads = fills(scenario, plans[name])
        count = len(loads) / len(scenario.forecast.instants)
        label = f"{name.upper()}: {count:.0f} lightpaths, mean fill {loads.mean():.2f}"
        print(f"  figure 5, {label}")
        shares = np.histogram(loads.clip(max=1), edges := np.linspace(0, 1, 11))[0] / len(loads)
        axes.stairs(shares, edges, label=label, linewidth=1.4, **style.line(index))
    axes.set(xlabel="Fill of a lightpath at an instant", ylabel="Share of lightpaths")
    axes.legend(loc="upper left")
    figure.savefig(RESULTS / "figure-5.png", dpi=150)


def generated() -> None:
    for pattern, number in {"intra-hot": 4, "inter-hot": 6}.items():
        print(f"{pattern}: cost (gap) of ICET, JCET and UCMT")
        runs = [experiment(pattern, seed) for seed in EXPERIMENTS]
        for _, plans in runs:
            print("", *(f"{p['objective']:7.1f} ({p['gap']:.1%})" for p in plans.values()))
        costs = np.array([[plan["objective"] for plan in plans.values()] for _, plans in runs])
        for name, ratios in zip(DESIGNS[1:], (costs[:, 1:] / costs[:, :1]).T, strict=True):
            print(f"  {name} / icet: {ratios.mean():.3f}, {ratios.min():.3f} to {ratios.max():.3f}")
        draw_costs(pattern, costs, number)
        if number == 4:
            draw_fills(*runs[0])


def on_measured_traffic() -> None:
    print(f"\n{'':8} {'design':20} {'cost':>7} {'over icet':>9} {'lightpaths':>10} {'unserved':>9}")
    variants = {name: {"use": name} for name in DESIGNS}
    variants["jcet, quantile 0.95"] = {"use": "jcet", "quantile": 0.95}
    for name, (capacity, history, days) in MEASURED.items():
        if not (files := measured(name)):
            continue
        topology, series = files
        network = {"topology": topology, "wavelengths": 40, "capacity": capacity}
        traffic = {"model": "replay", "file": series, "history": f"{history} days"}
        scenario = groomsim.load(
            {
                "control": "instant",
                "network": {**network, "unit": "1 Mb/s"},
                "traffic": {**traffic, "file_unit": "Mb/s"},
                "run": {"duration": f"{days} days", "replications": 1},
                "policies": {k: {"design": {**v, "effort": EFFORT}} for k, v in variants.items()},
            }
        )
        costs = {key: groomsim.plan(scenario, key).to_dict()["objective"] for key in variants}
        for key, got in groomsim.run(scenario, jobs=1).to_dict()["policies"].items():
            print(
                f"{name:8} {key:20} {costs[key]:7.1f} {costs[key] / costs['icet']:9.3f} "
                f"{got['lightpaths']['mean']:10.1f} {got['unserved']['mean']:9.2%}"
            )


def main() -> None:
    RESULTS.mkdir(parents=True, exist_ok=True)
    generated()
    on_measured_traffic()


if __name__ == "__main__":
    main()
