"""A problem of whole numbers alone pays once for a point, apart from the test for noise."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from stlam_opt import minimize_selftuning_lam as anneal
from stlam_opt._continuous.evaluation import cache

from .helpers import Recorded, bowl

pytestmark = pytest.mark.filterwarnings("error")


def run(cost, bounds, **options):
    fun = Recorded(cost)
    result = anneal(fun, None, bounds=bounds, integrality=True, noisy=False, rng=0, **options)
    assert result.nfev == len(fun.points)
    return result, {tuple(x) for x in fun.points}


@pytest.mark.parametrize("limit", [{"maxiter": 5000}, {"maxtime": 600}])
def test_the_run_ends_when_every_point_has_been_tried_once(limit):
    result, points = run(bowl, [(-2, 4), (0, 5), (3, 3), (-1.5, 2.5)], **limit)
    assert result.success and result.nfev == len(points) == 7 * 6 * 4


def test_a_budget_a_little_short_of_all_points_is_spent_on_different_ones():
    result, points = run(bowl, [(0, 5)] * 3, maxiter=200)
    assert result.nfev == len(points) == 200


def test_points_without_a_cost_are_tried_once_too():
    result, points = run(lambda x: np.nan, [(0, 5)] * 2)
    assert not result.success and result.nfev == len(points) == 36


def test_the_run_ends_when_every_allowed_point_has_been_tried():
    corner = LinearConstraint([1, 1], -np.inf, 3, keep_feasible=True)
    result, points = run(bowl, [(0, 9)] * 2, constraints=corner)
    assert result.nfev == len(points) == 10


@pytest.mark.parametrize("limits", [(None, None), (0, None), (0, 1e6)])
def test_a_vast_range_is_searched_near_the_start_and_never_runs_out(limits):
    fun = Recorded(lambda x: abs(x[0] - 17))
    result = anneal(fun, [3], bounds=[limits], integrality=True, maxiter=600, rng=0)
    assert result.fun == 0 and result.nfev == 600
    assert len(np.unique(fun.points)) >= 600 - 4  # the others test for noise


def test_the_cache_is_bounded(monkeypatch):
    sizes, begin = [], cache.Cache.begin_turn
    monkeypatch.setattr(cache.Cache, "begin_turn", lambda c: sizes.append(len(c.costs)) or begin(c))
    monkeypatch.setattr(cache, "CAPACITY", 200)
    result, _ = run(bowl, [(-1000, 1000)] * 4, maxiter=1500)
    assert result.nfev == 1500 and 200 < max(sizes) < 800


@pytest.mark.parametrize("x0", [None, [10, 1, 1000]])
@pytest.mark.parametrize("integrality", [[1, 0, 1], True])
def test_integers_in_generous_bounds_are_walked_downhill(x0, integrality):
    def cost(x):
        return (x[0] - 37) ** 2 + (x[1] - 2 * x[0]) ** 2 + (x[2] - 1234) ** 2

    options = {"bounds": [(0, 1e9)] * 3, "integrality": integrality, "maxiter": 800}
    ends = [anneal(cost, x0, rng=seed, **options).x for seed in range(20)]
    assert sum(np.allclose(x, [37, 74, 1234], rtol=0, atol=1e-6) for x in ends) >= 17


@pytest.mark.parametrize("limit", [{}, {"maxtime": 60}, {"restarts": 2}])
def test_a_run_that_has_tried_every_point_says_so(limit):
    options = {"integrality": True, "rng": 0, **limit}
    result = anneal(lambda x: x @ x, None, bounds=[(-2, 2)] * 2, **options)
    assert (result.status, result.message) == (0, "Tried every point within the bounds.")
