import itertools
import math
import time

import numpy as np
import pytest
from numba import njit

from stlam_opt import Move, dual_annealing, minimize_selftuning_lam, neighbors
from stlam_opt.schedules import Exponential

WEIGHTS = np.array([3.0, -2, 1, -4, 2, -1, 5, -3])
BOUNDS = [(-1, 2)] * 3


def bits(x):
    return 10 + WEIGHTS @ x


def bowl(x):
    return 10 * np.sum((x - 0.3) ** 2, axis=0)


class Noisy:
    def __init__(self, true, draw=lambda rng: rng.normal(), seed=0):
        self.true, self.draw, self.rng, self.calls = true, draw, np.random.default_rng(seed), 0

    def __call__(self, x):
        self.calls += 1
        return self.true(x) + self.draw(self.rng)


ENGINES = {
    "neighbor": (bits, {"x0": np.zeros(8), "neighbor": neighbors.bit_flip, "schedule": "auto"}),
    "vectors": (bowl, {"x0": np.full(3, 1.5), "bounds": BOUNDS}),
}


@pytest.fixture(params=ENGINES)
def engine(request):
    return request.param


@pytest.fixture
def true(engine):
    """Its minimum is 0."""
    return ENGINES[engine][0]


@pytest.fixture
def run(engine):
    def run(fun, **options):
        limit = {} if {"maxfun", "maxtime"} & options.keys() else {"maxiter": 1500}
        return minimize_selftuning_lam(fun, **ENGINES[engine][1] | {"rng": 0} | limit | options)

    return run


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: 2 * rng.normal(),
        lambda rng: rng.standard_t(3),
        lambda rng: rng.poisson(4) - 4,
    ],
)
def test_x_is_really_good_and_fun_is_honest(run, true, draw):
    funs = [Noisy(true, draw, seed) for seed in range(6)]
    results = [run(fun, noisy=True, rng=seed) for seed, fun in enumerate(funs)]
    assert np.median([true(result.x) for result in results]) <= 1
    errors = [(result.fun - true(result.x)) / result.fun_error for result in results]
    assert abs(np.mean(errors)) < 2
    assert [result.nfev for result in results] == [fun.calls for fun in funs]
    assert all(result.success and "noisy" in result.message for result in results)


def test_fun_is_the_mean_of_the_last_calls_and_they_are_at_x(run, true):
    fun, calls = Noisy(true), []
    result = run(lambda x: calls.append((x.copy(), fun(x))) or calls[-1][1])
    at_x = itertools.takewhile(lambda call: np.array_equal(call[0], result.x), reversed(calls))
    costs = [cost for _, cost in at_x]
    count = next(n for n in range(20, len(costs) + 1) if np.isclose(np.mean(costs[:n]), result.fun))
    assert result.fun_error == pytest.approx(np.std(costs[:count], ddof=1) / count**0.5)


@pytest.mark.parametrize("jitter", [0, 1e-15, 1e-7])
def test_an_exact_cost_pays_a_few_calls_and_rounding_is_no_noise(run, true, jitter):
    fun = Noisy(lambda x: 100 + true(x), lambda rng: 100 * jitter * rng.normal())
    result = run(fun)
    assert "fun_error" not in result and result.nfev == fun.calls <= 1505
    assert true(result.x) < 0.1


@pytest.mark.parametrize("deviation", [1e-6, 1e-4])
def test_noise_that_passed_for_rounding_is_noticed_as_the_cost_falls(deviation):
    def valley(x):
        return 1e4 * (x[0] + x[1] - 1) ** 2 + 100 * (x[1] - x[2]) ** 2 + (x[2] - 2) ** 2

    fun = Noisy(valley, lambda rng: deviation * rng.normal())
    result = minimize_selftuning_lam(fun, [-4, -4, 4], bounds=(-5, 5), rng=0)
    assert 0 < result.fun_error < deviation and result.nfev == fun.calls <= 6000
    assert valley(result.x) < 30 * deviation


