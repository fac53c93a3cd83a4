"""Chains on workers: any backend and any cost, with the user's objects left alone."""

import copy
import itertools
import random
import subprocess
import sys
import time
import tracemalloc
import warnings

import joblib
import numpy as np
import pytest
from scipy.optimize import rosen

from stlam_opt import minimize_selftuning_lam as anneal
from stlam_opt import neighbors

from .test_guarantees import in_other_process

pytestmark = pytest.mark.slow

GENERATORS = [np.random.default_rng, np.random.RandomState, random.Random]
MODULE_RNG = np.random.default_rng(0)


@pytest.fixture
def tiny_tasks(monkeypatch):
    monkeypatch.setattr("stlam_opt._run.workers._LONGEST_TASK", 0.0)
    monkeypatch.setattr("stlam_opt._run.task._WORK_PER_REPLAY", 0.0)


@pytest.mark.parametrize("backend", ["loky", "threading", "multiprocessing", "sequential"])
def test_every_backend_runs_lambdas_and_local_classes(backend, monkeypatch):
    class Point:
        def __init__(self, value):
            self.value = value

    table = np.ones(2**18)  # large enough to be mapped into memory
    chains = {"neighbor": lambda x, rng: Point(x.value + rng.normal()), "restarts": 3}
    calls = [
        {"fun": lambda x: abs(x.value), "x0": Point(9.0), **chains},
        {"fun": lambda x: rosen(x), "x0": np.zeros(3), "restarts": 3},
        {"fun": lambda x, table: rosen(x) * table[0], "x0": np.zeros(6), "args": (table,)},
    ]
    monkeypatch.setattr("stlam_opt._continuous.objective.pooled._WORTH_JOBLIB", 0.0)
    for call in calls:
        with joblib.parallel_config(backend):
            apart = anneal(**call, maxiter=60, rng=0, workers=2)
        alone = anneal(**call, maxiter=60, rng=0)
        assert (apart.funs.tolist(), type(apart.x)) == (alone.funs.tolist(), type(alone.x))


@pytest.mark.parametrize("neighbor", [None, neighbors.gaussian(0.1), lambda x, rng: x - 0.01])
def test_a_numba_cost_runs_on_workers(neighbor):
    import numba

    fun = numba.njit(lambda x: (x[0] - 1) ** 2 + x[1] ** 2)
    call = {"neighbor": neighbor, "maxiter": 50, "restarts": 2, "rng": 0}
    expected = anneal(fun, np.ones(2) * 3, **call).funs.tolist()
    assert anneal(fun, np.ones(2) * 3, **call, workers=2).funs.tolist() == expected


@pytest.mark.parametrize("make", GENERATORS)
@pytest.mark.parametrize("workers", [map, in_other_process])
def test_common_random_numbers_stay_common(make, workers):
    def fun(bits, generator):
        draw = copy.deepcopy(generator).random
        return sum((draw() - 0.5) * bit for bit in bits)

    generator = make(1)
    call = {"neighbor": neighbors.bit_flip, "maxiter": 60, "restarts": 2, "rng": 0}
    with warnings.catch_warnings(action="error"):
        result = anneal(fun, np.zeros(9), (generator,), **call, workers=workers)
    assert result.fun == fun(result.x, make(1)) and generator.random() == make(1).random()


@pytest.mark.parametrize("make", GENERATORS)
def test_a_neighbors_own_generator_goes_on_from_task_to_task_with_a_warning(make, tiny_tasks):
    draw, options = make(0).random, {"maxiter": 30, "restarts": 2, "workers": in_other_process}
    with pytest.warns(RuntimeWarning, match="generator of its own"):
        result = anneal(lambda x: -len(x), [], neighbor=lambda x: [*x, draw()], **options)
    assert result.x == [draw() for _ in range(30)]


def step_by_module_rng(x, rng):
    return x + MODULE_RNG.normal()


@pytest.mark.parametrize("neighbor", [step_by_module_rng, lambda x: x + np.random.normal()])
def test_a_global_generator_draws_the_warning_too(neighbor):
    with pytest.warns(RuntimeWarning, match="generator of its own"):
        anneal(abs, 9, neighbor=neighbor, maxiter=9, restarts=2, workers=in_other_process)


def test_a_cost_that_counts_its_calls_draws_no_warning():
    count, options = itertools.count(), {"maxiter": 9, "restarts": 2, "workers": map}
    with warnings.catch_warnings(action="error"):
        anneal(lambda x: next(count), 9, neighbor=lambda x, rng: x, **options)


def test_a_state_that_comes_back_leaves_its_class_as_it_was():
    script = """
from stlam_opt import minimize_selftuning_lam as anneal
GOAL = 3
class Plan:
    def __init__(self, value): self.value = value
    def cost(self): return abs(self.value - GOAL)
step = lambda x, rng: Plan(x.value + 1)
result = anneal(Plan.cost, Plan(0), neighbor=step, maxiter=3, restarts=2, workers=2)
GOAL = 10
assert type(result.x) is Plan and result.x.cost() == 7
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_replaying_a_slow_step_is_a_small_part_of_the_work(monkeypatch):
    work, clock = [0], time.perf_counter
    monkeypatch.setattr(time, "perf_counter", lambda: clock() + 0.05 * work[0])

    class Slow:
        def start(self, n_steps):
            pass

        def accept(self, cost, candidate_cost, u):
            work[0] += 1
            return candidate_cost <= cost

    call = {"bounds": [(-2, 2)] * 4, "polish": False, "maxiter": 4000, "restarts": 2, "rng": 0}
    anneal(rosen, None, **call, schedule=Slow())
    alone = work[0]
    anneal(rosen, None, **call, schedule=Slow(), workers=map)
    assert work[0] - alone < 2.5 * alone


@pytest.mark.parametrize("leader", ["first", "last"])
def test_a_callback_holds_few_states_whichever_chain_leads(leader):
    size, told, speeds = 2000, [], {}

    def neighbor(x, rng):
        """Each chain keeps the speed that it was dealt at its first step."""
        x = x.copy()
        x[1] = x[1] or (len(speeds) + 1) ** (1 if leader == "last" else -1)
        speeds[x[1]] = x[0] = x[0] - x[1]
        return x

    tracemalloc.start()
    try:
        call = {"neighbor": neighbor, "maxiter": 800, "restarts": 2, "workers": map}
        anneal(lambda x: x[0], np.zeros(size), **call, callback=lambda r: told.append(r.fun))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert len(told) == (1200 if leader == "last" else 800)
    assert peak / (8 * size) < 300  # in states


def test_a_callback_may_spoil_the_state_that_it_stops_at():
    def spoil(result):
        result.x[:] = 99
        return True

    call = {"neighbor": neighbors.bit_flip, "restarts": 2, "workers": map, "callback": spoil}
    result = anneal(np.sum, np.ones(5), **call, maxiter=9)
    assert result.fun == result.x.sum() == 4
