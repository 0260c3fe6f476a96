"""The mesh design's time and gap as the grid grows, up to the thesis's 10 x 10.

python -m benchmarks.mesh
"""

from benchmarks._measure import timed
from benchmarks.papers.huang_mesh import DEFAULT, THESIS, grid, plan


def main() -> None:
    for method in (THESIS, DEFAULT):  # so that no row pays for compiling
        plan(grid(2, 1), method)
    print("Grid     Flows  Thesis  CPU-s  Default  Unrounded   Bound    Gap  CPU-s")
    for side, flows in ((5, 5), (7, 25), (10, 50)):
        instance = grid(side, flows, mixed=True)
        thesis, thesis_time = timed(plan, instance, THESIS)
        ours, our_time = timed(plan, instance, DEFAULT)
        print(
            f"{f'{side} x {side}':<9}{flows:5}{thesis['objective']:8.2f}{thesis_time:7.1f}"
            f"{ours['objective']:9.2f}{ours['mesh']['unrounded_flow']:11.2f}{ours['bound']:8.2f}"
            f"{ours['gap']:7.1%}{our_time:7.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
