import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse import csr_array
from threadpoolctl import threadpool_limits

from stlam_opt import minimize_selftuning_lam as anneal
from stlam_opt._common.inputs.constraints import Constraints
from stlam_opt._continuous.problem.constraints import survey

from .helpers import Recorded, bowl, rastrigin

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.slow]

BOX = [(-4.0, 6.0)] * 2
SUM_AT_LEAST_2 = [
    {"type": "ineq", "fun": lambda x, least: x.sum() - least, "args": (2,)},
    {"type": "eq", "fun": lambda x: x.sum() - 2, "jac": lambda x: np.ones(2)},
    LinearConstraint([1, 1], 2, np.inf),
    LinearConstraint(csr_array([[1.0, 1.0], [1.0, 0.0]]), [2, -9], [2, 9]),
    NonlinearConstraint(np.sum, 2, 5),
    [NonlinearConstraint(lambda x: x, -3, 3), {"type": "ineq", "fun": lambda x: [x.sum() - 2]}],
    Bounds(1, 3),
]


@pytest.mark.parametrize("constraints", SUM_AT_LEAST_2)
@pytest.mark.parametrize("bounds", [BOX, None])
def test_every_kind_of_constraint_is_met(constraints, bounds):
    result = anneal(bowl, [-1, -2], bounds=bounds, constraints=constraints, maxiter=300, rng=0)
    assert result.success and result.maxcv <= 2e-8  # 1e-8 of the limit
    assert result.fun == pytest.approx(0.98, abs=1e-7)


@pytest.mark.parametrize("polish", [True, False])
def test_the_result_is_the_cheapest_point_that_obeys_an_inequality_exactly(polish):
    fun, disc = Recorded(np.sum), NonlinearConstraint(lambda x: x @ x, 0, 2)
    result = anneal(fun, [5, 5], bounds=BOX, constraints=disc, polish=polish, target=-1.999, rng=0)
    assert result.fun == min(x.sum() for x in fun.points if x @ x <= 2)
    assert result.maxcv == 0 and result.fun == pytest.approx(-2, abs=2e-2)


def test_an_equality_is_met_without_polish():
    circle = {"type": "eq", "fun": lambda x: x @ x - 2}
    result = anneal(
        np.sum,
        [5, 5],
        bounds=BOX,
        constraints=circle,
        polish=False,
        target=-1.995,
        restarts=5,
        rng=0,
    )
    assert result.success and result.fun == pytest.approx(-2, abs=1e-2)


def test_finds_the_global_minimum_along_an_equality():
    plane = LinearConstraint([1, -1, 1], 3, 3)
    options = {"bounds": [(-4, 6)] * 3, "restarts": 30}  # two chains in three miss it
    result = anneal(rastrigin, [5, 5, 5], constraints=plane, target=3 + 1e-10, rng=0, **options)
    assert result.x == pytest.approx([1, -1, 1], abs=1e-5)


@pytest.mark.parametrize("gradient", [None, lambda x: 3 * (x - [10, 20]) ** 2])
def test_solves_a_narrow_crescent(gradient):
    """Problem g06 of the CEC 2006 suite, whose feasible share of the box is 0.007%."""
    rings = NonlinearConstraint(
        lambda x: [np.sum((x - 5) ** 2), np.sum((x - [6, 5]) ** 2)], [100, 0], [np.inf, 82.81]
    )
    result = anneal(
        lambda x: np.sum((x - [10, 20]) ** 3),
        [50, 50],
        bounds=[(13, 100), (0, 100)],
        constraints=rings,
        jac=gradient,
        maxiter=1000,
        rng=0,
    )
    assert result.maxcv == 0 and result.fun == pytest.approx(-6961.81387558, abs=1e-5)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_units_of_cost_and_inequalities_do_not_matter(unit):
    disc = {"type": "ineq", "fun": lambda x: unit * (2 - x @ x)}
    result = anneal(
        lambda x: x.sum() / unit, [5, 5], bounds=BOX, constraints=disc, maxiter=500, rng=0
    )
    assert result.x == pytest.approx([-1, -1], abs=1e-5)


def test_an_equality_between_tiny_numbers_still_binds():
    line = {"type": "eq", "fun": lambda x: 1e-12 * (x.sum() - 2)}
    result = anneal(bowl, [0, 0], bounds=BOX, constraints=line, maxiter=300, rng=0)
    assert result.x.sum() == pytest.approx(2, abs=1e-7) and result.fun < 0.981


def test_integers_and_reals_share_a_constraint():
    total = LinearConstraint([1, 1], 2.5, 2.5)
    result = anneal(
        bowl,
        [4, 4],
        bounds=BOX,
        integrality=[1, 0],
        constraints=total,
        maxiter=400,
        restarts=7,
        rng=0,
    )
    assert result.success and result.x == pytest.approx([1, 1.5], abs=1e-6)


def test_no_feasible_point_is_a_failure_with_the_least_violation():
    beyond = LinearConstraint([1, 1], 15, np.inf)
    result = anneal(bowl, [0, 0], bounds=BOX, constraints=beyond, maxiter=600, rng=0)
    assert not result.success and result.maxcv == pytest.approx(3, abs=1e-6)


def test_a_constraint_that_is_nan_is_broken():
    root = {"type": "ineq", "fun": lambda x: x[0] if x[0] >= 1 else np.nan}
    result = anneal(bowl, [0, 0], bounds=BOX, constraints=root, target=0.490005, rng=0)
    assert result.x[0] >= 1 and result.fun == pytest.approx(0.49, abs=1e-5)


