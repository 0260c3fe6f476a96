"""The builder against scipy, and HiGHS beside other users of it."""

import multiprocessing
import os
import signal
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest
from scipy.optimize import linprog

from groomsim import Flow
from groomsim.model.arrays import UNLIMITED
from groomsim.model.network import Link, Network, Node
from groomsim.optimize.mesh import MeshProblem
from groomsim.optimize.mesh.flow import best_routing
from groomsim.optimize.mesh.radio import Radio
from groomsim.optimize.solver import Program, Solver, solve


def knapsack():
    """Its optimum is -7, and that of its relaxation is -7.2."""
    program = Program()
    taken = program.columns([-5, -4, -3], 1, integer=True)
    program.put(program.at_most(5.16), taken, [4, 3, 2])
    return program


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_a_transport_problem_agrees_with_scipy(unit):
    cost = np.random.default_rng(0).random((2, 3))
    program = Program(unit, constant=5 * unit)
    sent = program.columns(unit * cost)
    supplies, demands = program.at_most([4.5, UNLIMITED]), program.between([2, 3, 4], [2, 3, 4])
    program.put(supplies[:, None], sent)
    for _ in range(2):  # coefficients add up
        program.put(demands, sent, 0.5)
    found = solve(program)
    truth = linprog(cost.ravel(), [[1, 1, 1, 0, 0, 0]], [4.5], np.tile(np.eye(3), 2), [2, 3, 4])
    assert found.x == pytest.approx(truth.x)
    assert found.objective / unit == found.bound / unit == pytest.approx(truth.fun + 5)
    assert found.duals[demands] / unit == pytest.approx(truth.eqlin.marginals)


def test_relaxing_and_fixing_leave_the_program_as_it_was():
    program = knapsack()
    assert solve(program, relaxed=True).objective == pytest.approx(-7.2)
    assert solve(program, fixed=([0], [1])).objective == pytest.approx(-5)
    assert solve(program, fixed=([0, 1], [1, 1])) == (None, np.inf, np.inf, None)
    assert solve(program).objective == pytest.approx(-7)


def test_nan_and_unknown_options_are_refused():
    program = knapsack()
    with pytest.raises(RuntimeError, match="the option nonsense"):
        solve(program, nonsense=1)
    program.put(0, 0, np.nan)
    with pytest.raises(ValueError, match="NaN"):
        solve(program)


def our_answers():
    """From a linear program, an integer one, and one that is solved again as it grows."""
    nodes = tuple(Node(name, position=(100 * i, 0)) for i, name in enumerate("AB"))
    network = Network(nodes, (Link(("A", "B"), 0),), 10, radio=Radio(1, (1, 1), (1,), 1, 0, 4, 6))
    flow, _ = best_routing(MeshProblem(network, (Flow("A", "B"),), (1.0,)), np.array([0.25, 0.5]))
    return [solve(knapsack(), relaxed=True).objective, solve(knapsack()).objective, flow]


ANSWERS = pytest.approx([-7.2, -7, 0.25])


def solve_their_own(threads):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", threads)
    highs.minimize(highs.addVariable(lb=1, ub=2))
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal


def on_a_new_thread(function):
    """HiGHS has not yet fixed its number of threads there."""
    with ThreadPoolExecutor(1) as thread:
        thread.submit(function).result()


@pytest.mark.parametrize("threads", [1, 2, 3])
@pytest.mark.parametrize("theirs_first", [True, False])
def test_the_users_highs_and_ours_leave_each_other_alone(threads, theirs_first):
    def take_turns():
        if theirs_first:
            solve_their_own(threads)
        for _ in range(2):
            assert our_answers() == ANSWERS
            solve_their_own(threads)

    on_a_new_thread(take_turns)


def check_our_answers():
    assert our_answers() == ANSWERS


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork here")
def test_a_fork_can_solve_after_both_sides_have():
    check_our_answers()
    highspy.Highs.resetGlobalScheduler(True)  # other tests have solved on this thread
    solve_their_own(2)
    child = multiprocessing.get_context("fork").Process(target=check_our_answers)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child.start()
    child.join(60)
    child.kill()
    highspy.Highs.resetGlobalScheduler(True)
    assert child.exitcode == 0


@pytest.mark.skipif(os.name != "posix", reason="it sends a POSIX signal")
def test_ctrl_c_cancels_a_solve_and_the_next_one_works():
    rows = np.random.default_rng(0).integers(0, 100, (8, 70))
    program, halves = Program(), rows.sum(axis=1) // 2  # a market split, which would never end
    taken = program.columns(np.zeros(70), 1, integer=True)
    program.put(program.between(halves, halves)[:, None], taken, rows)
    solver = Solver(program, time_limit=120.0)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.1, signal.pthread_kill, (threading.get_ident(), signal.SIGINT)).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            solver.solve()
    finally:
        signal.signal(signal.SIGINT, before)
    check_our_answers()
    for _ in range(3000):
        if solver._highs.getModelStatus() == highspy.HighsModelStatus.kInterrupt:
            return
        threading.Event().wait(0.01)
    pytest.fail("the solve went on")
