"""What a backtest and a frontier cost, against one run of the same scenario."""

import tempfile
from pathlib import Path

import tomli_w

from benchmarks._measure import Cost, command
from benchmarks.verdicts import on_measured

_LIT = 'frontier.resource="lightpaths"'


def row(name: str, cost: Cost, one: Cost, windows: int = 0) -> None:
    time, memory = cost.cpu_seconds / one.cpu_seconds, cost.megabytes / one.megabytes
    each = f"{time / windows:.2f}" if windows else ""
    print(
        f"| {name} | {cost.cpu_seconds:.0f} | {time:.1f} | {each} | {memory:.2f} |",
        flush=True,
    )


def main() -> None:
    if not (document := on_measured("GEANT, seven weeks", replications=1)):
        return
    print("| Study | CPU seconds | Over one run | For each window | Memory over one run |")
    print("|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "geant.toml")).write_text(
            tomli_w.dumps(document | {"control": "instant"})
        )

        def cost(*keys: str) -> Cost:
            return command("run", path, "--jobs=1", "--json", *(f"--set={key}" for key in keys))

        cost()  # to compile
        row("One run", one := cost(), one, 1)
        row("A backtest of 7 windows", cost('backtest.every="7 days"'), one, 7)
        row("A backtest of 22 windows", cost('backtest.every="2 days"'), one, 22)
        row("A frontier at 1% blocking", cost('frontier.blocking="1%"', _LIT), one)
        row("A frontier at 52 lightpaths", cost("frontier.at=52", _LIT), one)


if __name__ == "__main__":
    main()
