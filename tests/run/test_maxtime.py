"""Deadlines, on a clock that only calls of the objective move."""

import time

import numpy as np
import pytest

from stlam_opt import minimize_selftuning_lam, neighbors

pytestmark = pytest.mark.slow

ENGINES = {
    "chain": {"neighbor": neighbors.gaussian(0.1)},
    "continuous": {"bounds": [(-3, 5)] * 3},
}


class Clock:
    now = 0.0

    def run(self, seconds_per_call, engine="chain", **options):
        def fun(x):
            self.now += seconds_per_call(self.now)
            return float(np.sum(x**2 - np.cos(3 * x)))

        return minimize_selftuning_lam(fun, np.ones(3), rng=0, **ENGINES[engine], **options)


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    for name in "time", "perf_counter":
        monkeypatch.setattr(time, name, lambda: clock.now)
    return clock


SPEEDS = {
    "steady": lambda now: 1e-4,
    "slowing": lambda now: 2e-5 + now * 3e-4,
    "sudden": lambda now: 5e-5 if now < 0.5 else 0.01,
}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("speed", SPEEDS)
def test_run_ends_at_the_deadline(clock, engine, speed):
    result = clock.run(SPEEDS[speed], engine, maxtime=1)
    assert 0.95 <= clock.now <= 1.011
    assert result.success
    assert "maxtime" in result.message
    assert result.fun < -2.9


@pytest.mark.parametrize("speed", ["steady", "slowing"])
def test_schedule_follows_the_clock(clock, speed):
    history = clock.run(SPEEDS[speed], maxtime=2, history=True).history
    assert history["target_rate"][-1] < 0.002
    assert np.mean(abs(history["acceptance_rate"] - history["target_rate"])) < 0.08


@pytest.mark.parametrize("engine", ENGINES)
def test_the_first_limit_reached_is_named(clock, engine):
    assert "maxiter" in clock.run(SPEEDS["steady"], engine, maxtime=1, maxiter=500).message
    late = clock.run(SPEEDS["steady"], engine, maxtime=0.1, maxiter=10**6)
    assert "maxtime" in late.message
    assert late.nfev == pytest.approx(1000, abs=2)


@pytest.mark.parametrize("workers", [1, map])
def test_chains_share_the_time(clock, workers):
    result = clock.run(SPEEDS["steady"], maxtime=0.9, restarts=3, workers=workers, history=True)
    assert clock.now == pytest.approx(0.9, abs=0.01)
    assert len(result.funs) == 3
    assert max(result.funs) < 0
    assert result.history["target_rate"][-1] < 0.002


def test_one_slow_call_overruns_by_no_more_than_itself(clock):
    assert clock.run(lambda now: 5.0, maxtime=1, restarts=3).nfev == 1


def test_no_chain_pays_alone_for_starting_the_workers(clock):
    steps = []

    def slow_to_start(function, tasks):
        clock.now = max(clock.now, 0.6)
        for task in tasks:
            before = clock.now
            reply = function(task)
            steps.append((clock.now - before) / 1e-4)
            yield reply

    clock.run(SPEEDS["steady"], maxtime=1, restarts=4, workers=slow_to_start)
    assert steps == pytest.approx([1000] * 4, abs=5)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("maxiter", [None, 10**6])
def test_a_larger_maxtime_goes_on_for_the_difference(clock, engine, maxiter, tmp_path):
    options = {"checkpoint": tmp_path / "run", "maxiter": maxiter}
    first, again = (clock.run(SPEEDS["steady"], engine, maxtime=0.05, **options) for _ in range(2))
    longer = clock.run(SPEEDS["steady"], engine, maxtime=0.15, **options)
    assert again.nit == first.nit and longer.fun <= first.fun
    assert longer.nit == pytest.approx(1500, abs=10)
    assert clock.now == pytest.approx(0.15, abs=0.002)
