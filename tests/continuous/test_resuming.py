"""Snapshots and deadlines, on a clock that only calls of the cost move."""

import time

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, rosen, rosen_der

from stlam_opt._checkpoint.encoding import decode, encode
from stlam_opt._common.reports import monitor as _monitor
from stlam_opt._common.reports.monitor import Monitor, Status, Stopped
from stlam_opt._continuous import ContinuousEngine, VectorProblem
from stlam_opt._continuous.evaluation import caller, tally
from stlam_opt.schedules import SelfTuningLam

from .helpers import Recorded, rastrigin, rotated

pytestmark = pytest.mark.slow

BOX = [(-4.0, 6.0)] * 3
RUGGED = rotated(rastrigin, 3)
PROBLEMS = {
    "rugged": (RUGGED, {"bounds": BOX}),
    "separable": (rastrigin, {"bounds": BOX}),
    "unbounded": (RUGGED, {}),
    "holes": (lambda x: RUGGED(x) if x[0] < 0 else np.nan, {"bounds": BOX}),
    "integers": (RUGGED, {"bounds": BOX, "integrality": [1, 0, 0]}),
    "all integers": (RUGGED, {"bounds": [(-9, 9)] * 3, "integrality": True}),
    "decades": (lambda x: RUGGED(np.arcsinh(x)), {"bounds": [(-1e6, 1e6)] * 3}),
    "kinked": (lambda x: RUGGED(x) + 99 * abs(x.sum() - 1), {"bounds": BOX}),
    "kept": (RUGGED, {"bounds": BOX, "constraints": LinearConstraint([1, 2, 3], 3, 9, True)}),
    "jac": (rosen, {"bounds": BOX, "jac": rosen_der}),
    "jac=True": (lambda x: (rosen(x), rosen_der(x)), {"bounds": BOX, "jac": True}),
    "constrained": (RUGGED, {"bounds": BOX, "constraints": LinearConstraint([1, 2, 3], 1, 1)}),
}


def new_engine(fun, options, length):
    problem = VectorProblem(fun, [3.0, -2.0, 1.0], (), **options)
    rng = np.random.default_rng(0)
    return ContinuousEngine(problem, length=length, schedule=SelfTuningLam(), rng=rng)


class PausingMonitor(Monitor):
    def __init__(self, engine, pause_at, **settings):
        super().__init__(**settings)
        self.engine, self.pause_at = engine, pause_at

    def check(self, steps, best_cost):
        super().check(steps, best_cost)
        if steps >= self.pause_at:
            self.snapshot = encode(self.engine.snapshot())
            self.stop(None)
        return 1


def run_in_segments(fun, options, length, stride, monitor_settings=dict):
    """Run with a new engine after every `stride` calls, and return the last one."""
    snapshot = None
    while True:
        engine = new_engine(fun, options, length)
        if snapshot is not None:
            assert "pickle" not in str(snapshot)
            engine.restore(decode(snapshot))
        monitor = PausingMonitor(engine, engine.outcome().nfev + stride, **monitor_settings())
        try:
            engine.run(monitor)
        except Stopped:
            if monitor.status is None:
                snapshot = monitor.snapshot
                continue
        return engine


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize(("length", "stride"), [(40, 1), (1000, 97)])
def test_a_resumed_run_makes_the_same_calls_once_each(name, length, stride):
    cost, options = PROBLEMS[name]
    whole, pieces = Recorded(cost), Recorded(cost)
    engine = new_engine(whole, options, length)
    engine.run(Monitor())
    resumed = run_in_segments(pieces, options, length, stride)
    assert np.array_equal(whole.points, pieces.points)
    np.testing.assert_equal(vars(resumed.outcome()), vars(engine.outcome()))


def test_a_replay_that_goes_astray_cannot_falsify_the_result():
    engine = new_engine(RUGGED, {"bounds": BOX}, 1500)
    monitor = PausingMonitor(engine, 900)
    with pytest.raises(Stopped):
        engine.run(monitor)
    snapshot = decode(monitor.snapshot)
    snapshot["evaluator"]["logs"][0] -= 1000
    resumed = new_engine(RUGGED, {"bounds": BOX}, 1500)
    resumed.restore(snapshot)
    resumed.run(Monitor())
    result = resumed.outcome()
    assert result.fun == RUGGED(result.x) and result.nfev == 1500


def test_a_replay_does_not_grow_with_the_length_of_the_run():
    engine, lengths = new_engine(RUGGED, {"bounds": BOX}, 20_000), []
    monitor = Monitor()
    monitor.check = lambda *_: lengths.append(engine.replay_length()) or 50
    engine.run(monitor)
    assert 100 < max(lengths) < 3000


@pytest.mark.parametrize("calls", [0, 1, 2, 17, 400, 1200])
def test_the_result_is_right_after_an_interrupt(calls):
    def cost(x):
        if len(fun.values) == calls:
            raise KeyboardInterrupt
        return RUGGED(x)

    fun = Recorded(cost)
    engine = new_engine(fun, {"bounds": BOX}, 1500)
    with pytest.raises(KeyboardInterrupt):
        engine.run(Monitor())
    result = engine.outcome()
    assert result.nfev == calls
    assert result.fun == fun.lowest() == RUGGED(result.x) if calls else np.isnan(result.fun)


class Clock:
    now = 0.0
    time = staticmethod(time.time)

    def perf_counter(self):
        return self.now


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    monkeypatch.setattr(_monitor, "time", clock)
    for module in (caller, tally):
        monkeypatch.setattr(module, "perf_counter", clock.perf_counter)
    return clock


def taking_time(cost, clock, seconds_per_call):
    def fun(x):
        clock.now += seconds_per_call(clock.now)
        return cost(x)

    return Recorded(fun)


@pytest.mark.parametrize(
    "seconds_per_call",
    [lambda now: 1e-3, lambda now: 2e-4 * (1 + 3 * now), lambda now: 1e-3 if now < 3 else 2e-2],
    ids=["steady", "slowing", "suddenly slow"],
)
@pytest.mark.parametrize("length", [None, 10**6])
def test_a_timed_run_has_converged_by_its_deadline(clock, seconds_per_call, length):
    fun = taking_time(rotated(lambda z: np.abs(z).max(), 3), clock, seconds_per_call)
    engine = new_engine(fun, {"bounds": BOX, "polish": False}, length)
    monitor = Monitor(seconds=10)
    with monitor:
        engine.run(monitor)
    assert monitor.status is Status.MAXTIME
    assert 10 <= clock.now <= 10 + seconds_per_call(10)
    assert engine.outcome().fun < 1e-3


def test_a_timed_run_of_few_calls_opens_with_a_descent(clock):
    fun = taking_time(rotated(lambda z: [1, 10, 100] @ z**2, 3), clock, lambda now: 0.2)
    engine = new_engine(fun, {"bounds": BOX}, None)
    with pytest.raises(Stopped):
        engine.run(Monitor(seconds=10))
    assert engine.outcome().fun < 1e-8


def test_a_timed_run_resumes_in_the_middle_of_a_search(clock):
    fun = taking_time(rotated(lambda z: np.abs(z).max(), 3), clock, lambda now: 2e-3)

    def time_left():
        return {"seconds": 10 - clock.now, "clock_start": clock.now / 10}

    engine = run_in_segments(fun, {"bounds": BOX, "polish": False}, None, 40, time_left)
    assert engine.outcome().fun < 1e-6 and engine.outcome().nfev == len(fun.points)
