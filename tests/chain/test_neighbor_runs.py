import copy
import math
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import OptimizeResult, minimize

from stlam_opt import minimize_selftuning_lam, neighbors, schedules


def distance_from_37(x):
    return abs(x - 37)


def walk(x, rng):
    return x + (1 if rng.random() < 0.5 else -1)


def anneal(fun=distance_from_37, x0=0, **options):
    return minimize_selftuning_lam(fun, x0, **{"neighbor": walk, "rng": 0} | options)


class Recorder:
    def __init__(self, fun):
        self.fun, self.costs = fun, []

    def __call__(self, x):
        self.costs.append(self.fun(x))
        return self.costs[-1]


def test_result_has_scipys_form():
    result = anneal()
    assert isinstance(result, OptimizeResult)
    assert (result.x, result.fun, result.nit, result.nfev) == (37, 0.0, 10_000, 10_001)
    assert (result.success, result.status) == (True, 0)
    assert "maxiter" in result.message
    assert result.tuning["mean_change"] == 1


@given(
    st.lists(st.floats(-1e9, 1e9) | st.sampled_from([math.nan, math.inf]), min_size=2, max_size=9),
    st.integers(1, 200),
    st.sampled_from(["self-tuning-lam", "self-tuning-geometric", "modified-lam"]),
)
def test_result_is_the_best_state_evaluated(table, n, schedule):
    fun = Recorder(table.__getitem__)
    result = anneal(
        fun, neighbor=lambda x, rng: int(rng.integers(len(table))), maxiter=n, schedule=schedule
    )
    finite = [cost for cost in fun.costs if math.isfinite(cost)]
    assert result.nfev == len(fun.costs) == n + 1
    assert result.success == bool(finite)
    if finite:
        assert result.fun == min(finite) == table[result.x]


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_a_start_deep_in_a_bad_region_is_left(bad):
    assert anneal(lambda x: bad if abs(x) < 10 else abs(abs(x) - 20)).fun == 0


def test_minus_infinity_ends_the_run_without_success():
    result = anneal(lambda x: -math.inf if x == 3 else abs(x))
    assert (result.x, result.success) == (3, False)


