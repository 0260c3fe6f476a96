"""An earlier commit of groomsim, installed beside this one, to time against in the same run."""

import functools
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
RELEASE = "8d3b6c6"
"""0.2.0."""

_RATE = """
import json, sys, time, groomsim
def spend(document, part):
    scenario = groomsim.load(document, {"run.duration": document["run"]["duration"] * part})
    start = time.process_time()
    result = groomsim.run(scenario, jobs=1).to_dict()["policies"]["p"]
    return result["offered"], time.process_time() - start
for line in sys.stdin:
    _, short, long = (spend(json.loads(line), part) for part in (0.01, 0.01, 1))
    print((long[0] - short[0]) / (long[1] - short[1]), flush=True)
"""


@functools.cache
def installed(commit: str) -> dict[str, str]:
    """Return the environment variables under which Python finds that commit. It is kept."""
    target = Path(tempfile.gettempdir(), f"groomsim-{commit}-{os.getuid()}")
    if not target.exists():
        with tempfile.TemporaryDirectory() as folder:
            archive = Path(folder, "source.tar")
            subprocess.run(
                ["git", "archive", "--prefix=s/", "-o", archive, commit], cwd=ROOT, check=True
            )
            install = ["pip", "install", "--no-deps", "--target", str(target), str(archive)]
            subprocess.run([sys.executable, "-m", *install], check=True, capture_output=True)
    return {"PYTHONPATH": str(target), "PYTHONSAFEPATH": "1"}


def best_rates(
    jobs: Sequence[tuple[Mapping[str, Any], str | None]], rounds: int = 9
) -> list[float]:
    """Return the requests a CPU second of policy "p" in each scenario, at a commit or at None.

    The jobs take turns, and each keeps its best round, since a busy machine only ever slows one.
    """
    workers = {
        commit: subprocess.Popen(
            [sys.executable, "-W", "ignore", "-c", _RATE],
            env={**os.environ, **(installed(commit) if commit else {})},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        for commit in {commit for _, commit in jobs}
    }

    def rate(document: Mapping[str, Any], commit: str | None) -> float:
        asked, told = workers[commit].stdin, workers[commit].stdout
        assert asked
        assert told
        print(json.dumps(document), file=asked, flush=True)
        return float(told.readline())

    rates = [[rate(*job) for job in jobs] for _ in range(rounds)]
    for worker in workers.values():
        worker.communicate()
    return list(map(max, zip(*rates, strict=True)))
