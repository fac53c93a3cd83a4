"""A change of an integer is judged after the reals have been refitted."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from stlam_opt import minimize_selftuning_lam as anneal

from .helpers import Recorded

pytestmark = pytest.mark.filterwarnings("error")


def runs(fun, bounds, **options):
    return [anneal(fun, None, bounds=bounds, rng=seed, **options) for seed in range(5)]


@pytest.mark.slow
@pytest.mark.parametrize("lowest", [0, -10])
def test_a_machine_that_is_off_makes_exactly_nothing(lowest):
    """The two last machines are best: 9 + 9 to run them, and 2 * 4**2 for the work."""

    def cost(x):
        return x[5:] @ [30, 25, 20, 9, 9] + x[:5] @ x[:5]

    rules = [
        NonlinearConstraint(
            lambda x: np.append(x[:5], -x[:5]) - 10 * np.tile(x[5:], 2), -np.inf, 0
        ),
        LinearConstraint([1] * 5 + [0] * 5, 8, 8),
    ]
    box, marks = [(lowest, 10)] * 5 + [(0, 1)] * 5, [0] * 5 + [1] * 5
    results = runs(cost, box, integrality=marks, constraints=rules, target=50.001)
    solved = [result for result in results if result.fun == pytest.approx(50, abs=1e-3)]
    assert len(solved) >= 4 and all(not result.x[:3].any() for result in solved)


def test_integers_follow_a_narrow_valley_without_constraints():
    def cost(x):
        return 1e4 * np.sum((x[2:] - np.sin(x[:2])) ** 2) + np.sum((x[:2] - [31, 12]) ** 2)

    results = runs(cost, [(0, 50)] * 2 + [(-2, 2)] * 2, integrality=[1, 1, 0, 0], target=1e-6)
    assert np.median([result.fun for result in results]) <= 1e-6


def test_refits_see_whole_numbers_inside_the_bounds():
    fun, box = Recorded(lambda x: (x[2] - x[0] / 3) ** 2 - x[1]), [(0, 1), (-2, 300), (0, 1)]
    anneal(fun, None, bounds=box, integrality=[1, 1, 0], maxiter=900, rng=0)
    assert fun.stayed_within(box) and not (np.array(fun.points)[:, :2] % 1).any()


def test_an_easy_constrained_problem_is_solved_by_the_first_descent():
    ball = NonlinearConstraint(lambda x: x @ x, 0, 4)
    results = runs(lambda x: x.sum(), [(-3, 5)] * 4, constraints=ball, target=-3.9999)
    assert np.median([result.nfev for result in results]) < 150