@pytest.mark.parametrize("n", [1, 5, 99, 100, 3000])
def test_states_do_not_depend_on_the_scale_of_costs(n):
    def states(scale):
        seen = []
        anneal(lambda x: seen.append(x) or scale * (abs(x) // 3), maxiter=n)
        return seen

    assert states(2.0**-40) == states(1.0) == states(2.0**90)


@pytest.mark.parametrize(
    ("maxfun", "maxiter", "calls"),
    [(1, None, 1), (20_001, None, 20_001), (50, 9, 10), (50, 99, 50)],
)
def test_maxfun_is_a_hard_cap(maxfun, maxiter, calls):
    fun = Recorder(distance_from_37)
    assert anneal(fun, maxfun=maxfun, maxiter=maxiter).nfev == len(fun.costs) == calls


def test_schedule_is_fitted_into_maxfun():
    result = anneal(maxiter=1e6, maxfun=500, history=True)
    assert result.history["target_rate"][-1] == pytest.approx(0.001)
    assert "maxfun" in result.message


@pytest.mark.parametrize("target", [37, 36, 5])
def test_target_stops_at_the_first_state_that_meets_it(target):
    fun = Recorder(distance_from_37)
    result = anneal(fun, target=target)
    assert fun.costs.index(target) == len(fun.costs) - 1
    assert (result.fun, result.success, result.status) == (target, True, 1)


def test_callback_sees_each_new_best_and_changes_nothing():
    seen = []
    watched = anneal(callback=lambda r: seen.append((r.x, r.fun)), history=True)
    assert seen == [(x, 37 - x) for x in range(1, 38)]
    np.testing.assert_equal(watched.history, anneal(history=True).history)


def stop_by_raising(*, intermediate_result):
    if intermediate_result.fun <= 30:
        raise StopIteration


@pytest.mark.parametrize(
    "callback", [stop_by_raising, lambda r: np.bool_(r.fun <= 30), lambda xk: xk == 7]
)
def test_callback_can_stop_the_run(callback):
    result = anneal(callback=callback)
    assert (result.fun, result.success, result.status) == (30, False, 3)


@pytest.mark.parametrize("n", [1, 1999, 123_457])
def test_history_is_bounded_and_spans_the_run(n):
    result = anneal(maxiter=n, history=True)
    history = result.history
    assert len({len(column) for column in history.values()}) == 1
    assert len(history["best"]) <= 2000
    assert (history["iteration"][0], history["iteration"][-1]) == (1, n)
    assert np.all(np.diff(history["iteration"]) > 0)
    assert history["best"][-1] == result.fun
    assert np.all(history["best"] <= history["fun"])


@pytest.mark.parametrize("make", [int, np.random.default_rng, np.random.RandomState])
def test_equal_seeds_give_equal_runs(make):
    first, again, other = (
        anneal(rng=make(s), maxiter=300, history=True).history for s in (1, 1, 2)
    )
    assert np.array_equal(first["fun"], again["fun"])
    assert not np.array_equal(first["fun"], other["fun"])


def test_runs_in_threads_share_nothing():
    shared = schedules.SelfTuningLam()

    def costs(seed):
        return anneal(rng=seed, schedule=shared, history=True).history["fun"].tolist()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(costs, range(4))) == list(map(costs, range(4)))


@pytest.mark.parametrize(
    "neighbor",
    [
        lambda x: x + 1,
        lambda x, step=1: x + step,
        lambda x, generator: x + math.ceil(generator.random()),
        lambda x, rng=None: x + math.ceil(rng.random()),
        lambda x, step=1, rng=None: x + step * math.ceil(rng.random()),
        lambda x, *, rng: x + math.ceil(rng.random()),
    ],
)
def test_neighbor_gets_the_generator_only_if_it_asks(neighbor):
    assert anneal(lambda x, goal: abs(x - goal), args=37, neighbor=neighbor, maxiter=99).x == 37


@pytest.mark.parametrize("wrap", [np.float32, np.int8, lambda v: np.array([v]), np.array])
def test_any_single_number_is_a_cost(wrap):
    result = anneal(lambda x: wrap(min(abs(x - 5), 100)), maxiter=500)
    assert type(result.fun) is float
    assert result.x == 5


def test_runs_as_a_method_of_scipys_minimize():
    options = {"neighbor": neighbors.gaussian(0.1), "rng": 0}
    with pytest.warns(RuntimeWarning, match="does not use tol"):
        result = minimize(
            lambda x, a: (x[0] - a) ** 2, [0], (2,), minimize_selftuning_lam, tol=1, options=options
        )
    assert result.x == pytest.approx([2], abs=0.01)


class Greedy:
    def start(self, n_steps):
        self.planned = n_steps

    def accept(self, cost, candidate_cost, u):
        assert 0 <= u < 1
        return candidate_cost <= cost


def test_a_schedule_of_ones_own_decides():
    schedule = Greedy()
    result = anneal(schedule=schedule, maxiter=300, history=True)
    assert schedule.planned == 300
    assert np.all(np.diff(result.history["fun"]) <= 0)
    assert np.isnan(result.history["temperature"]).all()


def test_a_subclass_of_our_schedule_is_obeyed():
    class Stuck(schedules.SelfTuningLam):
        def accept(self, cost, candidate_cost, u):
            return False

    assert anneal(schedule=Stuck(), maxiter=100).x == 1


def test_prior_sets_the_temperature_of_a_run_too_short_to_tune():
    earlier = anneal(lambda x: 1000 * abs(x))
    result = anneal(maxiter=20, prior=earlier)
    assert (result.tuning["mean_change"], result.tuning["samples"]) == (1000, 10)
    pooled = anneal(maxiter=1000, prior=earlier).tuning
    assert (pooled["mean_change"], pooled["samples"]) == (500.5, 20)


# Neighbors that change their argument


class Bits:
    copies = 0

    def __init__(self, values):
        self.values = list(values)

    def __deepcopy__(self, memo):
        Bits.copies += 1
        return Bits(self.values)


class Cell:
    def __init__(self):
        self.value = 1


def flip(values, i):
    values[i] = 1 - values[i]


def flip_frame(frame, i):
    frame.loc[i, "bit"] = 1 - frame.loc[i, "bit"]


# A start, its bits, and a way to flip one in place.
STATES = {
    "list": (lambda: [1] * 12, list, flip),
    "array": (lambda: np.ones(12), list, flip),
    "nested": (lambda: [[1] for _ in range(12)], np.ravel, lambda x, i: flip(x[i], 0)),
    "dict": (lambda: dict.fromkeys(range(12), 1), lambda x: list(x.values()), flip),
    "object": (lambda: Bits([1] * 12), lambda x: x.values, lambda x, i: flip(x.values, i)),
    "objects": (
        lambda: [Cell() for _ in range(12)],
        lambda x: [cell.value for cell in x],
        lambda x, i: flip(vars(x[i]), "value"),
    ),
    "frame": (lambda: pd.DataFrame({"bit": [1] * 12}), lambda x: x["bit"].tolist(), flip_frame),
}


@pytest.mark.parametrize("kind", STATES)
@pytest.mark.parametrize("returned", [lambda x: x, copy.copy], ids=["itself", "shallow copy"])
def test_changing_in_place_gives_the_run_of_a_neighbor_that_copies(kind, returned):
    make, bits, flip_one = STATES[kind]

    def in_place(x, rng):
        flip_one(x, int(rng.integers(12)))
        return returned(x)

    x0 = make()
    results = [
        anneal(lambda x: sum(bits(x)), x0, neighbor=neighbor, maxiter=300, history=True)
        for neighbor in (in_place, lambda x, rng: in_place(copy.deepcopy(x), rng))
    ]
    np.testing.assert_equal(results[0].history, results[1].history)
    assert results[0].fun == sum(bits(results[0].x)) == 0
    assert sum(bits(x0)) == 12


@pytest.mark.parametrize("kind", ["list", "array", "object"])
@pytest.mark.parametrize("seed", range(5))
def test_changing_in_place_now_and_then_still_returns_the_best(kind, seed):
    make, bits, flip_one = STATES[kind]

    def neighbor(x, rng):
        x = x if rng.random() < 0.01 else copy.deepcopy(x)
        flip_one(x, int(rng.integers(12)))
        return x

    fun = Recorder(lambda x: np.dot(bits(x), 2.0 ** np.arange(12)))
    result = anneal(fun, make(), neighbor=neighbor, maxiter=400, rng=seed)
    assert result.fun == min(fun.costs) == fun(result.x)


def test_a_neighbor_may_reuse_its_output():
    buffer = np.empty(3)

    def neighbor(x, rng):
        return np.add(x, rng.normal(0, 0.1, 3), out=buffer)

    fun = Recorder(lambda x: x @ x)
    result = anneal(fun, np.ones(3), neighbor=neighbor, maxiter=3000)
    assert result.fun == min(fun.costs) == fun(result.x) < 0.01


def test_well_behaved_neighbors_pay_for_few_copies_even_when_every_step_improves():
    Bits.copies = 0
    result = anneal(lambda x: x.values[0], Bits([0]), neighbor=lambda x: Bits([x.values[0] - 1]))
    assert result.x.values == [-10_000]
    assert Bits.copies < 300


def test_items_told_apart_by_identity_stay_themselves():
    cities = [Cell() for _ in range(5)]
    place = {city: i for i, city in enumerate(cities)}
    result = anneal(
        lambda x: sum(abs(place[city] - i) for i, city in enumerate(x)),
        cities[::-1],
        neighbor=lambda x, rng: neighbors.swap(x, rng),
    )
    assert result.x == cities


# Bad input


class Mute(Greedy):
    def accept(self, cost, candidate_cost, u):
        pass


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"fun": 3}, TypeError, "fun must be callable, got 3"),
        ({"fun": lambda x: None}, TypeError, "fun must return one real number, got None"),
        ({"fun": lambda x: "1.5"}, TypeError, "fun must return.*'1.5'"),
        ({"fun": lambda x: 1j}, TypeError, "fun must return.*1j"),
        ({"fun": lambda x: np.ones(2)}, TypeError, r"fun must return.*shape \(2,\)"),
        ({"fun": lambda x: None if x > 20 else -x}, TypeError, "fun must return.*None"),
        ({"neighbor": lambda x: None}, TypeError, "neighbor must return the new state, got None"),
        ({"neighbor": list.sort, "x0": [], "fun": len}, TypeError, "neighbor must return.*None"),
        ({"neighbor": "swap"}, TypeError, "neighbor must be callable or a Move, got 'swap'"),
        ({"neighbor": lambda x, y, z: x}, TypeError, r"neighbor must take.*\(x, y, z\)"),
        ({"neighbor": neighbors.gaussian}, TypeError, r"neighbor=gaussian\("),
        ({"neighbor": neighbors.swap}, TypeError, "x0 must be a non-empty list, array"),
        ({"x0": [threading.Lock()]}, TypeError, "x0 must be a state that copy.deepcopy can"),
        ({"neighbor": neighbors.bit_flip, "x0": 2 * np.eye(2)}, ValueError, "only 0 and 1"),
        ({"neighbor": neighbors.gaussian(1, (1, 2))}, ValueError, "within the bounds.*got 0"),
        ({"schedule": Mute()}, TypeError, "accept must return True or False, got None"),
        ({"maxiter": -1}, ValueError, "maxiter must be a whole number of at least 1, got -1"),
        ({"maxiter": 2.5}, ValueError, "maxiter.*2.5"),
        ({"maxiter": "9"}, TypeError, "maxiter.*'9'"),
        ({"maxfun": math.nan}, ValueError, "maxfun.*nan"),
        ({"maxfun": 2, "restarts": 3}, ValueError, "maxfun.*at least 3, got 2"),
        ({"maxtime": 0}, ValueError, "maxtime.*positive.*0"),
        ({"target": math.nan}, ValueError, "target.*nan"),
        ({"restarts": 0}, ValueError, "restarts.*0"),
        ({"workers": 0}, ValueError, "workers.*0"),
        ({"rng": "a"}, TypeError, "rng.*'a'"),
        ({"schedule": "lam"}, ValueError, "schedule must be one of.*'lam'"),
        ({"schedule": schedules.SelfTuningLam}, TypeError, "schedule must be"),
        ({"schedule": Greedy(), "maxtime": 1}, ValueError, "maxtime needs maxiter"),
        ({"callback": lambda x, f: 0}, TypeError, "callback must take one argument"),
        ({"prior": 1.0}, TypeError, "prior must be an earlier result, got 1.0"),
        ({"prior": {"mean_change": 1.0}}, ValueError, "prior must be"),
        ({"prior": {}, "schedule": "modified-lam"}, ValueError, "prior needs a self-tuning"),
        ({"bounds": [(0, 1)]}, ValueError, "bounds cannot be used with a neighbor"),
        ({"jac": True}, ValueError, "jac cannot be used"),
        ({"integrality": np.ones(1)}, ValueError, "integrality cannot be used"),
        ({"constraints": {"type": "eq"}}, TypeError, "constraint's fun must be callable"),
    ],
)
def test_bad_input_is_named(options, error, message):
    with pytest.raises(error, match=message):
        anneal(**options)


@pytest.mark.parametrize("argument", ["fun", "neighbor"])
@pytest.mark.parametrize("error", [StopIteration("mine"), TypeError("mine")])
def test_users_exceptions_pass_through_unchanged(argument, error):
    def fail(x):
        raise error

    with pytest.raises(type(error)) as caught:
        anneal(**{argument: fail})
    assert caught.value is error
