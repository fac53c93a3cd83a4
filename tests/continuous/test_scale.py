"""The box limits the search, but does not tell the size of the answer."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from stlam_opt import minimize_selftuning_lam as anneal

from .helpers import Recorded, rastrigin, rotated

pytestmark = pytest.mark.filterwarnings("error")

LARGEST = np.finfo(float).max
DOSES = np.geomspace(0.01, 100, 25)
DECADES = np.array([3e-6, 2e-2, 7.0, 5e4])


def saturation_misfit(p):
    with np.errstate(all="ignore"):
        return np.sum((p[0] * DOSES / (p[1] + DOSES) - 12 * DOSES / (0.8 + DOSES)) ** 2)


@pytest.mark.parametrize("limits", [(0, 1e9), (0, LARGEST), (-LARGEST, LARGEST), (0, None)])
def test_a_good_start_is_walked_downhill_in_any_bounds(limits):
    fun = Recorded(saturation_misfit)
    assert anneal(fun, [5, 2], bounds=[limits], maxiter=300, target=1e-10, rng=0).fun <= 1e-10


@pytest.mark.parametrize("place", [0.0, -4e3, 7e8])
@pytest.mark.parametrize("offset", [0.0, 1e3])
def test_a_narrow_well_is_descended_wherever_it_lies(place, offset):
    def well(x):
        return offset - 1 / (1 + min(math.dist(x, [place + 0.4, place - 0.7]), 1e9) ** 4)

    result = anneal(well, [place] * 2, bounds=[(-1e12, 3e12)], maxiter=400, rng=0)
    assert result.fun < offset - 1 + 1e-6


def test_a_good_start_in_wide_bounds_is_walked_along_a_constraint():
    total = LinearConstraint([1, 1], 12.8, 12.8)
    result = anneal(
        saturation_misfit, [5, 2], bounds=[(0, 1e15)], constraints=total, maxiter=600, rng=0
    )
    assert result.x == pytest.approx([12, 0.8], abs=1e-4)


def test_a_good_start_in_wide_bounds_is_improved_without_descents():
    result = anneal(saturation_misfit, [5, 2], bounds=[(0, 1e9)], polish=False, target=1e-3, rng=0)
    assert result.fun <= 1e-3


@pytest.mark.parametrize("x0", [None, np.ones(4)])
@pytest.mark.parametrize("lowest", [0, -1e6])
def test_parameters_ten_decades_apart_are_found(x0, lowest):
    def cost(x):
        return rotated_bowl(np.log(x / DECADES)) if (x > 0).all() else np.nan

    rotated_bowl = rotated(lambda z: [1, 2, 3, 4] @ z**2, 4)
    result = anneal(cost, x0, bounds=[(lowest, 1e6)] * 4, target=1e-8, rng=0)
    assert result.x == pytest.approx(DECADES, rel=1e-3)


@pytest.mark.parametrize("limits", [(-1e6, 1e6), (0, LARGEST)])
def test_a_rate_is_found_from_the_plateau_of_its_large_values(limits):
    def misfit(p):
        with np.errstate(all="ignore"):
            times = np.arange(20.0)
            return np.sum((p[0] * np.exp(-p[1] * times) + p[2] - 7 * np.exp(-0.2 * times) - 1) ** 2)

    # Without x0, one chain in so wide a box fails now and then.
    assert anneal(misfit, None, bounds=[limits] * 3, target=1e-8, restarts=6, rng=0).fun <= 1e-8


def test_the_middle_of_a_box_is_not_favoured_for_being_zero():
    def first_points(shift):
        rugged = rotated(rastrigin, 5)
        fun = Recorded(lambda x: rugged(x - shift))
        anneal(fun, None, bounds=[(shift - 5.0, shift + 5.0)] * 5, polish=False, maxiter=600, rng=0)
        return np.array(fun.points[:100]) - shift

    assert first_points(0.0) == pytest.approx(first_points(16.0), abs=1e-6)


@pytest.mark.parametrize("polish", [True, False])
@pytest.mark.parametrize("limits", [(0, 6), (-6, 0)])
def test_searches_keep_off_the_bounds(polish, limits):
    def cost(x):
        x = x - limits[0]
        return (
            [4, 2, 5, 1, 3, 6][int(x[0])] + x[1] - math.log(x[1]) + 1 / (6.0 - float(x[2])) - x[2]
        )

    result = anneal(cost, None, bounds=[limits] * 3, polish=polish, maxiter=2000, rng=0)
    assert result.fun == pytest.approx(-2, abs=1e-4)


def test_a_descent_ends_exactly_on_a_bound():
    result = anneal(
        lambda x: x[0] - x[1] + x[0] * x[1] / 9, None, bounds=[(0, 2)] * 2, maxiter=200, rng=0
    )
    assert result.x.tolist() == [0, 2]


def test_a_walk_from_a_speck_of_a_start_has_its_lengths_measured_again():
    ball = NonlinearConstraint(lambda x: x @ x, -np.inf, 0.05, keep_feasible=True)
    options = {"bounds": [(0, 6)], "constraints": ball, "maxiter": 200}
    runs = (anneal(lambda x: x @ [-1, -2, 1], [6e-12] * 3, rng=k, **options) for k in range(15))
    errors = np.array([result.fun + 0.5 for result in runs])
    assert errors.max() < 0.1
    # At this budget, about one run in four stops just short of the optimum.
    assert np.count_nonzero(np.abs(errors) < 1e-6) >= 5


def test_costs_that_are_wild_near_zero_are_not_searched_by_decades():
    def crowding(x):
        return np.sum(np.diff(np.sort(x)).clip(1e-9) ** -12) + x @ x

    fun = Recorded(crowding)
    anneal(fun, None, bounds=[(-2, 3)] * 6, maxiter=1500, rng=0)
    is_huddled = np.median(np.abs(fun.points), axis=1) < 0.02
    assert np.count_nonzero(is_huddled) <= 6
