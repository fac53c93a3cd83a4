"""Calls written in the habits of other optimizers are told the right way."""

import numpy as np
import pytest
from scipy.optimize import Bounds, OptimizeWarning

from stlam_opt import dual_annealing
from stlam_opt import minimize_selftuning_lam as anneal

from .helpers import Recorded, bowl

pytestmark = pytest.mark.filterwarnings("error")

BOX = [(0, 1)] * 2
SIDES = r"Bounds\(lows, highs\)"
both = pytest.mark.parametrize(
    "solve",
    [
        lambda bounds: dual_annealing(bowl, bounds, maxfun=20),
        lambda bounds: anneal(bowl, None, bounds=bounds, maxfun=20),
    ],
    ids=["dual_annealing", "minimize_selftuning_lam"],
)


@both
@pytest.mark.parametrize(
    "bounds",
    [
        ([0, 0], [10, 10]),
        ([0, 1], [10, 20]),
        (np.zeros(2), np.array([5, 9])),
        [(0, 0), (10, 10)],
        np.array([[0, 1], [10, 10]]),
    ],
)
def test_two_pairs_that_may_be_lows_and_highs_get_one_warning(solve, bounds):
    with pytest.warns(OptimizeWarning, match=SIDES) as caught:
        result = solve(bounds)
    assert len(caught) == 1 and caught[0].filename == __file__
    assert bounds[0][0] <= result.x[0] <= bounds[0][1]


@both
@pytest.mark.parametrize(
    "bounds", [[(0, 1), (10, 20)], ((0, 1), (10, 20)), ([0, 1], [0, 1]), Bounds([0, 10], [0, 10])]
)
def test_plain_pairs_get_none(solve, bounds):
    assert 0 <= solve(bounds).x[0] <= 1


@both
@pytest.mark.parametrize("bounds", [([1, 0], [9, 9]), ([0], [9]), ([5, 1, 0], [9, 9, 9])])
def test_lows_and_highs_that_are_no_pairs_are_refused_with_the_right_call(solve, bounds):
    with pytest.raises(ValueError, match=SIDES):
        solve(bounds)


@pytest.mark.parametrize("bounds", [([0, 1, 2], [8, 9, 9]), [(0, 1, "step"), (8, 9, "step")]])
def test_what_follows_a_pair_is_ignored_as_in_scipy_but_not_in_silence(bounds):
    with pytest.warns(OptimizeWarning, match="got one of 3 values") as caught:
        result = dual_annealing(bowl, bounds, maxiter=50)
    assert caught[0].filename == __file__ and result.x == pytest.approx([0.3, 8], abs=1e-5)


@pytest.mark.parametrize(
    ("solve", "second", "options", "words"),
    [
        (anneal, BOX, {}, "None, bounds=bounds"),
        (anneal, Bounds([0, 0], [1, 1]), {}, "None, bounds=bounds"),
        (anneal, [0, 0], {"seed": 1}, "'seed'.*rng="),
        (anneal, [0, 0], {"popsize": 9}, "'popsize'. Leave it out"),
        (anneal, [0, 0], {"colour": 1}, "unexpected keyword argument 'colour'$"),
        (dual_annealing, BOX, {"constraints": ()}, r"minimize_selftuning_lam\(.*constraints="),
        (dual_annealing, BOX, {"integrality": True}, r"minimize_selftuning_lam\(.*integrality="),
    ],
)
def test_a_call_of_differential_evolution_is_told_the_right_one(solve, second, options, words):
    fun = Recorded(bowl)
    with pytest.raises((TypeError, ValueError), match=words):
        solve(fun, second, **options)
    assert not fun.points
