"""One chain on workers takes the very steps of one worker, in fewer rounds of calls."""

import copy
import itertools
import os
import random
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import cloudpickle
import joblib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stlam_opt import Move, neighbors, schedules
from stlam_opt import minimize_selftuning_lam as anneal
from stlam_opt._chain.ahead.pace import Pace

from ..run.test_answers import OwnJob, Stale, as_written, lateness, some
from ..run.test_chains import dask_client  # noqa: F401
from ..run.test_guarantees import in_other_process

pytestmark = pytest.mark.filterwarnings("error")

WEIGHTS = np.random.default_rng(0).normal(size=(10, 10))
BITS = {"x0": [0] * 10, "neighbor": neighbors.bit_flip, "schedule": "auto", "rng": 0}


def energy(bits):
    return float(np.array(bits) @ WEIGHTS @ bits)


@pytest.fixture(autouse=True)
def eager():
    """Send calls however quick they are, four at a time."""
    with pytest.MonkeyPatch.context() as patch:
        for module in "remote", "lookahead":
            patch.setattr(f"stlam_opt._chain.ahead.{module}.WORTH_SENDING", 1e-12)
        patch.setattr(Pace, "size", lambda self, seconds: 4)
        yield patch


class Counted:
    """Counted on the class, which the copies that travel to workers still share."""

    calls, lock = 0, threading.Lock()

    def __init__(self, fun):
        self.fun, Counted.calls = fun, 0

    def __call__(self, x, *args):
        cost = self.fun(x, *args)
        with Counted.lock:
            Counted.calls += 1
        return cost


class Rounds:
    count = 0

    def __call__(self, function, tasks):
        self.count += 1
        return in_other_process(function, tasks)


def essence(result):
    return {name: result.get(name) for name in ("x", "fun", "nit", "status", "maxcv", "history")}


def flip_in_place(bits, rng):
    bits[rng.integers(10)] ^= 1
    return bits


def flip_by_random(bits):
    bits[random.randrange(10)] ^= 1
    return bits


def flip_by_own_generator():
    generator = np.random.default_rng(1)
    return lambda bits: neighbors.bit_flip(bits, generator)


def flip_into_buffer():
    buffer = [0] * 10

    def neighbor(bits, rng):
        buffer[:] = neighbors.bit_flip(bits, rng)
        return buffer

    return neighbor


NEIGHBORS = {
    "ours": lambda: neighbors.bit_flip,
    "in place": lambda: flip_in_place,
    "rarely": lambda: lambda x, rng: flip_in_place(x if rng.random() < 0.03 else x[:], rng),
    "random": lambda: flip_by_random,
    "numpy's global": lambda: lambda bits: neighbors.bit_flip(bits, np.random),
    "own generator": flip_by_own_generator,
    "buffer": flip_into_buffer,
}


class Threshold:
    def start(self, n_steps):
        pass

    def accept(self, cost, candidate_cost, u):
        return candidate_cost <= cost + u


@pytest.mark.slow
@given(
    neighbor=st.sampled_from(list(NEIGHBORS)),
    schedule=st.sampled_from(["auto", "self-tuning-lam", schedules.Linear(1, 0.01), Threshold()]),
    constraints=st.sampled_from([(), {"type": "ineq", "fun": lambda bits: 3 - sum(bits)}]),
    limits=st.sampled_from([{}, {"patience": 25}, {"target": -6.0}, {"noisy": True}]),
    stops_after=st.sampled_from([None, 3]),
    workers=st.sampled_from([map, in_other_process]),
    seed=st.integers(0, 999),
)
def test_the_chain_is_that_of_one_worker(
    neighbor, schedule, constraints, limits, stops_after, workers, seed
):
    def run(workers):
        random.seed(seed)
        np.random.seed(seed)
        told = []
        options = {"neighbor": NEIGHBORS[neighbor](), "schedule": schedule, "rng": seed} | limits
        options["callback"] = lambda best: told.append(best.x) or len(told) == stops_after
        options |= {"constraints": constraints, "maxiter": 90, "history": True, "workers": workers}
        result = anneal(Counted(energy), [0] * 10, **options)
        assert result.nfev == Counted.calls
        return essence(result), told

    np.testing.assert_equal(run(workers), run(1))


