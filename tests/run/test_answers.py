"""result.fun is the cost of result.x, or the run says otherwise. And x0 is never changed."""

import dataclasses
import itertools
import random
import sys
import threading
import time
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stlam_opt import dual_annealing, neighbors
from stlam_opt import minimize_selftuning_lam as anneal

from . import states
from .test_guarantees import in_other_process

pytestmark = pytest.mark.filterwarnings("error")

DEVIATION = 0.05


@pytest.mark.slow
@given(
    plan=states.builds,
    in_place=st.sampled_from([0.0, 0.05, 0.5, 1.0]),
    kind=st.sampled_from(["exact", "noisy", "writing"]),
    schedule=st.sampled_from(["auto", "self-tuning-lam"]),
    limit=st.sampled_from(["maxiter", "maxfun"]),
    length=st.sampled_from([3, 40, 130]),
    workers=st.sampled_from([None, None, in_other_process]),
    seed=st.integers(0, 999),
)
def test_fun_is_the_cost_of_x(plan, in_place, kind, schedule, limit, length, workers, seed):
    calls = itertools.count()
    patch = pytest.MonkeyPatch()
    patch.setattr(states, "calls", calls, raising=False)  # which copies of fun find too

    def true(x):
        return float(np.sum((np.array(states.numbers(x)) - 2) ** 2))

    def fun(x):
        number = next(states.calls)
        if kind == "writing":
            states.write_notes(x, true(x))
        return true(x) + (kind == "noisy") * DEVIATION * random.Random(number).gauss()

    def neighbor(x, rng):
        leaves = states.leaves(x)
        leaf = leaves[rng.integers(len(leaves))]
        if rng.random() >= in_place:
            x, leaf = states.with_copy_of(x, leaf)
        states.nudge(leaf, rng)
        return x

    x0 = states.build(plan)
    options = {limit: length, "schedule": schedule, "rng": seed}
    options |= {"restarts": 2, "workers": workers} if workers else {}
    options |= {"noisy": True} if kind == "noisy" and schedule != "auto" else {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = anneal(fun, x0, neighbor=neighbor, **options)
    patch.undo()

    assert not any(states.numbers(x0) + states.notes(x0))
    assert result.nfev == next(calls) and (limit == "maxiter" or result.nfev <= length)
    if kind == "noisy":
        assert abs(result.fun - true(result.x)) < 6 * DEVIATION or caught
    else:
        assert result.fun == true(result.x) <= true(x0)
        assert kind == "exact" or set(states.notes(result.x)) <= {result.fun} or caught
    if kind == "exact" and not in_place:
        assert not caught


def test_one_of_many_large_parts_changed_in_place_gives_the_run_of_copies():
    def in_place(x, rng):
        x[rng.integers(40)][0] += rng.normal()
        return x

    def copying(x, rng):
        return in_place([part.copy() for part in x], rng)

    for make in lambda: np.zeros(33_000), lambda: dict.fromkeys(range(1000), 0.0):
        first, second = (
            anneal(
                lambda x: sum((part[0] - 1) ** 2 for part in x),
                [make() for _ in range(40)],
                neighbor=neighbor,
                maxiter=12,
                rng=0,
            )
            for neighbor in (in_place, copying)
        )
        assert first.fun == second.fun


def test_a_late_change_to_a_constant_falls_back_on_the_last_sound_best():
    steps = itertools.count()

    def neighbor(x, rng):
        if next(steps) == 100:
            x[0][0] = 1000.0
        return [x[0], x[1] - 1]

    with pytest.warns(RuntimeWarning, match="the best state was lost"):
        result = anneal(
            lambda x: x[0][0] + x[1], [np.zeros(2**16), 0], neighbor=neighbor, maxiter=200
        )
    assert result.fun == result.x[0][0] + result.x[1] < -50


@pytest.mark.parametrize("noisy", [False, True])
def test_states_from_before_a_change_to_a_constant_keep_their_costs(noisy):
    steps = itertools.count()

    def neighbor(x, rng):
        if (step := next(steps)) in (2, 50):
            x[step > 2][0] += 1000.0
        return [x[0], x[1], x[2] + 1]

    x0 = [np.zeros(2**16), dict.fromkeys(range(2000), 0.0), 0]
    with pytest.warns(RuntimeWarning, match="in place"):
        result = anneal(
            lambda x: x[0][0] + x[1][0] + x[2], x0, neighbor=neighbor, noisy=noisy, maxiter=200
        )
    assert result.fun == result.x[0][0] + result.x[1][0] + result.x[2] < 50


def test_a_rare_change_in_place_does_not_alter_a_noisy_run():
    def run(share):
        noise = np.random.default_rng(0)

        def neighbor(x, rng):
            x = x if rng.random() < share else x.copy()
            x[rng.integers(5)] += rng.normal()
            return x

        options = {"neighbor": neighbor, "noisy": True, "maxiter": 500, "rng": 0}
        return anneal(lambda x: x @ x + 0.1 * noise.normal(), np.ones(5), **options)

    np.testing.assert_equal(dict(run(0.02)), dict(run(0.0)))


# Costs that write into the state


@dataclasses.dataclass
class Job:
    length: int
    due: int
    start: int = -1


class OwnJob(Job):
    """Told apart by identity, and so shared by all states."""

    __eq__, __hash__ = object.__eq__, object.__hash__


def as_written(jobs):
    return sum(max(0, job.start + job.length - job.due) for job in jobs)


def lateness(jobs):
    clock = 0
    for job in jobs:
        job.start, clock = clock, clock + job.length
    return as_written(jobs)


def some(kind):
    return [kind(1 + 7 * i % 9, 5 + 11 * i % 40) for i in range(12)]


@pytest.mark.parametrize("kind", [Job, OwnJob])
@pytest.mark.parametrize("schedule", ["auto", "self-tuning-lam"])
@pytest.mark.parametrize("workers", [1, in_other_process])
def test_what_fun_writes_into_x_belongs_to_x(kind, schedule, workers):
    jobs = some(kind)
    options = {"schedule": schedule, "maxiter": 200, "restarts": 2, "workers": workers, "rng": 0}
    result = anneal(lateness, jobs, neighbor=neighbors.swap, **options)
    assert [as_written(x) for x in result.xs] == result.funs.tolist()
    assert {job.start for job in jobs} == {-1}


def test_without_a_call_to_write_with_the_run_says_so():
    jobs = some(OwnJob)
    with pytest.warns(RuntimeWarning, match=r"call fun\(result.x\)"):
        result = anneal(lateness, jobs, neighbor=neighbors.swap, maxfun=100, rng=0)
    assert {job.start for job in jobs} == {-1}
    assert (result.nit, result.nfev, result.fun) == (99, 100, lateness(result.x))


def test_objects_that_cannot_be_copied_still_go_with_our_neighbors():
    jobs = some(OwnJob)
    jobs[0].lock = threading.Lock()
    result = anneal(lambda x: x[0].due, jobs, neighbor=neighbors.swap, maxiter=200, rng=0)
    assert set(result.x) == set(jobs)


# Functions that depend on something else


class Ported:
    def __init__(self):
        self.state = list(range(20))[::-1]

    def move(self, _):
        i, j = random.sample(range(20), 2)
        self.state[i], self.state[j] = self.state[j], self.state[i]
        return self.state

    def energy(self, _):
        return sum(abs(item - place) for place, item in enumerate(self.state))


@pytest.mark.parametrize("schedule", ["auto", "self-tuning-lam"])
@pytest.mark.parametrize("way", ["a copy as x0", "through a wrapper"])
def test_a_move_on_self_state_is_named(schedule, way):
    problem = Ported()
    x0, move = problem.state.copy(), problem.move
    if way == "through a wrapper":
        x0, move = problem.state, lambda x: problem.move(x)
    with pytest.warns(RuntimeWarning, match="self.state"):
        anneal(problem.energy, x0, neighbor=move, schedule=schedule, maxiter=300)


ENGINES = {
    "neighbor": {"x0": np.ones(3), "neighbor": neighbors.gaussian(0.3), "schedule": "auto"},
    "vectors": {"x0": np.ones(3), "bounds": (-2, 2)},
}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("limit", ["maxiter", "maxfun"])
def test_a_function_that_changes_late_gives_its_true_cost_and_a_warning(engine, limit):
    calls = []

    def fun(x):
        calls.append(1)
        return x @ x + 5 * (len(calls) > 380)

    with pytest.warns(RuntimeWarning, match="but fun now gives 5"):
        result = anneal(fun, **ENGINES[engine], **{limit: 400}, rng=0)
    assert result.fun == result.x @ result.x + 5 and result.nfev == len(calls)
    assert limit == "maxiter" or result.nfev <= 400


def test_a_target_that_x_turns_out_to_miss_is_no_success():
    offset = [0.0]

    def spoil(result):
        offset[0] = 9.0 * (result.fun <= 1)

    with pytest.warns(RuntimeWarning):
        result = anneal(
            lambda x: min(x) + offset[0],
            {3},
            neighbor=lambda x: {min(x) - 1},
            target=1,
            callback=spoil,
        )
    assert (result.fun, result.status, result.success) == (10, 7, False)


@pytest.mark.parametrize("engine", ENGINES)
def test_constraints_are_checked_too(engine):
    calls = []
    rule = {"type": "ineq", "fun": lambda x: x[0] + 1 - 9 * (len(calls) >= 300)}
    with pytest.warns(RuntimeWarning, match="breaks the constraints"):
        result = anneal(
            lambda x: calls.append(1) or x @ x,
            **ENGINES[engine],
            constraints=rule,
            maxiter=400,
            rng=0,
        )
    assert not result.success and result.maxcv > 5


def test_plain_data_under_a_fixed_schedule_keeps_its_calls():
    for workers in 1, map:
        result = anneal(
            sum, [1] * 9, neighbor=neighbors.bit_flip, restarts=2, workers=workers, maxiter=99
        )
        assert result.nfev == 200


def test_under_a_fixed_schedule_noise_is_the_users_to_declare():
    costs, noise = [], np.random.default_rng(0)

    def fun(x):
        costs.append(min(x) ** 2 + noise.normal())
        return costs[-1]

    result = anneal(fun, {3.0}, neighbor=lambda x, rng: {min(x) + rng.normal()}, maxiter=200)
    assert result.fun == min(costs[:201]) and "fun_error" not in result


# Workers


class Stale:
    """A cost whose copies have missed a change, as those that import a module do."""

    calls = 0

    def __init__(self, centre=-1.0):
        self.centre = centre

    def __reduce__(self):
        return Stale, (1.0,)

    def __call__(self, x):
        Stale.calls += 1
        return float(np.sum((x - self.centre) ** 2))


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr("stlam_opt._continuous.objective.pooled._WORTH_A_MAP", 0.0)
    monkeypatch.setattr(Stale, "calls", 0)


@pytest.mark.parametrize(
    "call",
    [
        ENGINES["neighbor"] | {"restarts": 2},
        ENGINES["neighbor"] | {"restarts": 2, "schedule": "self-tuning-lam"},
        ENGINES["vectors"] | {"restarts": 3},
        ENGINES["vectors"] | {"restarts": 2, "x0": None, "bounds": [(-2, 2)] * 3},
        ENGINES["vectors"],
        ENGINES["vectors"] | {"noisy": False},
    ],
)
@pytest.mark.parametrize("limit", ["maxiter", "maxfun"])
def test_workers_with_another_function_are_found_out_at_once(call, limit, eager):
    with pytest.warns(RuntimeWarning, match="compute another cost") as caught:
        result = anneal(Stale(), **call, **{limit: 1200}, workers=in_other_process, rng=0)
    assert len(caught) == 1 and result.nfev == Stale.calls
    assert limit == "maxiter" or result.nfev <= 1200
    assert result.fun == Stale()(result.x) < 0.3


def test_so_are_those_of_dual_annealing_and_of_a_resumed_run(eager, tmp_path):
    with pytest.warns(RuntimeWarning, match="compute another cost"):
        assert (
            dual_annealing(Stale(), [(-2, 2)] * 3, maxfun=300, workers=in_other_process).fun < 0.1
        )
    options = ENGINES["neighbor"] | {"restarts": 2, "checkpoint": tmp_path / "run", "rng": 0}
    anneal(Stale(), **options, maxiter=5)
    with pytest.warns(RuntimeWarning, match="compute another cost"):
        result = anneal(Stale(), **options, maxiter=600, workers=in_other_process)
    assert result.fun == Stale()(result.x) < 0.3


def test_workers_that_agree_at_the_start_are_caught_at_the_end():
    options = ENGINES["neighbor"] | {"x0": np.zeros(3), "restarts": 2, "maxiter": 300, "rng": 0}
    with pytest.warns(RuntimeWarning, match="fun now gives.*Workers import your modules"):
        result = anneal(Stale(), **options, workers=in_other_process)
    assert result.funs.tolist() == [Stale()(x) for x in result.xs]


def test_the_message_says_if_maxfun_leaves_the_workers_answer_unchecked():
    call = {"neighbor": neighbors.bit_flip, "restarts": 2, "maxfun": 40, "rng": 0}
    alone, apart = (anneal(sum, [1] * 9, **call, workers=w) for w in (1, in_other_process))
    assert (apart.x, apart.nit, apart.nfev) == (alone.x, alone.nit, 40)
    assert "no call to check" in apart.message and "no call to check" not in alone.message


def test_chains_that_cannot_be_sent_run_here():
    lock, options = threading.Lock(), ENGINES["neighbor"] | {"restarts": 2, "maxiter": 50, "rng": 0}
    with pytest.warns(RuntimeWarning, match="cannot be sent"):
        result = anneal(lambda x: x @ x + lock.locked(), **options, workers=in_other_process)
    assert result.fun == anneal(lambda x: x @ x, **options).fun


@pytest.mark.parametrize("restarts", [1, 2])
def test_noise_on_workers_is_not_taken_for_another_function(restarts, eager):
    def fun(x):
        return x @ x + 0.1 * random.SystemRandom().gauss()

    options = {"restarts": restarts, "maxiter": 300, "workers": in_other_process}
    assert "fun_error" in anneal(fun, **ENGINES["vectors"], **options)


def test_copies_of_a_generator_do_not_hide_the_noise(eager):
    options = ENGINES["vectors"] | {"maxiter": 300, "workers": in_other_process}
    with pytest.warns(RuntimeWarning, match="would repeat the same noise"):
        result = anneal(lambda x, g: x @ x + g.normal(), args=np.random.default_rng(0), **options)
    assert result.fun_error > 0


# Noise that shows late


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("limit", [{"maxiter": 1000}, {"maxfun": 1000}, {"patience": 300}])
def test_noise_is_noticed_where_the_start_has_none(engine, limit):
    noise = np.random.default_rng(0)

    def fun(x):
        return x @ x + 0.1 * noise.normal() if x @ x < 1 else 100 * x @ x

    result = anneal(fun, **ENGINES[engine], **limit, rng=0)
    assert abs(result.fun - result.x @ result.x) < 6 * result.fun_error < 0.5


@pytest.mark.parametrize("bound", [1e6, 1e9])
def test_noise_is_noticed_in_generous_bounds(bound):
    noise = np.random.default_rng(0)
    options = {"bounds": [(0, bound)] * 2, "maxiter": 2000, "rng": 0}
    assert "fun_error" in anneal(lambda x: np.sum((x - 3) ** 2) + noise.normal(), None, **options)


@pytest.mark.parametrize("engine", ENGINES)
def test_noise_is_noticed_when_calls_often_fail(engine):
    noise = np.random.default_rng(0)

    def fun(x):
        return np.nan if noise.random() < 0.3 else x @ x + noise.normal()

    for seed in range(5):
        with warnings.catch_warnings(action="ignore"):  # of the failures at x
            assert "fun_error" in anneal(fun, **ENGINES[engine], maxiter=600, rng=seed)


@pytest.mark.parametrize("engine", ENGINES)
def test_noise_that_shows_only_at_the_end_is_measured_with_a_warning(engine):
    noise, calls = np.random.default_rng(0), itertools.count()
    with pytest.warns(RuntimeWarning, match="only at the end"):
        result = anneal(
            lambda x: x @ x + noise.normal() * (next(calls) > 380), **ENGINES[engine], maxiter=400
        )
    assert abs(result.fun - result.x @ result.x) < 6 * result.fun_error


def test_nfev_counts_all_of_a_last_batch(monkeypatch):
    noise, points = np.random.default_rng(0), [0]
    for name in "time", "perf_counter":
        monkeypatch.setattr(time, name, lambda: 0.002 * points[0])

    def columns(x):
        points[0] += x.shape[1]
        return np.sum(x * x, axis=0) + noise.normal(size=x.shape[1])

    assert anneal(columns, **ENGINES["vectors"], vectorized=True, maxtime=0.5).nfev == points[0]


# Checkpoints


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("floor", "error"), [(0.0, 1e-8), (50.0, 1e-4), (1e-12, 1e-19)])
def test_a_checkpoint_forgives_rounding_and_no_more(engine, floor, error, tmp_path):
    scale, options = floor or 1.0, ENGINES[engine] | {"checkpoint": tmp_path / "run", "rng": 0}
    anneal(lambda x: floor + scale * x @ x, **options, maxiter=200)
    with pytest.raises(ValueError, match="different problem"):
        anneal(lambda x: floor + scale * (x @ x + 1e-3), **options, maxiter=200)
    result = anneal(lambda x: floor + scale * x @ x + error, **options, maxiter=200)
    assert result.fun == floor + scale * result.x @ result.x + error


