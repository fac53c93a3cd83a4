"""A run in many short jobs, on a clock that only calls of the cost move."""

import random
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stlam_opt import Move, minimize_selftuning_lam, neighbors

from .test_guarantees import in_other_process

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:neighbor or fun draws")]


class Clock:
    now = 0.0

    def __init__(self, patch):
        Clock.now = 0.0
        for name in "time", "perf_counter":
            patch.setattr(time, name, lambda: Clock.now)


def rugged(x):
    return float(np.sum(x**2 - 2 * np.cos(4 * x)))


def slow(x, noise=None):
    Clock.now += 1.0
    return rugged(x) + (0.1 * noise.normal() if noise else 0.0)


def propose(x, rng):
    y = x + 0.3 * rng.normal(size=3)
    return y, slow(y) - rugged(x)


WAYS = {
    "neighbor": {"neighbor": neighbors.gaussian(0.3)},
    "auto": {"neighbor": neighbors.gaussian(0.3), "schedule": "auto"},
    "constrained": {
        "neighbor": neighbors.gaussian(0.3),
        "constraints": {"type": "ineq", "fun": lambda x: x[0] - 1},
    },
    "random": {"neighbor": lambda x: x + [random.gauss(0, 0.3) for _ in x]},
    "move": {"neighbor": Move(propose, np.copyto)},
    "vectors": {"bounds": (-4, 5)},
}


def job(way, is_noisy=False, **options):
    """As a script would do it, from its first line."""
    random.seed(0)
    args = (np.random.default_rng(1),) if is_noisy else ()
    options = WAYS[way] | {"rng": 0, "history": True} | options
    return minimize_selftuning_lam(slow, np.full(3, 3.0), args, **options)


def essence(result):
    names = "x", "fun", "fun_error", "funs", "nit", "status", "history"
    return {name: result.get(name) for name in names}


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch)


@settings(max_examples=settings().max_examples // 2)
@given(
    way=st.sampled_from(list(WAYS)),
    noise=st.sampled_from([None, "real", "only declared"]),
    restarts=st.integers(1, 2),
    workers=st.sampled_from([1, in_other_process]),
    limit=st.sampled_from([{"maxiter": 70}, {"maxfun": 120}, {"maxiter": 90, "patience": 20}]),
    seconds=st.sampled_from([0.5, 7, 40]),
)
def test_the_same_script_again_and_again_ends_with_the_uninterrupted_answer(
    way, noise, restarts, workers, limit, seconds, tmp_path_factory
):
    noise = None if way == "move" else noise
    workers = 1 if way == "random" or noise == "real" else workers
    options = limit | {"restarts": restarts, "is_noisy": noise == "real", "noisy": noise and True}
    with pytest.MonkeyPatch.context() as patch:
        Clock(patch)
        whole, steps = job(way, **options), [0]
        options |= {"checkpoint": tmp_path_factory.mktemp("jobs") / "run", "workers": workers}
        while (result := job(way, **options, pause_after=seconds)).status == 9:
            assert not result.success and "again" in result.message
            assert result.nit >= steps[-1] and len(steps) < 200
            steps.append(result.nit)
    np.testing.assert_equal(essence(result), essence(whole))
    assert len(steps) > 1 or seconds > 7 or whole.nit < 9


@pytest.mark.parametrize("way", ["auto", "vectors"])
@pytest.mark.parametrize("is_noisy", [False, True])
def test_no_job_runs_far_over_its_time(way, is_noisy, clock, tmp_path):
    options = {"maxiter": 1000, "checkpoint": tmp_path / "run", "pause_after": 30}
    status = 9
    while status == 9:
        began = clock.now
        status = job(way, is_noisy, **options).status
        assert clock.now - began <= 32
    assert status == 0


@pytest.mark.parametrize("way", ["neighbor", "vectors"])
def test_a_schedule_that_follows_the_clock_goes_on_from_where_it_stood(way, clock, tmp_path):
    options, jobs = {"maxtime": 1000, "checkpoint": tmp_path / "run"}, 1
    while (result := job(way, **options, pause_after=150 + jobs)).status == 9:
        jobs += 1
    assert (jobs, result.status) == (7, 2) and clock.now == pytest.approx(1000, abs=2)
    if way == "neighbor":
        rates = result.history["target_rate"]
        assert rates[-1] < 0.002 and np.all(np.diff(rates[10:]) < 0.01)


@pytest.mark.parametrize("way", ["neighbor", "auto", "constrained", "move", "vectors"])
@pytest.mark.parametrize("noisy", [None, True])
@pytest.mark.parametrize(("restarts", "workers"), [(1, 1), (2, 1), (2, in_other_process)])
def test_a_larger_maxtime_finishes_the_schedule(way, noisy, restarts, workers, clock, tmp_path):
    options = {"maxiter": 150, "restarts": restarts, "noisy": noisy and way != "move"}
    whole = job(way, **options)
    options |= {"checkpoint": tmp_path / "run", "workers": workers}
    for seconds in 40, 100:
        cut, again = (job(way, **options, maxtime=seconds) for _ in range(2))
        assert cut.status == 2 and "larger maxtime" in again.message
        np.testing.assert_equal(essence(again), essence(cut))
    np.testing.assert_equal(essence(job(way, **options, maxtime=10**4)), essence(whole))


def test_a_batch_that_maxtime_cuts_short_is_finished_too(clock, monkeypatch, tmp_path):
    def last_first(function, tasks):
        return [function(task) for task in tasks[::-1]][::-1]

    options = {"maxiter": 300, "checkpoint": tmp_path / "run", "workers": last_first}
    for seconds in range(20, 200, 23):
        assert job("vectors", **options, maxtime=seconds).status == 2
    resumed, whole = job("vectors", **options), job("vectors", maxiter=300)
    assert (resumed.fun, resumed.nit) == (whole.fun, whole.nit)


def test_maxfun_holds_over_all_cuts_of_a_noisy_run(clock, tmp_path):
    for seconds in 100, 200, 10**4:
        result = job("auto", True, maxfun=400, maxtime=seconds, checkpoint=tmp_path / "run")
    assert 390 <= result.nfev <= 400


def test_pause_after_needs_a_checkpoint_and_a_positive_time(tmp_path):
    with pytest.raises(ValueError, match="pause_after needs a checkpoint.*got 60"):
        job("auto", pause_after=60)
    with pytest.raises(ValueError, match="pause_after must be a positive.*got 0"):
        job("auto", pause_after=0, checkpoint=tmp_path / "run")
