"""The continuous engine, through `minimize_selftuning_lam`."""

import itertools
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, OptimizeWarning, minimize, rosen, rosen_der
from scipy.spatial.distance import pdist

from stlam_opt import minimize_selftuning_lam as anneal
from stlam_opt.schedules import SelfTuningLam

from .helpers import Recorded, bowl, rastrigin, rotated

pytestmark = pytest.mark.filterwarnings("error")

BOX = [(-4.0, 6.0)] * 4
START = [3.0, -2.0, 1.0, 4.0]


@settings(max_examples=settings().max_examples * 60 // 100)
@given(
    ends=st.lists(
        st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1, max_size=4
    ),
    length=st.integers(1, 600),
    polish=st.booleans(),
)
def test_keeps_to_any_box_and_length_and_returns_the_best_point(ends, length, polish):
    bounds = [sorted(pair) for pair in ends]
    fun = Recorded(lambda x: float(np.sin(x).sum() * np.cos(x[0])))
    x0 = [low for low, _ in bounds]
    box = Bounds(*np.transpose(bounds))  # two pairs that pin a variable may get a warning
    result = anneal(fun, x0, bounds=box, maxiter=length, polish=polish, rng=length)
    assert fun.stayed_within(bounds)
    all_pinned = all(low == high for low, high in bounds)
    assert result.nfev == len(fun.points) == (1 if all_pinned else length)
    assert result.fun == fun.lowest() == fun.fun(result.x)


@pytest.mark.parametrize("power", [-200, 200])
@pytest.mark.parametrize("bounded", [True, False])
def test_units_of_cost_and_variables_leave_every_step_the_same(power, bounded):
    def points(units, factor):
        rugged = rotated(rastrigin, 4)
        fun = Recorded(lambda x: factor * rugged(x / units))
        bounds = np.array(BOX) * units[:, None] if bounded else None
        anneal(fun, START * units, bounds=bounds, maxiter=3000, rng=0)
        return np.array(fun.points) / units

    assert np.array_equal(points(np.ones(4), 1.0), points(2.0 ** np.r_[-40, 0, 9, 70], 2.0**power))


def test_solves_a_rotated_ill_conditioned_valley_in_few_calls():
    valley = rotated(lambda z: np.logspace(0, 6, 10) @ (z - 1) ** 2, 10)
    assert anneal(valley, np.zeros(10), bounds=[(-5, 5)] * 10, maxiter=1000, rng=0).fun < 1e-10


def test_annealing_alone_learns_the_shape_of_a_valley():
    valley = rotated(lambda z: np.logspace(0, 6, 5) @ (z - 1) ** 2, 5)
    assert (
        anneal(valley, np.zeros(5), bounds=[(-5, 5)] * 5, polish=False, target=1e-9, rng=0).fun
        < 1e-8
    )


def test_solves_a_separable_rugged_cost_in_few_calls():
    result = anneal(rastrigin, np.full(20, 3.0), bounds=[(-4, 6)] * 20, maxiter=4000, rng=0)
    assert result.fun < 1e-9


def test_solves_a_stepped_cost():
    steps = rotated(lambda z: np.sum(np.round(3 * z) ** 2), 4)
    assert anneal(steps, START, bounds=BOX, target=0, rng=0).fun == 0


def test_solves_a_cost_computed_in_single_precision():
    assert (
        anneal(lambda x: rosen(x.astype(np.float32)), START, bounds=BOX, target=1e-7, rng=0).fun
        < 1e-6
    )


def test_finds_a_small_answer_in_a_vast_box():
    result = anneal(
        rosen, [5e9, -2e9], bounds=[(-1e10, 1e10)] * 2, maxiter=20_000, target=1e-9, rng=0
    )
    assert result.x == pytest.approx([1, 1], abs=1e-4)


@pytest.mark.parametrize("x0", [0.0, 1e-12, -3.0, 1e7])
def test_needs_no_bounds_and_no_good_start(x0):
    result = anneal(lambda x: bowl(x - [500, -2, 0]), [x0] * 3, target=1e-12, rng=0)
    assert result.x == pytest.approx([500.3, -1.7, 0.3], abs=1e-5)


def test_leaves_a_local_minimum_without_bounds():
    assert (
        anneal(lambda x: rastrigin(x - 20), np.zeros(3), target=1e-10, restarts=4, rng=0).fun < 1e-9
    )


def test_half_open_bounds_hold_and_can_be_reached():
    fun = Recorded(bowl)
    result = anneal(fun, [5, -5, 9], bounds=[(1, None), (None, -2), (0, np.inf)], rng=0)
    assert fun.stayed_within([(1, np.inf), (-np.inf, -2), (0, np.inf)])
    assert result.x == pytest.approx([1, -2, 0.3], abs=1e-7)


def test_open_bounds_do_not_lead_to_absurdly_large_points():
    fun, bounds = Recorded(bowl), [(1, None), (None, -2), (0, None)]
    for seed in range(25):
        anneal(fun, [5, -5, 9], bounds=bounds, rng=seed)
    assert np.abs(fun.points).max() < 1e100


def test_a_cost_without_a_minimum_is_only_asked_about_finite_points():
    fun = Recorded(lambda x: float(x[0]))
    assert anneal(fun, [1.0], maxiter=5000, rng=0).fun < -1e100
    assert np.isfinite(fun.points).all()


def test_finds_where_the_cost_is_defined_far_from_x0():
    result = anneal(lambda x: bowl(x - 50) if x[0] > 40 else np.nan, [0.0, 0.0], rng=0)
    assert result.fun < 1e-10


def test_a_cost_that_is_never_finite_is_a_failure():
    result = anneal(lambda x: np.nan, START, bounds=BOX, maxiter=50, rng=0)
    assert (result.success, result.nfev) == (False, 50)


def test_integer_variables_are_whole_in_every_call():
    fun = Recorded(lambda x: rosen(x - [2, 0.25, -3]))
    bounds = [(-7.5, 7.5)] * 3
    result = anneal(fun, [0.4, 0, 0], bounds=bounds, integrality=[1, 0, 1], rng=0)
    integers = np.array(fun.points)[:, ::2]
    assert fun.stayed_within(bounds) and np.array_equal(integers, np.round(integers))
    assert result.x == pytest.approx([3, 1.25, -2], abs=1e-6)


def test_solves_a_knapsack_of_binary_variables():
    values, weights = np.random.default_rng(1).integers(1, 50, (2, 12))
    choices = (np.arange(2**12)[:, None] >> np.arange(12)) & 1
    best = (choices @ values)[choices @ weights <= 120].max()
    fits = {"type": "ineq", "fun": lambda x: 120 - x @ weights}
    result = anneal(
        lambda x: -(x @ values),
        np.zeros(12),
        bounds=Bounds(0, 1),
        integrality=True,
        constraints=fits,
        maxiter=6000,
        target=-best,
        rng=0,
    )
    assert result.fun == -best


def test_a_gradient_saves_calls_and_is_counted():
    jac = Recorded(rosen_der)
    options = {"bounds": [(-4, 6)] * 20, "target": 1e-10, "rng": 0}
    with_jac = anneal(rosen, np.full(20, 3.0), jac=jac, **options)
    without = anneal(rosen, np.full(20, 3.0), **options)
    assert with_jac.fun <= 1e-10 and with_jac.njev == len(jac.points)
    assert 3 * with_jac.nfev < without.nfev


def test_a_wrong_gradient_does_not_stop_the_search():
    assert anneal(bowl, START, bounds=BOX, jac=lambda x: -x, target=1e-5, rng=0).fun <= 1e-5


def test_jac_true_through_scipy_minimize_makes_no_uncounted_call():
    fun = Recorded(lambda x: (rosen(x), rosen_der(x)))
    options = {"maxiter": 700, "rng": 0}
    result = minimize(fun, START, method=anneal, jac=True, bounds=BOX, options=options)
    assert result.fun < 1e-12 and len(fun.points) <= result.nfev == 700


def test_without_polish_no_gradient_is_taken():
    jac = Recorded(rosen_der)
    anneal(rosen, START, bounds=BOX, jac=jac, polish=False, maxiter=1000, rng=0)
    assert not jac.points


def test_the_schedule_decides_whether_the_chains_move():
    class Fixed:
        temperature = 1.0

        def __init__(self, answer):
            self.answer = answer

        def start(self, n_steps):
            pass

        def accept(self, cost, candidate_cost, u):
            return self.answer

    valley = rotated(lambda z: np.logspace(0, 4, 4) @ z**2, 4)
    options = {"bounds": BOX, "polish": False, "history": True, "rng": 0}
    for answer in True, False:
        history = anneal(valley, START, schedule=Fixed(answer), maxiter=1500, **options).history
        assert history["accepted"].any() == answer
    assert anneal(valley, START, schedule=SelfTuningLam(), target=1e-9, **options).fun <= 1e-9


def test_history_and_tuning_show_the_schedule():
    result = anneal(rotated(rastrigin, 4), START, bounds=BOX, history=True, rng=0)
    history = result.history
    assert history["iteration"][-1] == result.nfev and history["best"][-1] == result.fun
    assert (np.diff(history["best"]) <= 0).all()
    assert 0.3 < np.isfinite(history["temperature"]).mean() < 1
    assert result.tuning["mean_change"] > 0


def test_the_callback_hears_of_each_new_best():
    fun, heard = Recorded(rastrigin), []
    anneal(fun, START, bounds=BOX, maxiter=800, callback=lambda r: heard.append(r.fun), rng=0)
    assert heard == sorted(set(np.minimum.accumulate(fun.values)), reverse=True)


def test_the_users_numpy_error_settings_apply_to_fun_alone():
    seen = set()

    def fun(x):
        seen.add(np.geterr()["divide"])
        return bowl(x) if x[0] > 0.3 else np.inf

    with np.errstate(all="raise"):
        anneal(fun, START, bounds=BOX, maxiter=2000, rng=0)
    assert seen == {"raise"}


@pytest.mark.parametrize(
    ("fun", "polish"), [(lambda x: abs(x.sum()) + x @ x, True), (lambda x: 0.0, False)]
)
def test_many_variables_need_far_less_memory_than_a_matrix(fun, polish):
    size = 3000
    tracemalloc.start()
    anneal(fun, np.ones(size), maxiter=3 * size, polish=polish, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < size**2 * 8 / 4


def test_x0_outside_the_bounds_is_moved_inside_with_a_warning():
    fun = Recorded(bowl)
    with pytest.warns(OptimizeWarning, match=r"x0\[1\] = 9") as caught:
        anneal(fun, [0, 9], bounds=[(-1, 1)] * 2, maxiter=5)
    assert caught[0].filename == __file__ and fun.points[0].tolist() == [0, 1]


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"x0": "abc"}, TypeError, "x0 must be"),
        ({"x0": None}, TypeError, "x0 must be"),
        ({"x0": [1j]}, TypeError, "real numbers"),
        ({"x0": []}, ValueError, "non-empty"),
        ({"x0": [[1.0, 2.0]]}, ValueError, "1-D"),
        ({"x0": [np.nan, 0]}, ValueError, "x0 must be finite"),
        ({"bounds": [(0, 1)] * 3}, ValueError, "same length"),
        ({"bounds": [0, 1, 2]}, ValueError, "pairs"),
        ({"bounds": [(0, 1), (2, 1)]}, ValueError, r"reversed.*variable 1"),
        ({"bounds": [(0, np.nan)] * 2}, ValueError, "NaN"),
        ({"bounds": [(np.inf, np.inf)] * 2}, ValueError, "finite value"),
        ({"integrality": [1, 0, 1]}, ValueError, "integrality"),
        ({"integrality": [2, 0]}, ValueError, "integrality"),
        ({"integrality": True, "bounds": [(0.2, 0.8)] * 2}, ValueError, "hold an integer"),
        ({"jac": "exact"}, TypeError, "jac must be"),
        ({"polish": "yes"}, TypeError, "polish must be"),
    ],
)
def test_bad_input_is_refused_before_any_call(arguments, error, words):
    fun = Recorded(bowl)
    with pytest.raises(error, match=words):
        anneal(fun, **{"x0": [0.5, 0.5], **arguments})
    assert not fun.points