@pytest.mark.parametrize("neighbor", NEIGHBORS)
def test_a_cool_chain_takes_several_steps_in_a_round(neighbor):
    rounds, options = Rounds(), BITS | {"neighbor": NEIGHBORS[neighbor](), "maxiter": 400}
    result = anneal(energy, **options, workers=rounds)
    assert 400 / 5 < rounds.count < 400 / 2.5 and result.nfev > 400


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["loky", "threading", "multiprocessing", "sequential", "dask"])
def test_every_backend_takes_lambdas_and_classes_that_x0_does_not_show(backend, request):
    @dataclass
    class Later:
        value: float

    table = np.ones(2**18)  # large enough to be mapped into memory
    call = {
        "fun": lambda x, table: abs(x[0].value if x else 9) * table[0],
        "neighbor": lambda x, rng: [Later((x[0].value if x else 9) + rng.normal())],
    }
    call |= {"x0": [], "args": (table,), "maxiter": 40, "schedule": "auto", "rng": 0}
    if backend == "dask":
        request.getfixturevalue("dask_client")
    with joblib.parallel_config(backend):
        apart = anneal(**call, workers=2)
    assert apart.x == anneal(**call).x
    assert (apart.nfev > anneal(**call).nfev) == (backend != "sequential")


@pytest.mark.parametrize("error", [ArithmeticError, SystemExit])
def test_only_an_error_that_one_worker_would_meet_ends_the_run(error):
    visited = []
    options = {"neighbor": neighbors.gaussian(1.0), "maxiter": 150, "rng": 0}
    alone = anneal(lambda x: visited.append(x) or x * x, 3.0, **options)

    def fussy(x, allowed):
        if x not in allowed:
            raise error("mine")
        return x * x

    assert anneal(fussy, 3.0, (visited,), **options, workers=in_other_process).x == alone.x
    with pytest.raises(error, match="mine") as caught:
        anneal(fussy, 3.0, (visited[:100],), **options, workers=in_other_process)
    assert caught.value.result.nit == 99


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="sends SIGKILL")
def test_nor_does_a_call_in_vain_that_kills_its_worker(tmp_path):
    visited, options = [], {"neighbor": neighbors.gaussian(1.0), "maxiter": 30, "rng": 0}
    alone = anneal(lambda x: visited.append(x) or x * x, 3.0, **options)

    def deadly(x):
        if x not in visited and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return x * x

    assert anneal(deadly, 3.0, **options, workers=2).x == alone.x
    assert (tmp_path / "killed").exists()


def test_large_args_travel_once():
    sizes = []

    def measuring(function, tasks):
        sizes.extend(len(cloudpickle.dumps(task)) for task in tasks)
        return in_other_process(function, tasks)

    table = list(range(50_000))
    anneal(lambda x, _: energy(x), args=(table,), **BITS, maxiter=200, workers=measuring)
    assert len(sizes) > 100 and sum(size > 10_000 for size in sizes) <= 3


def test_objects_stay_keys_and_keep_what_fun_writes():
    jobs = some(OwnJob)
    fines = dict.fromkeys(jobs, 0)

    def cost(x, fines):
        return lateness(x) + sum(fines[job] for job in x)

    call = {"neighbor": neighbors.swap, "maxiter": 200, "rng": 0}
    with ThreadPoolExecutor(4) as pool:
        for workers in 1, pool.map, in_other_process:
            result = anneal(cost, jobs, (fines,), **call, workers=workers)
            assert result.fun == as_written(result.x) == anneal(lateness, jobs, **call).fun


def test_a_neighbor_may_read_what_fun_wrote():
    def fun(x):
        x["cost"] = x["value"] ** 2
        return x["cost"]

    def neighbor(x, rng):
        return {"value": x["value"] + x["cost"] ** 0.5 * rng.normal()}

    call = {"fun": fun, "x0": {"value": 3.0}, "neighbor": neighbor, "maxiter": 100, "rng": 0}
    assert anneal(**call, workers=in_other_process).x == anneal(**call).x


