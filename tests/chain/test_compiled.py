import signal
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest
from numba import njit
from scipy import sparse

from docs.examples import spin_glass
from stlam_opt import Move, minimize_selftuning_lam, neighbors, problems, schedules
from stlam_opt._chain.compiled.loop import CompiledLoop

pytestmark = pytest.mark.slow

TOUR = problems.TSP(np.random.default_rng(0).random((40, 2)))


@njit
def weighted(x):
    total = 0.0
    for i in range(len(x)):
        total += abs(x[i] - (7 * i) % 5) * (i + 1)
    return total


@njit
def nudge(x, rng):
    y = x.copy()
    y[rng.integers(0, len(x))] += rng.normal()
    return y


@njit
def nudge_in_place(x, rng):
    x[rng.integers(0, len(x))] += rng.normal()
    return x


def assert_same_run(fun, x0, neighbor, python_neighbor=None, **options):
    """Run compiled, and in Python by hiding fun behind a lambda."""
    options = {"rng": 5, "maxiter": 3000, "history": True} | options
    compiled = minimize_selftuning_lam(fun, x0, neighbor=neighbor, **options)
    python = minimize_selftuning_lam(
        lambda x, *args: fun(np.array(x) if isinstance(x, list) else x, *args),
        x0,
        neighbor=python_neighbor or neighbor,
        **options,
    )
    assert compiled.pop("compiled")
    assert not python.pop("compiled")
    assert type(compiled.x) is type(python.x)
    np.testing.assert_equal(dict(compiled), dict(python))
    return compiled


@pytest.mark.parametrize(
    "schedule",
    [
        "self-tuning-lam",
        "self-tuning-geometric",
        "modified-lam",
        schedules.Exponential(5, 0.99),
        schedules.Linear(5, 0.002),
        schedules.Logarithmic(5),
    ],
)
def test_both_loops_visit_the_same_states(schedule):
    assert_same_run(weighted, np.zeros(6), nudge, schedule=schedule)


@pytest.mark.parametrize(
    ("neighbor", "x0"),
    [
        (neighbors.mix(neighbors.swap, neighbors.reassign([0.5, 2, 3])), list(range(9))),
        (neighbors.mix(neighbors.insert, neighbors.two_change, neighbors.exchange), np.arange(9)),
        (neighbors.mix(nudge, nudge_in_place), np.ones(9)),
        (neighbors.bit_flip, np.zeros(9, dtype=bool)),
        (neighbors.gaussian(0.5, (0, 3)), np.arange(3)),
    ],
)
def test_our_neighbors_compile_with_a_compiled_fun(neighbor, x0):
    assert_same_run(weighted, x0, neighbor)


def test_a_compiled_neighbor_may_change_its_argument():
    x0 = np.zeros(6)
    result = assert_same_run(weighted, x0, nudge_in_place, python_neighbor=nudge)
    assert result.fun == weighted(result.x)
    assert not x0.any()


def test_number_states_args_and_neighbors_without_a_generator():
    fun, neighbor = njit(lambda x, goal: abs(x - goal)), njit(lambda x: x + 0.5)
    assert assert_same_run(fun, 0, neighbor, args=(2.5,)).x == 2.5


def test_target_and_callback_stop_both_loops_alike():
    assert assert_same_run(weighted, np.zeros(6), nudge, target=9).status == 1
    assert assert_same_run(weighted, np.zeros(6), nudge, callback=lambda r: r.fun < 9).status == 3


def test_moves_on_a_tuple_of_arrays_match():
    rng = np.random.default_rng(0)
    matrix = spin_glass.torus(6, rng.normal(size=72))
    state = np.ones(36), matrix @ np.ones(36), np.zeros(1, dtype=int)
    move = Move(spin_glass.propose, spin_glass.flip)
    args = matrix.indptr, matrix.indices, matrix.data
    result = assert_same_run(spin_glass.energy, state, move, args=args)
    assert result.success
    assert result.x[1] == pytest.approx(matrix @ result.x[0])


def test_tours_match():
    assert assert_same_run(TOUR.fun, TOUR.random_start(0), TOUR.neighbor).success


def test_errors_are_as_clear_as_in_python():
    with pytest.raises(TypeError, match="neighbor must return the new state"):
        minimize_selftuning_lam(weighted, np.zeros(2), neighbor=njit(lambda x, rng: None))

    @njit
    def fussy(x):
        if x[0] > 150:
            raise ZeroDivisionError("mine")
        return -x[0]

    results = []
    for fun in fussy, fussy.py_func:
        with pytest.raises(ZeroDivisionError, match="mine") as raised:
            minimize_selftuning_lam(fun, np.zeros(2), neighbor=nudge, rng=0)
        results.append(raised.value.result)
    assert [result.pop("compiled") for result in results] == [True, False]
    np.testing.assert_equal(*map(dict, results))


def test_a_neighbor_on_a_tuple_that_holds_an_array_compiles():
    @njit
    def neighbor(state, rng):
        state[0][int(rng.random() * 2), 0] += rng.normal()
        return state[0], state[1] + 1

    fun = njit(lambda state: abs(state[0].sum() - state[1] % 3))
    assert_same_run(fun, (np.ones((2, 2)), 0), neighbor)


@pytest.mark.parametrize(
    ("argument", "advice"),
    [
        (sparse.eye(2, format="csr"), "indptr, indices and data"),
        (pd.Series([1]), "to_numpy"),
        ({1: 2}, "NumPy arrays"),
        ([[1], [2]], "NumPy arrays"),
        (np.array([None]), "NumPy arrays"),
    ],
)
def test_an_argument_that_numba_cannot_take_is_named(argument, advice):
    with pytest.raises(TypeError, match=rf"args\[1\] goes to a function compiled.*{advice}"):
        minimize_selftuning_lam(weighted, np.zeros(2), (1, argument), neighbor=nudge)


def test_everything_works_without_numba_and_import_is_light():
    script = """
import sys
sys.modules["numba"] = None
import stlam_opt
from stlam_opt import dual_annealing, minimize_selftuning_lam, plot, problems
square = [[0, 0], [0, 1], [1, 1], [1, 0]]
for problem in problems.OneMax(20), problems.Forrester1(), problems.TSP(square):
    result = minimize_selftuning_lam(
        problem.fun, problem.random_start(0), neighbor=problem.neighbor, maxiter=2000, rng=0
    )
    assert result.success and not result.compiled
assert not {"sklearn", "matplotlib"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("problem", [problems.OneMax(), TOUR])
def test_ctrl_c_leaves_the_compiled_loop_with_the_best_so_far(problem, monkeypatch):
    ctrl_c, run = threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]), CompiledLoop.run

    def run_and_arm(*arguments):
        run(*arguments)
        if ctrl_c.ident is None:
            ctrl_c.start()

    monkeypatch.setattr(CompiledLoop, "run", run_and_arm)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt) as raised:
            x0 = problem.random_start(0)
            minimize_selftuning_lam(problem.fun, x0, neighbor=problem.neighbor, maxiter=1e12)
    finally:
        signal.signal(signal.SIGINT, usual)
    result = raised.value.result
    assert (result.status, result.compiled, result.fun) == (4, True, problem.fun(result.x))
