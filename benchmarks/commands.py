"""Whole commands as a user meets them: the help, the demo, and a study of measured traffic."""

import tempfile
from pathlib import Path

import tomli_w

from benchmarks._data import measured
from benchmarks._measure import Cost, command


def geant_study(topology: str, series: str, **design: float) -> str:
    static, adaptive = ({"use": use, "load_factor": 0.7, **design} for use in ("jcet", "icet"))
    traffic = {"file": series, "file_unit": "Mb/s", "history": "1 day", "holding": "10 min"}
    return tomli_w.dumps(
        {
            "network": {
                "topology": topology,
                "wavelengths": 16,
                "capacity": 311,
                "unit": "32 Mb/s",
            },
            "traffic": {"model": "tracking", **traffic},
            "run": {"duration": "2 days", "replications": 10},
            "policies": {
                "static": {"design": static},
                "reserved": {"design": static, "spare": "mttr"},
                "adaptive": {"design": adaptive, "trigger": "shadow-cost"},
            },
        }
    )


def show(name: str, cost: Cost, unit: Cost) -> None:
    print(f"{name:32} {cost.seconds:8.2f} {cost.seconds / unit.seconds:13.3f}", flush=True)


def main() -> None:
    print(f"{'command':32} {'seconds':>8} {'over the demo':>13}")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)

        def run(scenario: str | Path, jobs: int) -> Cost:
            out, cache = tempfile.mkdtemp(dir=folder), {"NUMBA_CACHE_DIR": str(folder / "cache")}
            return command("run", scenario, f"--jobs={jobs}", "--out", out, settings=cache)

        first, demo = run("demo", 2), run("demo", 2)
        show("demo, 2 jobs", demo, demo)
        show("demo, 2 jobs, compiling", first, demo)
        show("demo, 1 job", run("demo", 1), demo)
        show("--help", sorted(command("--help") for _ in range(5))[2], demo)
        if files := measured("GEANT"):
            study = folder / "geant.toml"
            study.write_text(geant_study(*files))
            show("GEANT, 2 jobs", run(study, 2), demo)
            study.write_text(geant_study(*files, effort=0.1))
            show("GEANT, 2 jobs, effort 0.1", run(study, 2), demo)


if __name__ == "__main__":
    main()
