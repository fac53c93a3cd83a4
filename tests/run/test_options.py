"""Any combination of options gives an honest result, the same on workers and after a resume."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint

from stlam_opt import Move, minimize_selftuning_lam, neighbors

from .test_guarantees import in_other_process

CENTRE = np.array([0.7, -1.2, 2.1])
CONSTRAINTS = {
    "none": (),
    "inequality": {"type": "ineq", "fun": lambda x: 1 - x[0] - x[2]},
    "equality": LinearConstraint([1, 1, 0], 1, 1),
    "conflicting": NonlinearConstraint(lambda x: [1000 * x[0], x[0]], [2000, -9], [np.inf, 1]),
}


def smooth(x):
    shifts = [x[i] - CENTRE[i] for i in range(3)]
    return sum(shift * shift for shift in shifts) + shifts[0] * shifts[1]


@cache
def compiled():
    import numba

    return numba.njit(lambda x: (x[0] - 0.7) ** 2 + abs(x[1]) + (x[2] - x[0]) ** 2)


class Model:
    def __call__(self, x):
        return smooth(x)


COSTS = {
    "function": lambda: smooth,
    "object": Model,
    "partial": lambda: partial(lambda scale, x: scale * smooth(x), 1e-9),
    "stepped": lambda: lambda x: np.floor(smooth(x)),
    "single": lambda: lambda x: np.float32(smooth(x)),
    "holes": lambda: lambda x: np.where(x[0] > 1, np.nan, smooth(x)),
    "numba": compiled,
}


class Calls:
    """Counted on the class, which the copies that travel to workers still share."""

    count, fails_at, lock = 0, None, threading.Lock()

    def __init__(self, fun):
        self.fun = fun

    def __call__(self, x):
        with Calls.lock:
            if Calls.fails_at is not None and Calls.count >= Calls.fails_at:
                raise ArithmeticError
            Calls.count += x.size // 3
        return self.fun(x)


@st.composite
def calls(draw):
    call = {
        "x0": np.array([2.5, 1.0, -3.0]),
        "constraints": CONSTRAINTS[draw(st.sampled_from(list(CONSTRAINTS)))],
        "restarts": draw(st.integers(1, 3)),
        "maxiter": draw(st.sampled_from([1, 7, 60, 150])),
        "history": draw(st.booleans()),
        "schedule": draw(st.sampled_from(["self-tuning-lam", "auto"])),
        "patience": draw(st.sampled_from([None, None, 5, 40])),
        "rng": draw(st.integers(0, 999)),
    }
    way = draw(st.sampled_from(["neighbor", "move", "vector", "vector"]))
    if way == "neighbor":
        return call | {"neighbor": neighbors.gaussian(0.5)}
    if way == "move":  # which `with_move` makes, to suit the cost
        return call | {"neighbor": Move, "constraints": ()}
    return call | {
        "x0": draw(st.sampled_from([call["x0"], None])),
        "bounds": [(-3.3, 2.5), (-4, 4), (-3, 5)],
        "integrality": draw(st.sampled_from([None, [1, 0, 0], True])),
        "vectorized": draw(st.booleans()),
    }


def with_move(call, fun):
    def propose(x, rng):
        y = x + 0.5 * rng.normal(size=3)
        return y, float(fun(y)) - float(fun(x))

    return call | {"neighbor": Move(propose, np.copyto)} if call.get("neighbor") is Move else call


def essence(result):
    return {name: result.get(name) for name in ("x", "fun", "funs", "maxcv", "status", "history")}


@pytest.mark.slow
@given(
    call=calls(),
    cost=st.sampled_from(list(COSTS)),
    workers=st.sampled_from([map, in_other_process, "threads"]),
    stops_after=st.sampled_from([None, 3, 10**6]),
    fails_at=st.integers(0, 200),
)
def test_options_combine(call, cost, workers, stops_after, fails_at):
    fun = COSTS[cost]()
    call, start = with_move(call, fun), np.nan_to_num(fun(np.array([2.5, 1.0, -3.0])), nan=30.0)
    if cost == "numba":
        call = call | {"vectorized": False}

    def run(fails_at=None, stops_after=None, **options):
        told = []
        if stops_after:
            options["callback"] = lambda best: told.append(best.fun) or len(told) == stops_after
        Calls.count, Calls.fails_at = 0, fails_at
        try:
            result = minimize_selftuning_lam(Calls(fun), **call, **options)
        except ArithmeticError as error:
            result = error.result
        if result.nit and result.status == 4 and isinstance(call.get("neighbor"), Move):
            # fun has failed, so the sum of the differences stands.
            np.testing.assert_allclose(result.fun, float(fun(result.x)), atol=1e-9 * abs(start))
        elif result.nfev:
            np.testing.assert_equal(result.fun, float(fun(result.x)))
        return result, told

    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="error"))
        stack.enter_context(patch("stlam_opt._run.workers._LONGEST_TASK", 0.001))
        stack.enter_context(patch("stlam_opt._continuous.objective.pooled._WORTH_A_MAP", 0.0))
        path = Path(stack.enter_context(TemporaryDirectory()), "run")
        if workers == "threads":
            workers = stack.enter_context(ThreadPoolExecutor(2)).map

        alone, told = run(stops_after=stops_after)
        assert alone.nfev == Calls.count
        apart, told_apart = run(stops_after=stops_after, workers=workers)
        np.testing.assert_equal(essence(apart), essence(alone))
        assert told_apart == told
        if alone.status != 3:  # else workers have run ahead, and that work is dropped
            assert apart.nfev == Calls.count
            # Workers' answers are checked, and a batch may run past the patience.
            assert 0 <= apart.nfev - alone.nfev <= call["restarts"] + 1 or call["patience"]

        whole, _ = run()
        for where in 1, workers:
            path.unlink(missing_ok=True)
            cut, _ = run(fails_at, checkpoint=path, workers=where)
            assert cut.nfev == Calls.count
            for _ in "resumed", "read whole":
                resumed, _ = run(checkpoint=path, workers=workers)
                np.testing.assert_equal(essence(resumed), essence(whole))
                assert 0 <= resumed.nfev - whole.nfev <= call["restarts"] + 1 or call["patience"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:neighbor or fun draws", "ignore:fun holds a random generator")
@settings(max_examples=settings().max_examples // 2)
@given(
    call=calls().filter(lambda call: call.get("neighbor") is not Move),
    is_declared=st.booleans(),
    maxfun=st.sampled_from([None, 9, 100]),
    workers=st.sampled_from([1, map]),
    fails_at=st.integers(0, 200),
)
def test_options_combine_under_noise(call, is_declared, maxfun, workers, fails_at):
    """The noise differs from run to run, so the answers need not be equal, only honest."""
    deviation, noise = 0.01, np.random.default_rng(call["rng"])
    fun = Calls(lambda x: smooth(x) + deviation * noise.normal(size=np.shape(x[0])))
    call = call | {"noisy": is_declared or None, "maxfun": maxfun, "workers": workers}

    with TemporaryDirectory() as folder:
        for Calls.fails_at, checkpoint in (None, None), (fails_at, Path(folder, "run")):
            Calls.count = 0
            try:
                result = minimize_selftuning_lam(fun, **call, checkpoint=checkpoint)
            except ArithmeticError as error:
                result = error.result
            assert result.nfev == Calls.count <= (maxfun or np.inf)
        Calls.fails_at = None
        resumed = minimize_selftuning_lam(fun, **call, checkpoint=checkpoint)

    assert resumed.nfev <= (maxfun or np.inf) and resumed.status != 4
    assert resumed.fun == pytest.approx(smooth(resumed.x), abs=10 * deviation)
    assert "noisy" in resumed.message or not is_declared
