"""Whole commands as a user meets them: the help, the demo, and a study of measured traffic."""

import tempfile
from pathlib import Path

import tomli_w

from benchmarks._data import measured
from benchmarks._measure import command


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


def main() -> None:
    """Each command is timed by the clock, so run it on an idle machine."""
    print(f"{'':32} {'seconds':>8} {'over the demo':>14}")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)

        def seconds(*arguments: str | Path) -> float:
            out = ["--out", tempfile.mkdtemp(dir=folder), "--jobs=2"] * (arguments[0] == "run")
            cache = {"NUMBA_CACHE_DIR": str(folder / "cache")}
            return command(*arguments, *out, settings=cache).seconds

        def show(name: str, time: float) -> None:
            print(f"{name:32} {time:8.2f} {time / demo:14.2f}", flush=True)

        first, demo = seconds("run", "demo"), seconds("run", "demo")
        show("the demo", demo)
        show("what its first run adds", first - demo)
        short = "run", "online", "--policy=multi-hop", "--set=run.duration=1"
        show("the same for an online policy", seconds(*short) - seconds(*short))
        if files := measured("GEANT"):
            (study := folder / "geant.toml").write_text(geant_study(*files))
            show("GEANT", seconds("run", study))
        show("--help", seconds("--help"))


if __name__ == "__main__":
    main()
