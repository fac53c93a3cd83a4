"""Points evaluated together: on workers, or by a vectorized function."""

import os
import pickle
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from joblib import parallel_config
from scipy.optimize import LinearConstraint, rosen, rosen_der

from stlam_opt import dual_annealing
from stlam_opt import minimize_selftuning_lam as anneal
from stlam_opt._continuous.objective import pooled as workers

from .helpers import Recorded, rastrigin

pytestmark = pytest.mark.filterwarnings("error")

CALL = {"x0": [3.0, -2.0, 1.0, 2.0], "bounds": [(-4, 6)], "maxiter": 400, "rng": 0}
KINDS = {
    "plain": {},
    "target": {"target": 5.0},
    "callback": {"callback": lambda result: result.fun < 5},
    "integers": {"integrality": True},
    "constrained": {"constraints": LinearConstraint([1, 1, 0, 0], 3, 9, keep_feasible=True)},
}


@pytest.fixture
def eager(monkeypatch):
    """Send every batch, however quick."""
    for name in ("_WORTH_A_MAP", "_WORTH_JOBLIB"):
        monkeypatch.setattr(workers, name, 0.0)
    monkeypatch.setattr(workers, "_LOSSES", -1)


class CountingMap:
    points = 0

    def __call__(self, function, shares):
        self.points += sum(len(share.items) for share in shares)
        return [function(share) for share in shares[::-1]][::-1]


@pytest.mark.parametrize("kind", KINDS)
def test_the_answer_is_the_same_however_points_are_evaluated(kind, eager):
    alone = anneal(rosen, **CALL, **KINDS[kind])
    fun, columns, spread = Recorded(rosen), Recorded(rosen), CountingMap()
    mapped = anneal(fun, **CALL, **KINDS[kind], workers=spread)
    vectorized = anneal(columns, **CALL, **KINDS[kind], vectorized=True)
    for result in (mapped, vectorized):
        assert (result.fun, result.x.tolist()) == (alone.fun, alone.x.tolist())
    assert spread.points > 0.4 * mapped.nfev and mapped.nfev == len(fun.points) <= 400
    assert {x.shape[0] for x in columns.points} == {4}
    assert vectorized.nfev == sum(x.shape[1] for x in columns.points) > 1.5 * len(columns.points)


def test_a_vectorized_function_may_return_gradients_too():
    def one(x):
        return rosen(x), rosen_der(x)

    def many(columns):
        return rosen(columns), np.transpose([rosen_der(x) for x in columns.T])

    together = anneal(many, **CALL, jac=True, vectorized=True)
    assert together.x.tolist() == anneal(one, **CALL, jac=True).x.tolist() and together.njev


def test_a_function_that_is_not_vectorized_is_named():
    with pytest.raises(TypeError, match="one real number for each"):
        anneal(rastrigin, **CALL, vectorized=True)
    with pytest.raises(TypeError, match="vectorized must be True or False"):
        dual_annealing(rosen, [(0, 1)] * 2, vectorized="yes")


def test_a_vectorized_run_resumes_from_a_checkpoint(tmp_path):
    def columns_only(x):
        return rosen(x[:, :])

    first, again = (
        anneal(columns_only, **CALL, vectorized=True, checkpoint=tmp_path / "run") for _ in "ab"
    )
    assert first.fun == again.fun


def test_quick_calls_stay_in_the_process(monkeypatch):
    monkeypatch.setattr(workers, "_WORTH_A_MAP", 10.0)
    spread = CountingMap()
    anneal(rosen, **CALL, workers=spread)
    assert not spread.points


def test_slow_calls_go_to_joblibs_workers():
    threads = set()

    def slow(x):
        threads.add(threading.get_ident())
        time.sleep(0.006)
        return rosen(x)

    with parallel_config("threading"):
        dual_annealing(slow, [(-2, 2)] * 8, maxfun=40, workers=4, rng=0)
    assert len(threads) > 2


@pytest.mark.slow
def test_other_processes_give_the_same_answer_and_the_same_errors(eager):
    def fun(x, caller):
        if os.getpid() != caller and caller:
            raise LookupError("far away")
        return rosen(x)

    call = {"bounds": [(-2, 2)] * 6, "maxfun": 30, "rng": 0}
    assert (
        dual_annealing(fun, args=(0,), workers=2, **call).fun == dual_annealing(rosen, **call).fun
    )
    with pytest.raises(LookupError, match="far away") as caught:
        dual_annealing(fun, args=(os.getpid(),), workers=2, **call)
    assert caught.value.result.fun == rosen(caught.value.result.x)


def test_a_function_that_cannot_be_sent_runs_here_with_one_warning(eager):
    def pickling_map(function, shares):
        return map(function, pickle.loads(pickle.dumps(shares)))

    lock = threading.Lock()
    with pytest.warns(RuntimeWarning, match="cannot be sent") as caught:
        result = anneal(lambda x: rosen(x) + lock.locked(), **CALL, workers=pickling_map)
    assert len(caught) == 1 and result.fun == anneal(rosen, **CALL).fun


@pytest.mark.parametrize("kind", [RuntimeError, StopIteration, KeyboardInterrupt])
def test_an_error_in_a_batch_loses_none_of_its_finished_points(kind, eager):
    costs, error = [], kind()

    def fun(x):
        if x[0] > 2 and len(costs) > 3:
            raise error
        costs.append(rosen(x) - 1e6 * len(costs))
        return costs[-1]

    with pytest.raises(kind) as caught:
        dual_annealing(fun, [(-4, 6)] * 12, workers=CountingMap(), rng=0)
    assert caught.value is error
    assert (error.result.nfev, error.result.fun) == (len(costs), min(costs))


def test_workers_keep_the_users_error_settings_and_the_deadline(eager):
    settings = set()

    def slow(x):
        settings.add(np.geterr()["over"])
        time.sleep(0.01)
        return rosen(x)

    fun = Recorded(slow)
    with ThreadPoolExecutor(2) as pool, np.errstate(over="raise"):
        result = anneal(fun, np.zeros(300), maxiter=10**4, maxtime=0.1, workers=pool.map, rng=0)
    assert settings == {"raise"} and result.nfev == len(fun.points) < 30
