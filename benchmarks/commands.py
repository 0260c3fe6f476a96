"""Whole commands as a user meets them: the help, the demo, and a study of measured traffic."""

import subprocess
import tempfile
from pathlib import Path

import tomli_w

from benchmarks._data import measured
from benchmarks._earlier import RELEASE, ROOT, installed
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
    """Each command is timed by the clock, at the release and now. Run it on an idle machine."""
    print(f"{'seconds':32} {'0.2.0':>8} {'now':>8} {'times as quick':>15}")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)

        def both(*arguments: str | Path) -> list[float]:
            seconds = []
            for name, settings in (("release", installed(RELEASE)), ("now", {})):
                cache = {"NUMBA_CACHE_DIR": str(folder / name)}
                out = ["--out", tempfile.mkdtemp(dir=folder)] if arguments[0] == "run" else []
                seconds.append(command(*arguments, *out, settings=settings | cache).seconds)
            return seconds

        demo, study = folder / "demo.toml", folder / "geant.toml"
        old = ["git", "show", f"{RELEASE}:scenarios/demo.toml"]
        demo.write_bytes(subprocess.check_output(old, cwd=ROOT))
        first, later = both("run", demo, "--jobs=2"), both("run", demo, "--jobs=2")
        show("0.2.0's demo, 2 jobs", *later)
        show("what its first run adds", first[0] - later[0], first[1] - later[1])
        short = "run", "online", "--jobs=2", "--policy=multi-hop", "--set=run.duration=1"
        first, later = both(*short), both(*short)
        show("the same for an online policy", first[0] - later[0], first[1] - later[1])
        if files := measured("GEANT"):
            study.write_text(geant_study(*files))
            show("GEANT, 2 jobs", *both("run", study, "--jobs=2"))
        show("--help", *both("--help"))


def show(name: str, before: float, now: float) -> None:
    print(f"{name:32} {before:8.2f} {now:8.2f} {before / now:15.2f}", flush=True)


if __name__ == "__main__":
    main()