@pytest.mark.parametrize(
    ("fun", "jac", "error", "words"),
    [
        (lambda x: x, None, TypeError, "one real number"),
        (bowl, True, TypeError, r"\(cost, gradient\)"),
        (rosen, lambda x: x[:1], ValueError, "must be 2 real numbers"),
    ],
)
def test_a_wrong_kind_of_answer_is_named(fun, jac, error, words):
    with pytest.raises(error, match=words):
        anneal(fun, [0.5, 0.5], jac=jac)


def test_one_pair_of_bounds_serves_all_variables():
    assert anneal(bowl, [0] * 4, bounds=[(-9, 0.25)], maxiter=90, rng=0).x.tolist() == [0.25] * 4


def test_a_short_run_is_not_spent_on_the_nearest_valley():
    rugged = rotated(rastrigin, 6)
    runs = [
        anneal(lambda x: rugged(x - 1), None, bounds=[(-4, 6)] * 6, maxiter=420, rng=s)
        for s in range(5)
    ]
    assert np.median([run.fun for run in runs]) < 30  # a descent from a random point: about 50


def test_a_huge_run_begins_as_a_usual_one_does():
    def first_points(maxiter):
        fun = Recorded(rotated(rastrigin, 4))
        with pytest.raises(IndexError):
            anneal(
                lambda x: [fun(x)][len(fun.points) > 1500],
                START,
                bounds=BOX,
                maxiter=maxiter,
                rng=0,
            )
        return fun.points

    np.testing.assert_array_equal(first_points(10**12), first_points(8000))