def test_the_repeated_calls_change_nothing_else_with_a_neighbor():
    options = ENGINES["neighbor"][1] | {"maxiter": 500, "rng": 0, "history": True}
    found_out, told = (minimize_selftuning_lam(bits, noisy=n, **options) for n in (None, False))
    assert 1 < found_out.pop("nfev") - told.pop("nfev") <= 4
    np.testing.assert_equal(dict(found_out), dict(told))


def test_noisy_false_and_other_schedules_take_each_call_at_its_word(run, true):
    assert "fun_error" not in run(Noisy(true), noisy=False, maxiter=200)
    options = ENGINES["neighbor"][1] | {"schedule": "self-tuning-lam", "maxiter": 600}
    assert "fun_error" not in minimize_selftuning_lam(Noisy(bits), **options)
    assert "fun_error" in minimize_selftuning_lam(Noisy(bits), noisy=True, **options)


@pytest.mark.parametrize("noisy", [None, True])
@pytest.mark.parametrize("restarts", [1, 3])
def test_maxfun_stays_hard(run, true, noisy, restarts):
    for maxfun in (*range(restarts, 14), 50, 130):
        fun = Noisy(true)
        result = run(fun, maxfun=maxfun, noisy=noisy, restarts=restarts)
        assert result.nfev == fun.calls <= maxfun


def test_noise_is_noticed_when_the_first_states_fail():
    def failing(failure):
        fun = Noisy(bowl)
        return lambda x: fun(x) if x[0] < 0.5 else failure

    for failure in math.nan, 1e6:
        for options in {"bounds": BOUNDS}, {"neighbor": neighbors.gaussian(0.5, (-1, 2))}:
            result = minimize_selftuning_lam(
                failing(failure), np.full(3, 1.5), schedule="auto", maxiter=900, rng=0, **options
            )
            assert "fun_error" in result and result.x[0] < 0.5


def test_noise_is_noticed_at_a_start_that_nothing_beats():
    fun = Noisy(lambda x: 100 * sum(x))
    result = minimize_selftuning_lam(fun, **ENGINES["neighbor"][1], maxiter=400)
    assert "fun_error" in result and not any(result.x)


@pytest.mark.parametrize("kind", ["ineq", "eq"])
def test_constraints_hold_under_noise(run, true, engine, kind):
    total, least = (2, 3) if engine == "neighbor" else (0, 2.7)
    result = run(Noisy(true), constraints={"type": kind, "fun": lambda x: total - sum(x)})
    assert result.success and "fun_error" in result
    assert sum(result.x) <= total + 1e-6
    assert true(result.x) < least + 2.5


def test_without_a_feasible_state_the_closest_one_seen_is_returned():
    misses = []

    def room(x):
        values = np.array([x[:4] @ [3, 5, 7, 2], x[4:] @ [4, 1, 6, 8], 30 - 4 * sum(x)]) + 1.0
        misses.append(values.max())
        return -values

    options = ENGINES["neighbor"][1] | {"maxiter": 600, "noisy": True, "rng": 0}
    result = minimize_selftuning_lam(
        Noisy(bits), constraints={"type": "ineq", "fun": room}, **options
    )
    assert (result.status, result.maxcv) == (6, min(misses))


def test_one_lucky_draw_does_not_reach_the_target(run, true):
    for lucky_call in 0, 3, 200:
        numbers = itertools.count()
        fun = Noisy(true, lambda rng: rng.normal() - 1000 * (next(numbers) == lucky_call))  # noqa: B023
        result = run(fun, target=-20)
        assert result.status == 0 and true(result.x) < 4


def test_a_target_that_is_really_reached_ends_the_run(run, true):
    result = run(Noisy(true), target=4, maxiter=20_000)
    assert result.status == 1 and result.nfev < 5000 and true(result.x) <= 4.5
    assert "fun_error" in result


