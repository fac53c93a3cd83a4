"""Runs of few calls descend on a quadratic model."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stlam_opt import minimize_selftuning_lam as anneal
from stlam_opt._continuous.local.quadratic import Quadratic, fit, lowest_in_ball, lowest_within

from .helpers import Recorded, rastrigin, rotated

pytestmark = pytest.mark.filterwarnings("error")


def valley(x):
    return np.sum(np.cumsum(x - 0.3) ** 2)


def median_cost(fun, x0=None, **options):
    return np.median([anneal(fun, x0, rng=seed, **options).fun for seed in range(7)])


def test_a_fit_to_enough_points_finds_the_quadratic():
    true = Quadratic(np.array([1.0, -2.0]), np.array([[3.0, 1.0], [1.0, 0.5]]))
    steps = np.random.default_rng(0).uniform(-1, 1, (40, 2))
    found = fit(steps, np.array([true.rise(step) for step in steps]), np.zeros((2, 2)), 0.0)
    assert found.gradient == pytest.approx(true.gradient, abs=0.02)
    assert found.hessian == pytest.approx(true.hessian, abs=0.05)


def test_a_fit_keeps_the_curvature_that_its_points_do_not_show():
    found = fit(np.array([[1.0, 0.0], [-1.0, 0.0]]), np.ones(2), np.diag([9.0, 5.0]), 0.0)
    assert found.hessian == pytest.approx(np.diag([2.0, 5.0]), abs=0.02)


@pytest.mark.parametrize(
    ("gradient", "curvatures", "step"),
    [([1, -1], [4, 2], [-0.25, 0.5]), ([3, 4], [0, 0], [-0.6, -0.8]), ([1, 0], [-2, 1], [-1, 0])],
)
def test_the_lowest_point_of_a_ball(gradient, curvatures, step):
    model = Quadratic(np.array(gradient, float), np.diag(np.array(curvatures, float)))
    assert lowest_in_ball(model) == pytest.approx(step, abs=0.05)


def test_a_variable_that_meets_a_wall_leaves_the_others_to_make_up_for_it():
    model = Quadratic(np.array([-3.0, -3.0]), np.array([[2.0, 1.0], [1.0, 2.0]]))  # lowest at 1, 1
    step = lowest_within(model, 9 * np.eye(2), np.full(2, -9.0), np.array([0.5, 9.0]))
    assert step == pytest.approx([0.5, 1.25])


@given(st.integers(0, 2**32), st.integers(1, 6))
def test_a_step_keeps_within_its_walls(seed, size):
    rng = np.random.default_rng(seed)
    half, axes = rng.normal(size=(2, size, size))
    low, high = rng.random((2, size)).round(1) * [[-1], [1]]
    step = lowest_within(Quadratic(rng.normal(size=size), half + half.T), axes, low, high)
    assert ((low <= step) & (step <= high)).all()


@pytest.mark.parametrize("unit", [1e-30, 1.0, 1e30])
def test_a_valley_takes_fewer_calls_than_differences_would(unit):
    """BFGS needs six gradients, which take 42 calls before any is spent on a start or a line."""
    box = [(-4 * unit, 6 * unit)] * 6
    assert median_cost(lambda x: valley(x / unit) * unit, bounds=box, maxiter=90) < 1e-2 * unit


def test_the_last_calls_still_give_the_last_digits():
    assert median_cost(lambda x: 5 + valley(x), bounds=[(-4, 6)] * 4, maxiter=200) < 5 + 1e-10


def test_a_far_minimum_is_reached_without_bounds():
    assert median_cost(lambda x: valley(x - 40), [1, 1, 1], maxiter=150) < 1e-6


def test_a_start_in_generous_bounds_is_used():
    assert median_cost(valley, [1, 1, 1], bounds=(0, 1e9), maxiter=90) < 1e-3


def test_an_undefined_region_beside_the_minimum_is_walked_round():
    def cost(x):
        return valley(x) if x.sum() < 1.5 else np.nan

    assert median_cost(cost, bounds=[(-4, 6)] * 4, maxiter=160) < 1e-3


def test_a_minimum_in_a_corner_is_reached_from_inside():
    fun, box = Recorded(lambda x: valley(x - 40)), [(-4, 6)] * 4
    assert anneal(fun, None, bounds=box, maxiter=120, rng=0).x == pytest.approx([6] * 4)
    assert fun.stayed_within(box)


def test_the_points_come_in_batches_and_the_answer_is_the_same():
    fun, sizes = rotated(lambda z: valley(z) + rastrigin(z / 9), 16), []

    def columns(x):
        sizes.append(x.shape[1])
        return [fun(column.copy()) for column in x.T]

    options = {"bounds": [(-4, 6)] * 16, "maxiter": 240, "rng": 0}
    together = anneal(columns, None, vectorized=True, **options)
    assert np.array_equal(together.x, anneal(fun, None, **options).x)
    assert np.mean(sizes) > 2


@pytest.mark.parametrize("size", [1, 2, 5])
@pytest.mark.parametrize(
    "cost",
    [lambda x: x[0] ** 4, lambda x: abs(x.sum()) ** 0.3, lambda x: np.floor(x[0]) ** 2],
    ids=["idle variables", "cusp", "stairs"],
)
def test_a_cost_that_no_quadratic_fits_breaks_nothing(size, cost):
    fun = Recorded(cost)
    result = anneal(fun, None, bounds=[(-4, 6)] * size, maxiter=80 * size, rng=0)
    assert result.nfev == 80 * size and result.fun == fun.lowest() < 0.5
