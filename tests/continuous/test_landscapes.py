"""Costs that mislead a descent: plateaus, stairs, seams, noise and ridges."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from stlam_opt import dual_annealing
from stlam_opt import minimize_selftuning_lam as anneal
from stlam_opt._continuous.evaluation.requests import Point, drive
from stlam_opt._continuous.local.kinks import is_kinked
from stlam_opt._continuous.problem import Box

from .helpers import Recorded, bowl, rotated

pytestmark = pytest.mark.filterwarnings("error")


def share_of_near_repeats(points):
    points = np.array(points)
    is_near = abs(points[:, None] - points).max(axis=2) < 1e-5
    return np.tril(is_near, -1).any(axis=1).mean()


@pytest.mark.parametrize("penalty", [1e6, 0.0, np.inf])
def test_a_flat_penalty_is_left_for_a_small_corner_that_works(penalty):
    def cost(x):
        return bowl(x) - 9 if (x < 1).all() else penalty

    assert dual_annealing(cost, [(0, 50)] * 4, maxiter=10, rng=0).fun < -8.9


def test_a_stepped_cost_is_not_differenced_over_and_over():
    fun = Recorded(rotated(lambda z: np.sum(np.round(3 * z) ** 2), 6))
    anneal(fun, None, bounds=[(-4, 6)] * 6, maxiter=200, rng=0)
    assert share_of_near_repeats(fun.points) < 0.15


@pytest.mark.parametrize("turn", [360, 2 * np.pi])
def test_a_descent_goes_on_across_the_seam_of_an_angle(turn):
    best = np.array([-0.02, 0.01, -0.01, 0.02]) * turn

    def strain(angles):
        return np.sum(1 - np.cos(2 * np.pi * (angles - best) / turn))

    result = anneal(strain, [0.1 * turn] * 4, bounds=[(0, turn)], maxiter=200, rng=0)
    assert result.x == pytest.approx(best % turn, abs=1e-5 * turn)


def test_noise_is_noticed_when_the_first_points_all_fail():
    noise = np.random.default_rng(1)

    def cost(x):
        return bowl(x) + noise.normal(0, 0.1) if (x < 1).all() else 1e6

    assert dual_annealing(cost, [(0, 20)] * 3, maxiter=100, rng=0).njev == 0


def test_a_small_start_that_is_soon_beaten_does_not_draw_the_search_to_zero():
    fun = Recorded(rotated(lambda z: np.sum(np.cos(z)), 6))
    anneal(fun, np.full(6, 1e-3), bounds=[(-3, 3)], polish=False, maxiter=600, rng=0)
    assert np.mean(np.median(np.abs(fun.points), axis=1) < 0.02) < 0.05


def test_limits_that_are_never_reached_do_not_cut_a_descent_short():
    rows = np.random.default_rng(0).normal(size=(10_000, 6))
    result = anneal(
        lambda x: np.logspace(0, 3, 6) @ (x - 0.3) ** 2,
        np.zeros(6),
        bounds=[(-5, 5)],
        constraints=LinearConstraint(rows, -np.inf, 1e3),
        maxiter=300,
        rng=0,
    )
    assert result.fun < 1e-8


@pytest.mark.parametrize(("fun", "verdict"), [(lambda x: abs(x.sum()), True), (bowl, False)])
def test_a_kink_is_told_from_a_bowl(fun, verdict):
    box, x = Box(np.full(3, -4.0), np.full(3, 6.0), np.zeros(3, bool), None), np.zeros(3)
    search = is_kinked(box, Point(x, fun(x)))
    assert drive(search, lambda points: np.array([fun(p) for p in points])) == (True, verdict)


def test_a_rugged_cost_whose_variables_interact_weakly_is_scanned():
    def line(x):
        return np.sin(3 * x) + np.sin(4.1 * x + 1) + np.sin(1.3 * x)

    def cost(x):
        return line(x).sum() + 0.05 * np.sin(x.sum() / 3)

    lowest = 8 * line(np.linspace(0, 10, 10_000)).min()
    results = [anneal(cost, None, bounds=[(0, 10)] * 8, maxiter=1600, rng=s) for s in range(5)]
    assert np.median([result.fun for result in results]) < lowest + 0.1
