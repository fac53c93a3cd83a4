import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import joblib
import numpy as np
import pytest

from stlam_opt import minimize_selftuning_lam, neighbors, problems
from stlam_opt._run import task
from stlam_opt._run import workers as dispatch

TOUR = problems.TSP(np.random.default_rng(0).random((60, 2)))


def rugged():
    return lambda x: float(np.sum(x**2 - 3 * np.cos(5 * x)))


CALLS = {
    "python": {"fun": rugged(), "x0": np.full(4, 3.0), "neighbor": neighbors.gaussian(0.2)},
    "compiled": {"fun": TOUR.fun, "x0": TOUR.random_start(0), "neighbor": TOUR.neighbor},
    "continuous": {"fun": rugged(), "x0": np.full(4, 3.0), "bounds": [(-4, 7)] * 4},
}


def anneal(kind="python", **options):
    defaults = {"maxiter": 600, "restarts": 4, "rng": 0, "history": True}
    return minimize_selftuning_lam(**CALLS[kind] | defaults | options)


def assert_same(first, second):
    """But for the one call that checks the answer of other processes."""
    np.testing.assert_equal(dict(first, nfev=0), dict(second, nfev=0))
    assert abs(first.nfev - second.nfev) <= 1


@pytest.fixture
def tiny_tasks(monkeypatch):
    """Pause each chain at every chance."""
    monkeypatch.setattr(dispatch, "_LONGEST_TASK", 0.0)
    monkeypatch.setattr(task, "_WORK_PER_REPLAY", 0.0)


@pytest.mark.slow
@pytest.mark.parametrize("kind", CALLS)
def test_result_is_the_best_chains_on_any_workers(kind):
    alone = anneal(kind)
    assert len(alone.funs) == 4
    assert alone.fun == min(alone.funs)
    assert alone.funs[0] == anneal(kind, restarts=1).fun
    assert_same(alone, anneal(kind, workers=2))
    with ThreadPoolExecutor(3) as pool:
        assert_same(alone, anneal(kind, workers=pool.map))


@pytest.mark.slow
def test_many_short_chains_give_the_same_on_workers():
    assert_same(anneal(restarts=50, maxiter=20), anneal(restarts=50, maxiter=20, workers=2))


def test_chains_have_streams_of_their_own():
    result = anneal()
    assert len(set(result.funs)) == 4
    assert (result.nit, result.nfev) == (2400, 2404)


@pytest.mark.slow
@pytest.mark.parametrize("kind", CALLS)
def test_pausing_chains_changes_nothing(kind, tiny_tasks):
    assert_same(*(anneal(kind, maxiter=200, restarts=2, workers=w) for w in (1, map)))


@pytest.mark.parametrize("kind", ["python", "continuous"])
def test_maxfun_covers_all_chains(kind):
    calls = []
    result = anneal(kind, fun=lambda x: calls.append(1) or x @ x, maxiter=None, maxfun=203)
    assert 150 < result.nfev == len(calls) <= 203


def test_a_chain_that_meets_the_target_ends_the_later_ones():
    costs = anneal(restarts=6).funs
    first = int(np.argmin(costs[:5]))
    results = [anneal(restarts=6, target=costs[first], workers=w) for w in (1, map)]
    assert results[0].funs.tolist() == costs[: first + 1].tolist()
    assert_same(*results)


@pytest.mark.slow
@pytest.mark.parametrize("stop_at", [5, 10**6])
def test_callback_runs_in_the_caller_and_sees_the_same_on_any_workers(stop_at):
    def watched(workers):
        seen = []
        result = anneal(
            callback=lambda r: seen.append(r.fun) or len(seen) == stop_at, workers=workers
        )
        return seen, result

    (seen, result), (seen_apart, result_apart) = watched(1), watched(2)
    assert seen == seen_apart == sorted(set(seen), reverse=True)
    assert seen[-1] == result.fun
    assert_same(result, result_apart)


@pytest.mark.parametrize("kind", ["python", "continuous"])
def test_interrupt_carries_the_best_of_all_chains(kind):
    costs = []

    def fun(x):
        if len(costs) == 900:
            raise KeyboardInterrupt
        costs.append(rugged()(x))
        return costs[-1]

    with pytest.raises(KeyboardInterrupt) as caught:
        anneal(kind, fun=fun)
    result = caught.value.result
    assert result.fun == min(costs) == rugged()(result.x)
    assert (result.success, result.status, len(result.funs)) == (False, 4, 2)


def test_interrupt_keeps_what_workers_have_reported(tiny_tasks):
    rounds = []

    def impatient_map(function, tasks):
        rounds.append(1)
        if len(rounds) == 20:
            raise KeyboardInterrupt
        return map(function, tasks)

    with pytest.raises(KeyboardInterrupt) as caught:
        anneal(workers=impatient_map)
    result = caught.value.result
    assert result.fun == rugged()(result.x) < rugged()(CALLS["python"]["x0"])


@pytest.mark.slow
@pytest.mark.parametrize("kind", CALLS)
@pytest.mark.parametrize("workers", [1, map])
def test_progress_bar_shows_the_best_cost_and_changes_nothing(kind, workers, capsys):
    result = anneal(kind, disp=True, workers=workers)
    assert f"best={result.fun:.6g}" in capsys.readouterr().err
    assert_same(result, anneal(kind))


@pytest.fixture
def dask_client():
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="sends SIGKILL")
def test_chains_run_on_a_dask_cluster_and_outlive_a_worker(dask_client, tmp_path):
    fun, here = rugged(), os.getpid()

    def noting_process(x):
        (tmp_path / f"{os.getpid()}.pid").touch()
        return fun(x)

    def killing_once(x):
        if os.getpid() != here and fun(x) < 10:
            try:
                Path(tmp_path, "killed").touch(exist_ok=False)
            except FileExistsError:
                return fun(x)
            os.kill(os.getpid(), signal.SIGKILL)
            time.sleep(10)
        return fun(x)

    worker_ids = set(dask_client.run(os.getpid).values())
    with joblib.parallel_config(backend="dask"):
        on_cluster = anneal(fun=noting_process, workers=-1)
        after_kill = anneal(fun=killing_once, workers=-1)
    assert {int(path.stem) for path in tmp_path.glob("*.pid")} - {os.getpid()} == worker_ids
    assert (tmp_path / "killed").exists()
    assert_same(on_cluster, anneal())
    assert_same(after_kill, anneal())


@pytest.mark.parametrize("stop_at", [3, 7])
def test_history_ends_where_the_callback_stopped_on_any_workers(stop_at):
    def stopped(workers):
        seen = []
        stop = lambda r: seen.append(r) or len(seen) == stop_at  # noqa: E731
        return anneal(callback=stop, maxiter=7000, restarts=2, workers=workers)

    assert_same(stopped(1), stopped(map))
