"""Each trigger's blocking against its reconfigurations and lightpaths, on measured traffic.

    python -m benchmarks.papers.triggers

Every policy starts from the same `icet` design.
"""

from pathlib import Path
from typing import Any

import groomsim
from benchmarks._data import measured
from groomsim.report.figures import style

RESULTS = Path("results/triggers")
REPLICATIONS = 3
# The Mb/s of a unit, and the days of history and of the run.
NETWORKS = {"Abilene": (2, 3, 4), "GEANT": (32, 1, 2)}
TRIGGERS = {
    "never": ["never"],
    "schedule": ["schedule"],
    "periodic": [{"use": "periodic", "period": period} for period in ("4 h", "1 h")],
    "rejection": [{"use": "rejection", "rate": 0.01}, "rejection"],
    "watermark": [{"use": "watermark", "high": 0.7}, "watermark"],
    "shadow-cost": [
        "shadow-cost",
        {"use": "shadow-cost", "window": "15 min"},
        {"use": "shadow-cost", "cost": 100},
    ],
}


def named(trigger: str | dict[str, Any]) -> str:
    if isinstance(trigger, str):
        return trigger
    return ", ".join(str(v) if key == "use" else f"{key} {v}" for key, v in trigger.items())


def study(name: str, topology: str, series: str) -> dict[str, Any]:
    unit, history, days = NETWORKS[name]
    design = {"use": "icet", "load_factor": 0.7, "effort": 0.2}
    document = {
        "control": "instant",
        "network": {
            "topology": topology,
            "wavelengths": 16,
            "capacity": 311,
            "unit": f"{unit} Mb/s",
        },
        "traffic": {
            "model": "tracking",
            "file": series,
            "file_unit": "Mb/s",
            "history": f"{history} days",
            "holding": "10 min",
        },
        "costs": {"transceiver": 5},
        "run": {"duration": f"{days} days", "replications": REPLICATIONS},
        "policies": {
            named(trigger): {"design": design, "trigger": trigger}
            for family in TRIGGERS.values()
            for trigger in family
        },
    }
    return groomsim.run(groomsim.load(document), jobs=1).to_dict()["policies"]


@style.styled
def draw(name: str, policies: dict[str, Any]) -> None:
    figure = style.new_figure(3)
    panels = figure.subplots(1, 2, sharey=True)
    for axes, metric in zip(panels, ("reconfigurations", "lightpaths"), strict=True):
        for index, (family, triggers) in enumerate(TRIGGERS.items()):
            results = [policies[named(trigger)] for trigger in triggers]
            points = [(each[metric]["mean"], 100 * each["blocking"]["mean"]) for each in results]
            axes.scatter(*zip(*points, strict=True), label=family, **style.point(index))
        axes.set_xlabel(metric.capitalize())
    panels[0].set(ylabel=f"Blocking on {name}, %", ylim=(0, None))
    style.legend(figure, *panels)
    figure.savefig(RESULTS / f"{name.lower()}.png", dpi=150)


def main() -> None:
    RESULTS.mkdir(parents=True, exist_ok=True)
    for name in NETWORKS:
        if not (files := measured(name)):
            continue
        policies = study(name, *files)
        print(f"\n| {name} | Blocking, % | Reconfigurations | Changed | Lightpaths | Dropped |")
        print("|---|---|---|---|---|---|")
        for label, got in policies.items():
            blocking = got["blocking"]
            cells = (
                f"{100 * blocking['mean']:.2f} ± {50 * (blocking['high'] - blocking['low']):.2f}",
                f"{got['reconfigurations']['mean']:.0f}",
                f"{got['lightpaths_changed']['mean']:.0f}",
                f"{got['lightpaths']['mean']:.1f}",
                f"{got['dropped'] / REPLICATIONS:.0f}",
            )
            print(f"| {label} | {' | '.join(cells)} |", flush=True)
        draw(name, policies)


if __name__ == "__main__":
    main()
