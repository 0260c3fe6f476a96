"""How much faster two jobs finish a long study than one, beside the most that the machine gives."""

import time

import joblib

import groomsim

STUDY = {"run.replications": 150}


def spin(count: int) -> int:
    return sum(number * number for number in range(count))


def machine(jobs: int) -> float:
    """Seconds for a fixed amount of plain Python that shares nothing."""
    start = time.perf_counter()
    joblib.Parallel(jobs)(joblib.delayed(spin)(10_000_000) for _ in range(16))
    return time.perf_counter() - start


def study(jobs: int) -> float:
    scenario = groomsim.load("starter", STUDY)
    start = time.perf_counter()
    groomsim.run(scenario, policies=["static", "adaptive"], jobs=jobs)
    return time.perf_counter() - start


def main() -> None:
    groomsim.run(groomsim.load("starter"), replications=1, jobs=1)  # compiles
    print(f"{'work':14} {'1 job, s':>9} {'2 jobs, s':>10} {'speed-up':>9}")
    for name, seconds in [("groomsim", study), ("plain Python", machine)]:
        one, two = seconds(1), seconds(2)
        print(f"{name:14} {one:9.1f} {two:10.1f} {one / two:9.2f}")


if __name__ == "__main__":
    main()