def test_a_checkpoint_resumes_on_other_workers(tmp_path):
    options = BITS | {"maxiter": 300, "history": True}
    whole = anneal(energy, **options)
    options |= {"checkpoint": tmp_path / "run", "pause_after": 0.01}
    for workers in itertools.cycle([in_other_process, 1, map]):
        if (result := anneal(energy, **options, workers=workers)).status != 9:
            break
    np.testing.assert_equal(essence(result), essence(whole))


def test_a_noisy_chain_gains_too():
    rounds, fun = Rounds(), Counted(lambda x: energy(x) + 0.3 * random.SystemRandom().gauss())
    result = anneal(fun, **BITS, maxiter=1000, workers=rounds)
    assert abs(result.fun - energy(result.x)) < 6 * result.fun_error
    assert result.nfev == Counted.calls and rounds.count < 1000 / 2


def test_beside_maxfun_no_call_is_in_vain_and_the_message_says_so():
    result = anneal(Counted(energy), **BITS, maxfun=100, workers=map)
    assert result.nfev == Counted.calls == 100 and "workers were idle" in result.message
    assert essence(result) == essence(anneal(energy, **BITS, maxfun=100))


def sweep():
    cursor = [0]

    def neighbor(bits):
        cursor[0] = i = (cursor[0] + 1) % 10
        return [*bits[:i], 1 - bits[i], *bits[i + 1 :]]

    return neighbor


def with_lock():
    lock = threading.Lock()
    return lambda x: energy(x) + lock.locked()


def with_generator():
    noise = np.random.default_rng(0)
    return lambda x: energy(x) + noise.normal()


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: {"fun": with_lock()}, "cannot be sent"),
        (lambda: {"fun": with_generator()}, "would repeat the same noise"),
        (lambda: {"neighbor": sweep()}, "cannot be foreseen"),
        (lambda: {"fun": lambda x, f: f(np.array(x)), "args": (Stale(),)}, "compute another cost"),
    ],
)
def test_where_workers_cannot_help_the_chain_runs_alone_with_a_warning(make, reason):
    options = BITS | {"fun": energy, "maxiter": 200, "x0": [1] * 10}
    with pytest.warns(RuntimeWarning, match=reason) as caught:
        apart = anneal(**options | make(), workers=in_other_process)
    assert len(caught) == 1 and essence(apart) == essence(anneal(**options | make()))


def test_a_cheap_cost_and_a_move_send_nothing(eager, monkeypatch):
    eager.undo()
    for name in "time", "perf_counter":
        monkeypatch.setattr(time, name, itertools.count(0, 1e-6).__next__)
    rounds, move = Rounds(), Move(lambda x, rng: (None, 0.0), lambda x, change: None)
    for neighbor in neighbors.bit_flip, move:
        anneal(energy, **BITS | {"neighbor": neighbor}, maxiter=300, workers=rounds)
    assert not rounds.count


@pytest.mark.parametrize(("width", "cores", "expected"), [(None, 1, 1), (None, 6, 6), (8, 8, 8)])
def test_the_pace_finds_how_many_calls_run_at_once(width, cores, expected, eager):
    eager.undo()
    pace, sizes = Pace(width), []
    for step in range(2000):
        pace.note_step(has_moved=not step % 20)
        if not step % 5:
            sizes.append(size := pace.size(1.0))
            pace.note_round(size, -(-size // cores) + 0.05)
    assert sizes.count(expected) > 0.8 * len(sizes)


@pytest.mark.slow
def test_a_slow_compiled_cost_leaves_the_compiled_loop_for_the_workers():
    import numba

    fun, rounds = numba.njit(lambda x: ((x - 0.3) ** 2).sum()), Rounds()
    call = {"neighbor": neighbors.gaussian(0.2), "schedule": "auto", "maxiter": 200, "rng": 0}
    alone, apart = (anneal(fun, [1.0, 2.0], **call, workers=workers) for workers in (1, rounds))
    assert alone.compiled and rounds.count > 30 and apart.x == pytest.approx(alone.x)


def test_threads_have_scratch_space_of_their_own():
    def fun(bits, scratch):
        scratch[:] = bits
        time.sleep(0.001)
        return energy(scratch)

    with ThreadPoolExecutor(4) as pool:
        apart = anneal(fun, args=(copy.copy(BITS["x0"]),), **BITS, maxiter=80, workers=pool.map)
    assert apart.x == anneal(energy, **BITS, maxiter=80).x