def test_one_lucky_draw_does_not_use_up_the_patience():
    numbers = itertools.count()
    fun = Noisy(lambda x: -x, lambda rng: 0.1 * rng.normal() - 1e4 * (next(numbers) == 50))
    result = minimize_selftuning_lam(
        fun, 0, neighbor=lambda x: x + 1, schedule="auto", patience=200, maxiter=1000
    )
    assert result.status == 0 and result.x > 200


def test_patience_still_ends_a_noisy_run(run, true):
    result = run(Noisy(true), patience=400, maxiter=50_000)
    assert result.status == 8 and result.nfev < 25_000 and "fun_error" in result


def test_repeats_are_spent_only_where_the_noise_exceeds_the_temperature():
    def share_of_new_states(temperature):
        proposals = []
        minimize_selftuning_lam(
            Noisy(lambda x: 0.0),
            0,
            neighbor=lambda x: proposals.append(x) or x + 1,
            schedule=Exponential(temperature, 1),
            noisy=True,
            maxiter=2000,
        )
        return len(proposals) / 2000

    assert share_of_new_states(10) > 0.9 > 0.7 > share_of_new_states(0.1)


@pytest.mark.filterwarnings("ignore:neighbor or fun draws")
def test_the_closing_chooses_among_the_chains(run, true):
    fun = Noisy(true)
    result = run(fun, restarts=3, maxiter=600, workers=map)
    assert result.nfev == fun.calls and len(result.xs) == 3
    winner = result.funs.tolist().index(result.fun)
    np.testing.assert_equal(result.xs[winner], result.x)


def test_the_callback_hears_of_new_leaders_and_may_stop_the_run(run, true):
    result = run(Noisy(true), callback=lambda best: best.nfev > 60 or true(best.x) < 1)
    assert result.status == 3 and result.nfev < 1000 and "fun_error" in result


@pytest.mark.parametrize("failing_call", [700, 1480])
def test_an_error_keeps_the_work_and_a_checkpoint_finishes_it(run, true, failing_call, tmp_path):
    noisy = Noisy(true)

    def fun(x):
        if noisy.calls == failing_call:
            noisy.calls += 1
            raise ArithmeticError
        return noisy(x)

    with pytest.raises(ArithmeticError) as caught:
        run(fun, checkpoint=tmp_path / "run")
    so_far = caught.value.result
    assert so_far.nfev == failing_call and "fun_error" not in so_far and "noisy" in so_far.message
    resumed, again = (run(fun, checkpoint=tmp_path / "run") for _ in range(2))
    assert resumed.nfev <= 1500 + 125  # a closing that was cut short starts again
    assert true(resumed.x) <= 2
    assert (again.fun, again.fun_error, again.nfev) == (
        resumed.fun,
        resumed.fun_error,
        resumed.nfev,
    )
    longer = run(fun, checkpoint=tmp_path / "run", maxiter=2500)
    assert 2300 < longer.nfev < 2510 and longer.fun_error != resumed.fun_error


def test_maxtime_leaves_time_for_the_closing(run, true):
    fun, began = Noisy(true), time.perf_counter()
    result = run(fun, maxtime=0.3)
    assert result.status == 2 and result.fun_error < math.inf and result.nfev == fun.calls
    assert time.perf_counter() - began < 30  # it has no other limit


def test_calls_that_fail_now_and_then_are_left_out_with_a_warning(run, true):
    fun = Noisy(true, lambda rng: math.nan if rng.random() < 0.3 else rng.normal())
    with pytest.warns(RuntimeWarning, match="not finite in"):
        result = run(fun, noisy=True)
    assert result.success and abs(result.fun - true(result.x)) < 1.5


