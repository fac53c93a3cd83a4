"""Snapshots and deadlines, on a clock that only calls of the cost move."""

import time
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, rosen, rosen_der

from stlam_opt._checkpoint.encoding import decode, encode
from stlam_opt._common.limits.clock import Clock
from stlam_opt._common.limits.ledger import Ledger
from stlam_opt._common.limits.status import Status
from stlam_opt._common.reports.monitor import Monitor
from stlam_opt._continuous import ContinuousEngine, VectorProblem
from stlam_opt.schedules import SelfTuningLam

from .helpers import Recorded, rastrigin, rotated

pytestmark = pytest.mark.slow

BOX = [(-4.0, 6.0)] * 3
RUGGED = rotated(rastrigin, 3)
SOME_ROOM = LinearConstraint([1, 2, 3], 3, 9)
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
    "mixed": (RUGGED, {"bounds": BOX, "integrality": [1, 1, 0], "constraints": SOME_ROOM}),
    "constrained": (RUGGED, {"bounds": BOX, "constraints": LinearConstraint([1, 2, 3], 1, 1)}),
}


class Runner:
    """An engine with its ledger."""

    def __init__(self, fun, options, length, snapshot=None):
        problem = VectorProblem(fun, [3.0, -2.0, 1.0], (), **options)
        self.ledger = Ledger(length or np.inf, noisy=None)
        rng = np.random.default_rng(0)
        self.engine = ContinuousEngine(problem, self.ledger, schedule=SelfTuningLam(), rng=rng)
        if snapshot is not None:
            self.engine.restore(snapshot)

    def run(self, clock=None, pause_after=np.inf, on_check=lambda: None):
        """Return the outcome, and leave a `snapshot` if it pauses."""
        pause_at, monitor = self.ledger.steps + pause_after, Monitor(self.ledger)

        def check(best_cost):
            stride = Monitor.check(monitor, best_cost)
            on_check()
            if self.ledger.steps >= pause_at:
                self.snapshot = encode(self.engine.snapshot())
                self.ledger.stop(None)
            return stride if pause_at == np.inf else 1

        monitor.check = check
        self.ledger.start(clock or Clock())
        with self.ledger:
            self.engine.run(monitor)
        return self.engine.outcome()


def run_in_segments(fun, options, length, stride, make_clock=Clock):
    """Run with a new engine after every `stride` calls, and return the last one's outcome."""
    snapshot = None
    while True:
        runner = Runner(fun, options, length, snapshot)
        outcome = runner.run(make_clock(), pause_after=stride)
        if runner.ledger.status is not None:
            return outcome
        assert "pickle" not in str(runner.snapshot)
        snapshot = decode(runner.snapshot)


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize(("length", "stride"), [(40, 1), (1000, 97)])
def test_a_resumed_run_makes_the_same_calls_once_each(name, length, stride):
    cost, options = PROBLEMS[name]
    whole, pieces = Recorded(cost), Recorded(cost)
    outcome = Runner(whole, options, length).run()
    resumed = run_in_segments(pieces, options, length, stride)
    assert np.array_equal(whole.points, pieces.points)
    np.testing.assert_equal(vars(resumed), vars(outcome))


def test_a_replay_that_goes_astray_cannot_falsify_the_result():
    runner = Runner(RUGGED, {"bounds": BOX}, 1500)
    runner.run(pause_after=900)
    snapshot = decode(runner.snapshot)
    snapshot["evaluator"]["logs"][0] -= 1000
    result = Runner(RUGGED, {"bounds": BOX}, 1500, snapshot).run()
    assert result.best.cost == RUGGED(result.best.x) and result.nfev == 1500


def test_a_replay_does_not_grow_with_the_length_of_the_run():
    runner, lengths = Runner(RUGGED, {"bounds": BOX}, 20_000), []
    runner.run(pause_after=10**9, on_check=lambda: lengths.append(runner.engine.replay_length()))
    assert 100 < max(lengths) < 3000


@pytest.mark.parametrize("calls", [0, 1, 2, 17, 400, 1200])
def test_the_result_is_right_after_an_interrupt(calls):
    def cost(x):
        if len(fun.values) == calls:
            raise KeyboardInterrupt
        return RUGGED(x)

    fun = Recorded(cost)
    runner = Runner(fun, {"bounds": BOX}, 1500)
    with pytest.raises(KeyboardInterrupt):
        runner.run()
    outcome = runner.engine.outcome()
    x, cost = outcome.best[:2]
    assert outcome.nfev == calls
    assert cost == fun.lowest() == RUGGED(x) if calls else np.isnan(cost)


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(time, "perf_counter", lambda: clock.now)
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
def test_a_timed_run_has_converged_by_its_deadline(clock, seconds_per_call):
    fun = taking_time(rotated(lambda z: np.abs(z).max(), 3), clock, seconds_per_call)
    runner = Runner(fun, {"bounds": BOX, "polish": False}, None)
    outcome = runner.run(Clock(10))
    assert runner.ledger.status is Status.MAXTIME
    assert 10 <= clock.now <= 10 + seconds_per_call(10)
    assert outcome.best.cost < 1e-3


def test_a_timed_run_of_few_calls_opens_with_a_descent(clock):
    fun = taking_time(rotated(lambda z: [1, 10, 100] @ z**2, 3), clock, lambda now: 0.2)
    assert Runner(fun, {"bounds": BOX}, None).run(Clock(10)).best.cost < 1e-8


def test_a_timed_run_resumes_in_the_middle_of_a_search(clock):
    fun = taking_time(rotated(lambda z: np.abs(z).max(), 3), clock, lambda now: 2e-3)

    def time_left():
        return Clock(10 - clock.now, progress=clock.now / 10)

    outcome = run_in_segments(fun, {"bounds": BOX, "polish": False}, None, 40, time_left)
    assert outcome.best.cost < 1e-6 and outcome.nfev == len(fun.points)
