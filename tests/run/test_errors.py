"""An exception passes through unchanged, and carries the best so far."""

import itertools
import threading
import traceback
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest

from stlam_opt import Move, minimize_selftuning_lam, neighbors

from .test_guarantees import in_other_process

ENGINES = {"chain": {"neighbor": neighbors.gaussian(0.1)}, "continuous": {"bounds": [(-3, 5)] * 3}}


@dataclass(frozen=True)
class FrozenError(Exception):
    code: int


def fail_at(call, error, costs):
    def fun(x):
        if len(costs) >= call:
            raise error
        costs.append(float(np.sum(x**2 - np.cos(3 * x))))
        return costs[-1]

    return fun


def caught(kind, fun, engine="chain", **options):
    with pytest.raises(kind) as raised:
        minimize_selftuning_lam(fun, np.ones(3), rng=0, **ENGINES[engine] | options)
    return raised.value


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("workers", [1, map, "threads"])
@pytest.mark.parametrize("kind", [OSError, StopIteration, SystemExit])
def test_an_error_of_fun_carries_the_best_of_all_calls(engine, workers, kind):
    costs, error = [], kind("mine")
    with ThreadPoolExecutor(2) as pool:
        options = {"workers": pool.map if workers == "threads" else workers, "restarts": 3}
        assert caught(kind, fail_at(150, error, costs), engine, maxiter=100, **options) is error
    assert (error.result.success, error.result.status, error.args) == (False, 4, ("mine",))
    if kind is not SystemExit or workers != "threads":  # which waits for no other task
        assert error.result.fun == min(costs)


def test_an_error_in_another_process_says_where_it_came_from():
    fun = fail_at(50, OSError("mine"), [])
    error = caught(OSError, fun, restarts=2, workers=in_other_process)
    assert 2 * 48 <= error.result.nit <= 2 * 49  # the first call of all was made here
    assert "in fun\n" in "".join(traceback.format_exception(error))


class SolverError(Exception):
    def __init__(self, step, handle):
        super().__init__(f"diverged at {step}")
        self.step, self.handle = step, handle


def test_an_error_that_pickle_cannot_rebuild_comes_back_from_another_process():
    def fun(x):
        if x[0] != 1:
            raise SolverError(7, threading.Lock())
        return 5.0

    error = caught(SolverError, fun, restarts=2, workers=in_other_process)
    assert (str(error), error.step, error.result.fun) == ("diverged at 7", 7, 5)


def test_an_error_of_the_callback_carries_the_best_that_it_was_told():
    told = []
    error = caught(
        ZeroDivisionError, np.sum, callback=lambda r: told.append(r.fun) or 0 / (len(told) - 3)
    )
    assert error.result.fun == told[-1]


def test_an_exception_that_takes_no_attributes_carries_it_too():
    costs = []
    assert caught(FrozenError, fail_at(9, FrozenError(1), costs)).result.fun == min(costs)


def test_a_result_of_the_users_own_stays():
    costs, error = [], OSError()
    error.result = "mine"
    caught(OSError, fail_at(9, error, costs))
    assert (error.result, error.stlam_opt_result.fun) == ("mine", min(costs))


def test_the_outer_of_two_runs_attaches_its_own():
    def outer(x):
        if x[0] != 1:
            minimize_selftuning_lam(fail_at(5, OSError(), []), x, **ENGINES["chain"])
        return 77.0

    assert caught(OSError, outer).result.fun == 77


def test_a_move_whose_fun_has_failed_still_gives_its_best():
    calls = itertools.count()
    move = Move(lambda x, rng: (None, -1.0), lambda x, _: np.subtract.at(x, 0, 1))
    error = caught(ZeroDivisionError, lambda x: x[0] * (1 // (next(calls) < 1)), neighbor=move)
    assert error.result.fun == error.result.x[0] == 0


@pytest.mark.parametrize("failures", [1, 99])
def test_an_error_while_a_checkpoint_is_checked_is_the_users_and_carries_the_saved_best(
    tmp_path, failures
):
    call = {"checkpoint": tmp_path / "run", "maxiter": 50}
    saved = minimize_selftuning_lam(np.sum, np.ones(3), rng=0, **ENGINES["chain"], **call)
    calls = itertools.count()
    error = caught(
        ZeroDivisionError, lambda x: np.sum(x) * (1 // (next(calls) >= failures)), **call
    )
    assert error.result.fun == saved.fun
