import itertools

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from stlam_opt import Move, minimize_selftuning_lam, neighbors

SIZES, VALUES = np.random.default_rng(0).integers(5, 40, (2, 10))
SUBSETS = np.array(list(itertools.product((0, 1), repeat=10)))
BEST = -(SUBSETS @ VALUES)[SUBSETS @ SIZES <= 80].max()
ROOM = LinearConstraint(SIZES, ub=80)


def pack(constraints=ROOM, x0=(1,) * 10, scale=1, **options):
    options = {"neighbor": neighbors.bit_flip, "maxiter": 2000, "rng": 0} | options
    fun = options.pop("fun", lambda x: -scale * (VALUES @ x))
    return minimize_selftuning_lam(fun, list(x0), constraints=constraints, **options)


@pytest.mark.parametrize(
    "constraints",
    [
        ROOM,
        [NonlinearConstraint(lambda x: SIZES @ x, -np.inf, 80), Bounds(0, 1)],
        {"type": "ineq", "fun": lambda x, room: room - SIZES @ x, "args": (80,)},
    ],
)
def test_scipys_forms_give_the_best_feasible_state_and_its_own_cost(constraints):
    result = pack(constraints, restarts=4)  # a chain may miss it
    assert (result.fun, result.maxcv, result.success, result.nfev) == (BEST, 0, True, 4 * 2001)
    assert -VALUES @ result.x == BEST and SIZES @ result.x <= 80


def test_neither_the_costs_nor_any_constraints_units_matter():
    def course(scale, room_unit, count_unit):
        count = {"type": "ineq", "fun": lambda x: count_unit * min(3 - sum(x), 0)}
        constraints = [LinearConstraint(room_unit * SIZES, ub=room_unit * 80), count]
        result = pack(constraints, (0,) * 10, scale, maxiter=500, history=True)
        return (result.history["fun"] / scale).tolist()

    assert course(1, 1, 1) == course(2.0**30, 2.0**-40, 2.0**20)


def test_an_equality_holds_up_to_rounding():
    result = pack({"type": "eq", "fun": lambda x: sum(0.1 * bit for bit in x) - 0.3})
    assert (result.fun, result.success) == (-np.sort(VALUES)[-3:].sum(), True)


def test_without_a_feasible_state_the_closest_is_returned():
    result = pack([ROOM, LinearConstraint(np.ones(10), lb=12)], maxiter=500)
    assert (result.success, result.status) == (False, 6)
    assert result.maxcv == max(SIZES @ result.x - 80, 12 - sum(result.x))
    assert result.maxcv == np.maximum(SUBSETS @ SIZES - 80, 12 - SUBSETS.sum(axis=1)).min()
    assert result.fun == -VALUES @ result.x


def test_target_and_callback_hear_only_of_feasible_states():
    told = []
    result = pack(target=BEST, restarts=9, callback=told.append)
    assert result.status == 1 and told[-1].fun == BEST
    assert all(SIZES @ best.x <= 80 and best.maxcv == 0 for best in told)


def test_a_constraint_that_is_nan_is_broken():
    assert pack({"type": "ineq", "fun": lambda x: np.nan if SIZES @ x > 80 else 1}).fun == BEST


def test_a_neighbor_that_changes_its_argument_takes_the_same_course():
    def in_place(x, rng):
        x[:] = neighbors.bit_flip(x, rng)
        return x

    first, second = (
        pack(neighbor=n, maxiter=300, history=True) for n in (in_place, neighbors.bit_flip)
    )
    np.testing.assert_equal(dict(first), dict(second))


def test_a_checkpoint_resumes_exactly_and_notices_another_capacity(tmp_path):
    options = {"maxiter": 400, "restarts": 2, "history": True}
    pack(callback=lambda r: r.fun < 0.9 * BEST, checkpoint=tmp_path / "run", **options)
    resumed = pack(checkpoint=tmp_path / "run", workers=map, **options)
    np.testing.assert_equal(resumed.history, pack(**options).history)
    for other in LinearConstraint(SIZES, ub=90), LinearConstraint(2 * SIZES, ub=80):
        with pytest.raises(ValueError, match="constraints"):
            pack(other, checkpoint=tmp_path / "run", **options)