def test_repeats_go_through_a_vectorized_function():
    rng, widths = np.random.default_rng(0), []

    def fun(points):
        widths.append(points.shape[1])
        return bowl(points) + rng.normal(size=widths[-1])

    result = minimize_selftuning_lam(fun, np.ones(3), bounds=BOUNDS, vectorized=True, maxiter=1500)
    assert sum(widths) == result.nfev and widths[-1] >= 20 and bowl(result.x) < 1


def test_a_generator_that_workers_would_copy_draws_a_warning():
    with pytest.warns(RuntimeWarning, match="repeat the same noise"):
        result = dual_annealing(Noisy(bowl), BOUNDS, maxiter=100, workers=map, rng=0)
    assert result.fun_error > 0


def test_integer_problems_repeat_their_points():
    fun = Noisy(lambda x: np.sum((x - [2, 1]) ** 2))
    result = minimize_selftuning_lam(
        fun, [0, 0], bounds=[(0, 3)] * 2, integrality=True, maxiter=1500, rng=0
    )
    assert result.nfev > 1000 and result.x.tolist() == [2, 1]


def test_dual_annealing_finds_out_by_itself():
    fun = Noisy(bowl)
    result = dual_annealing(fun, BOUNDS, maxiter=300, rng=0)
    assert result.success and result.nfev == fun.calls
    assert bowl(result.x) < 1 and abs(result.fun - bowl(result.x)) < 5 * result.fun_error
    assert dual_annealing(fun, BOUNDS, maxfun=100, rng=0).nfev <= 100
    assert "fun_error" not in dual_annealing(bowl, BOUNDS, maxiter=20, rng=0)


def test_a_neighbor_may_change_its_argument_under_noise():
    def in_place(x, rng):
        x[:] = neighbors.bit_flip(x, rng)
        return x

    options = ENGINES["neighbor"][1] | {"rng": 0, "maxiter": 1500}
    copying, changing = (
        minimize_selftuning_lam(Noisy(bits), **options | {"neighbor": neighbor})
        for neighbor in (neighbors.bit_flip, in_place)
    )
    np.testing.assert_equal(dict(copying), dict(changing))


@pytest.mark.slow
def test_a_compiled_cost_that_is_noisy_runs_in_python():
    fun = njit(lambda x: np.sum(x) + 0.3 * np.random.normal())
    result = minimize_selftuning_lam(fun, [1] * 6, neighbor=neighbors.bit_flip, schedule="auto")
    assert (result.x, result.compiled) == ([0] * 6, False) and result.fun_error < 0.1


def test_bad_values_of_noisy_are_named():
    with pytest.raises(ValueError, match="noisy cannot be True beside a Move"):
        minimize_selftuning_lam(sum, [0], neighbor=Move(len, len), noisy=True)
    with pytest.raises(TypeError, match="noisy must be True, False or None, got 0.1"):
        minimize_selftuning_lam(sum, [0], noisy=0.1)


@pytest.mark.parametrize("noisy", [None, True])
def test_a_short_run_spends_nearly_all_its_calls_on_new_states(noisy):
    proposals = []

    def neighbor(x, rng):
        proposals.append(x)
        return x + rng.choice([-1, 1])

    options = {"neighbor": neighbor, "schedule": "auto", "maxfun": 100, "noisy": noisy, "rng": 0}
    result = minimize_selftuning_lam(Noisy(lambda x: -30.0 * x), 0, **options)
    assert len(proposals) >= 95 and result.x >= max(proposals)
    assert result.fun_error < math.inf and result.fun == pytest.approx(-30 * result.x, abs=4)


@pytest.mark.fixed_seed
def test_a_seed_keeps_its_noisy_run_under_a_fixed_schedule():
    """The figures are those of release 0.2.0."""
    options = ENGINES["neighbor"][1] | {"schedule": "self-tuning-lam", "noisy": True, "rng": 0}
    funs = [minimize_selftuning_lam(Noisy(bits), **options, maxiter=n).fun for n in (100, 900)]
    assert funs == pytest.approx([2.939823373, -0.100501961])