# Forms of states and neighbors


def test_a_neighbor_with_a_star_gets_the_args_and_a_bare_wrapper_does_not():
    def neighbor(x, rng, *args):
        return x - args[0]

    def wrapper(*args):
        return (lambda x, rng: x - 1)(*args)

    for step in neighbor, wrapper, neighbors.mix(neighbor):
        assert anneal(lambda x, _: abs(x), 3, (1,), neighbor=step, maxiter=9).x == 0


@pytest.mark.parametrize("workers", [1, in_other_process])
@pytest.mark.parametrize("neighbor", [neighbors.swap, lambda x, rng: neighbors.swap(x, rng)])
def test_a_series_holds_the_users_very_objects(workers, neighbor):
    jobs = some(OwnJob)[:4]
    place = {job: i for i, job in enumerate(jobs[::-1])}

    def cost(x, place):
        return sum(abs(place[job] - i) for i, job in enumerate(x))

    options = {"neighbor": neighbor, "maxiter": 200, "restarts": 2, "workers": workers, "rng": 0}
    assert list(anneal(cost, pd.Series(jobs), (place,), **options).x) == jobs[::-1]


@pytest.mark.parametrize("kind", [Job, OwnJob])
def test_objects_in_a_series_may_be_changed_in_place(kind):
    def neighbor(x, rng):
        x[rng.integers(3)].start += int(rng.choice([-1, 1]))
        return x

    x0 = pd.Series([kind(1, 1) for _ in range(3)])
    result = anneal(
        lambda x: sum(abs(job.start - 2) for job in x), x0, neighbor=neighbor, maxiter=400
    )
    assert [job.start for job in result.x] == [2] * 3 and [job.start for job in x0] == [-1] * 3


@pytest.mark.parametrize("link", [states.Thing, states.Record, lambda x: [x], lambda x: (x,)])
def test_a_state_linked_too_deeply_is_refused_before_any_call(link):
    x0 = []
    for _ in range(20 * sys.getrecursionlimit()):
        x0 = link(x0)
    with pytest.raises(TypeError, match="x0 must be a state.*linked too deeply"):
        anneal(lambda x: 1 / 0, [x0], neighbor=lambda x: x)