def test_a_checkpoint_notices_a_loosened_constraint(tmp_path):
    pack({"type": "ineq", "fun": lambda x: 80 - SIZES @ x}, checkpoint=tmp_path / "run")
    with pytest.raises(ValueError, match="in the constraints"):
        pack({"type": "ineq", "fun": lambda x: 99 - SIZES @ x}, checkpoint=tmp_path / "run")


@pytest.mark.parametrize("schedule", ["auto", "self-tuning-lam"])
def test_a_short_run_that_strays_far_comes_back(schedule):
    sizes, values = np.random.default_rng(1).uniform(1, 9, (2, 200))
    room = LinearConstraint(sizes, ub=100)
    result = pack(room, [0] * 200, fun=lambda x: -values @ x, schedule=schedule, maxiter=1500)
    assert result.fun < -140  # as first filled, it holds about 100


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"neighbor": Move(len, len)}, ValueError, "constraints cannot be used with a Move"),
        ({"constraints": {"type": "ineq", "fun": any}}, TypeError, "real numbers.*got True"),
        ({"constraints": LinearConstraint([1, 2], 0)}, ValueError, "each of the 10 variables"),
        ({"constraints": NonlinearConstraint(np.flatnonzero, 0, 9)}, ValueError, "as many values"),
        (
            {"constraints": NonlinearConstraint(sum, 0, 9, keep_feasible=True)},
            ValueError,
            "keep_feasible must be False with a neighbor",
        ),
    ],
)
def test_bad_constraints_are_named(options, error, message):
    with pytest.raises(error, match=message):
        pack(**options)


@pytest.mark.parametrize("unit", [1e-20, 1e-6, 1.0, 1e7])
@pytest.mark.parametrize("form", ["dict", "matrix"])
def test_rounding_does_not_break_an_equality_that_the_neighbor_keeps(unit, form):
    x0 = unit * np.random.default_rng(0).random(6)

    def transfer(x, rng):
        i, j = rng.choice(6, 2, replace=False)
        x, amount = x.copy(), x[i] * min(2 * rng.random(), 1)
        x[i] -= amount
        x[j] += amount
        return x

    total = x0.sum()
    kept = {"type": "eq", "fun": lambda x: x.sum() - total}
    constraints = kept if form == "dict" else LinearConstraint(np.ones(6), total, total)
    call = {"fun": lambda x: x[:5].sum(), "x0": x0, "neighbor": transfer, "maxiter": 500, "rng": 0}
    result = minimize_selftuning_lam(**call, constraints=constraints)
    assert result.success and result.fun == minimize_selftuning_lam(**call).fun


def test_an_equality_between_tiny_numbers_still_binds():
    result = pack({"type": "eq", "fun": lambda x: 1.6e-19 * (sum(x) - 3)})
    assert result.success and sum(result.x) == 3


def test_until_a_state_is_feasible_the_cost_hardly_counts():
    """Each step towards feasibility costs far more than a typical step."""
    prices = np.r_[np.full(3, 30.0), np.ones(97)]
    needed = {"type": "ineq", "fun": lambda x: sum(x[:3]) - 3}
    result = pack(needed, [0] * 100, fun=lambda x: prices @ x, schedule="auto", maxiter=800)
    assert result.success


def test_a_hard_goal_that_cannot_be_met_still_comes_before_the_soft_one():
    three_and_a_half = {"type": "ineq", "fun": lambda x: -abs(sum(x) - 3.5)}
    result = pack(three_and_a_half, schedule="auto", maxiter=5000, restarts=3)
    assert (result.status, result.maxcv, sum(result.x)) == (6, 0.5, 4)


def test_a_tuple_of_goals_is_told_how_to_be_a_constraint():
    with pytest.raises(TypeError, match=r"got \(10, 1\). For \(hard, soft\).*constraints="):
        pack((), fun=lambda x: (sum(x), x[0]))