def test_the_target_counts_only_at_a_feasible_point():
    far = LinearConstraint([1, 1], 2, np.inf)
    result = anneal(bowl, [0.3, 0.3], bounds=BOX, constraints=far, target=1.0, rng=0)
    assert result.x.sum() >= 2 and result.fun <= 1


def test_constraints_are_only_asked_inside_the_bounds():
    constraint = Recorded(lambda x: 20 - x.sum())
    limit = {"type": "ineq", "fun": constraint}
    anneal(lambda x: -x.sum(), [0, 0], bounds=BOX, constraints=limit, maxiter=500, rng=0)
    assert constraint.stayed_within(BOX)


@pytest.mark.parametrize(
    ("constraints", "error", "words"),
    [
        (np.sum, TypeError, "constraints must be"),
        ({"type": "<=", "fun": np.sum}, ValueError, "'eq' or 'ineq'"),
        ({"type": "eq"}, TypeError, "fun must be callable"),
        ({"type": "eq", "fun": lambda x: None}, TypeError, "real numbers"),
        (LinearConstraint([1, 1, 1], 0, 1), ValueError, "one column for each"),
        (NonlinearConstraint(np.sum, 2, 1), ValueError, "lb <= ub"),
        (NonlinearConstraint(np.sum, [0, 0], [1, 1]), ValueError, "2 limits returned 1"),
    ],
)
def test_a_bad_constraint_is_refused_before_any_call(constraints, error, words):
    fun = Recorded(bowl)
    with pytest.raises(error, match=words):
        anneal(fun, [0, 0], constraints=constraints)
    assert not fun.points


def test_the_run_is_the_same_on_any_number_of_blas_threads():
    def points(threads):
        fun, ball = Recorded(bowl), NonlinearConstraint(lambda x: np.sum((x - 2) ** 2), 0, 9)
        with threadpool_limits(threads, "blas"):
            anneal(fun, np.full(10, 2.0), constraints=ball, maxiter=600, rng=0)
        return fun.points

    np.testing.assert_array_equal(points(1), points(2))


@pytest.mark.parametrize(
    "rows", [[[1, 1, 0], [2, 2, 0]], [[1, 1, 0], [0, 1, 1], [1, 2, 1], [1, 0, -1], [3, 3, 0]]]
)
def test_equalities_that_follow_from_others_do_no_harm(rows):
    sides = np.sum(rows, axis=1)
    planes = LinearConstraint(rows, sides, sides)
    result = anneal(bowl, [0, 0, 0], bounds=[(-4, 6)], constraints=planes, maxiter=100, rng=0)
    closest = 0.3 + np.linalg.pinv(rows) @ (0.7 * sides)
    # An equality holds to about 1e-8. So does the cost then, and x to the root of that.
    assert result.success and result.fun == pytest.approx(bowl(closest), abs=1e-7)
    assert result.x == pytest.approx(closest, abs=3e-4)


@pytest.mark.parametrize("x0", [[0.1, 0.2, 0.0], [5.0, 5.0, 5.0], None])
@pytest.mark.parametrize("jac", [None, lambda x: -np.array([1.0, 2.0, -1.0])])
def test_fun_is_not_called_where_a_kept_constraint_is_broken(x0, jac):
    fun = Recorded(lambda x: x[2] - x[0] - 2 * x[1])
    ball = NonlinearConstraint(lambda x: x @ x, -np.inf, 0.05, keep_feasible=True)
    result = anneal(fun, x0, bounds=[(0, 6)] * 3, constraints=ball, jac=jac, maxiter=400, rng=0)
    assert max(x @ x for x in fun.points) <= 0.05 and result.nfev == len(fun.points) == 400
    assert result.fun == pytest.approx(-0.5, abs=1e-6)


def test_only_the_values_marked_are_kept():
    fun, both = Recorded(bowl), Bounds([1, 1], [9, 9], keep_feasible=[True, False])
    result = anneal(fun, [2, 2], bounds=BOX, constraints=both, maxiter=200, rng=0)
    lowest = np.min(fun.points, axis=0)
    assert lowest[0] >= 1 > lowest[1] and result.fun == pytest.approx(0.98, abs=1e-6)


def test_a_kept_constraint_that_cannot_be_met_ends_without_a_call(monkeypatch):
    monkeypatch.setattr("stlam_opt._continuous.engine._TRIES_TO_OBEY_PER_VARIABLE", 100)
    fun, beyond = Recorded(bowl), LinearConstraint([1, 1], 15, np.inf, keep_feasible=True)
    result = anneal(fun, [0, 0], bounds=BOX, constraints=beyond, rng=0)
    assert not (fun.points or result.success) and result.maxcv == pytest.approx(3, abs=1e-6)


@pytest.mark.parametrize(
    ("limit", "unit", "tolerance"), [(0, 9, 1e-8), (50, 99, 5e-7), (50, 1e-3, None)]
)
def test_the_tolerance_of_an_equality_is_as_documented(limit, unit, tolerance):
    equality = NonlinearConstraint(lambda x: limit + unit * x, limit, limit)
    ranges = survey(Constraints(equality, None, 1), np.array([[-1.0], [0.0], [1.0]]))
    assert ranges.tolerance == pytest.approx(tolerance or 1e-8 * unit, rel=1e-6, abs=0)
