"""A spare rule of your own.  spare = { use = "round_robin.py:RoundRobin" }"""

from groomsim import SpareProblem


class RoundRobin:
    """Routes take one more unit in turn, until none fits."""

    def allocate(self, problem: SpareProblem) -> list[int]:
        room, spare = problem.room.tolist(), [0] * len(problem.routes)
        waiting = list(enumerate(problem.draws))
        while waiting:
            route, draws = waiting.pop(0)
            if all(room[pool] >= units for pool, units in draws.items()):
                for pool, units in draws.items():
                    room[pool] -= units
                spare[route] += 1
                waiting.append((route, draws))
        return spare