def test_a_total_that_a_penalty_holds_is_shared_out_well():
    prices = np.linspace(1, 3, 30)

    def cost(x):
        return prices @ x + np.abs(np.sin(3 * x)).sum() / 9 + 1e3 * abs(x.sum() - 15)

    result = anneal(cost, None, bounds=[(0, 1)] * 30, maxiter=12_000, rng=0)
    assert result.fun < 1.2 * cost(1.0 * (prices < 2))


def test_an_error_from_the_schedule_passes_unchanged():
    class Tired(SelfTuningLam):
        def accept(self, cost, candidate_cost, u):
            raise StopIteration

    with pytest.raises(StopIteration):
        anneal(rosen, START, bounds=BOX, polish=False, schedule=Tired(), rng=0)


def test_a_noisy_cost_gets_no_descents():
    def run(**options):
        noise = itertools.cycle([0.3, -0.2, 0.0, -0.4, 0.6])  # two draws never agree by chance
        fun = Recorded(lambda x: bowl(x) + x[0] * x[1] + next(noise))
        anneal(fun, None, bounds=BOX, maxiter=600, rng=0, **options)
        return fun.points

    assert np.array_equal(run(), run(polish=False))


def test_disks_that_crowd_each_other_are_packed_in_a_short_run():
    def overlap(x):
        return np.sum(np.maximum(0.35 - pdist(x.reshape(-1, 2)), 0) ** 2)

    assert anneal(overlap, None, bounds=[(0, 1)] * 20, maxiter=600, rng=0).fun < 1e-12


@pytest.mark.parametrize("bounds", [(1, 3), [1, None], np.array([1.0, 3.0])])
def test_one_bare_pair_bounds_every_variable(bounds):
    result = anneal(np.sum, [2, 2], bounds=bounds, maxiter=200, rng=0)
    assert result.x == pytest.approx([1, 1])


@pytest.mark.parametrize("x0", [None, np.zeros(1000)])
@pytest.mark.parametrize("coupling", [0, 1])
def test_a_gradient_is_followed_before_anything_else(x0, coupling):
    centre = np.linspace(-1, 2, 1000)

    def cost_and_gradient(x):
        gap = x - centre
        return gap @ gap + coupling * gap.sum() ** 2, 2 * (gap + coupling * gap.sum())

    box = [(-5, 5)] * 1000
    result = anneal(cost_and_gradient, x0, bounds=box, jac=True, target=1e-9, rng=0)
    assert result.fun <= 1e-9 and result.nfev < 200
