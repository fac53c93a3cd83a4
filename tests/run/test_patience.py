import itertools

import numpy as np
import pytest
from numba import njit

from stlam_opt import Move, minimize_selftuning_lam, neighbors
from stlam_opt.schedules import Exponential

WEIGHTS = np.random.default_rng(0).normal(size=(12, 12))


def energy(x):
    return x @ WEIGHTS @ x + np.cos(5 * x).sum()


ENGINES = {
    "neighbor": {"x0": np.zeros(12), "neighbor": neighbors.bit_flip},
    "vectors": {"x0": np.zeros(12), "bounds": [(0, 1)] * 12},
}


@pytest.fixture(params=ENGINES)
def run(request):
    def run(fun=energy, **options):
        defaults = ENGINES[request.param] | {"maxiter": 20_000, "patience": 150, "rng": 0}
        return minimize_selftuning_lam(fun, **defaults | options)

    return run


def count_up(cost, **options):
    """Each candidate is the number of its step."""
    numbers = itertools.count(1)
    return minimize_selftuning_lam(cost, 0, neighbor=lambda x: next(numbers), **options)


def test_a_chain_ends_that_many_calls_after_its_last_gain(run):
    costs = []
    result = run(lambda x: costs.append(round(energy(x), 6)) or costs[-1])
    repeats = costs[-1] == min(costs)  # real vectors test for noise before they give up
    assert len(costs) == result.nfev == np.argmin(costs) + 1 + 150 + repeats
    assert (result.success, result.status) == (True, 8)
    assert "patience" in result.message


def test_patience_that_lasts_changes_nothing(run):
    with_patience, without = (run(maxiter=600, patience=p) for p in (601, None))
    np.testing.assert_equal(dict(with_patience), dict(without))


def test_gains_at_the_level_of_rounding_do_not_count():
    assert count_up(lambda x: 1 - 2e-16 * x, patience=20).nit == 20
    assert count_up(lambda x: 1 - 1e-9 * min(x, 50), patience=20).nit == 70


def test_nor_does_the_drift_of_a_moves_sum_near_zero():
    def propose(x, rng):
        return None, -1e-16 if x[0] == 0 else -1.0

    def apply(x, change):
        x[0] = 0

    move = Move(propose, apply)
    result = minimize_selftuning_lam(lambda x: x[0], [1], neighbor=move, patience=20)
    assert (result.nit, result.status) == (21, 8)


def test_coming_closer_to_feasible_is_a_gain():
    limit = {"type": "ineq", "fun": lambda x: min(x, 40) - 50}
    result = count_up(lambda x: -min(x, 45), constraints=limit, patience=20)
    assert (result.x, result.nit, result.status) == (45, 65, 6)


def test_the_message_says_if_the_schedule_was_hot():
    options = ENGINES["neighbor"] | {"patience": 800, "maxiter": 10**6, "rng": 0}
    hot = minimize_selftuning_lam(energy, **options)
    cold = minimize_selftuning_lam(energy, schedule=Exponential(1e-9, 0.5), **options)
    assert "still hot" in hot.message and "still hot" not in cold.message
    assert hot.status == cold.status == 8


def test_the_message_says_if_auto_had_yet_to_anneal():
    options = ENGINES["neighbor"] | {"patience": 1, "maxiter": 10**6, "rng": 0}
    result = minimize_selftuning_lam(energy, schedule="auto", **options)
    assert result.tuning["choice"] == "descend"
    assert "yet to heat up" in result.message


@pytest.mark.slow
def test_the_compiled_loop_stops_at_the_same_step():
    def cost(x):
        return ((x - 0.3) ** 2).sum()

    options = {"neighbor": neighbors.gaussian(0.1), "patience": 300, "rng": 0}
    compiled, python = (
        minimize_selftuning_lam(fun, np.ones(3), **options) for fun in (njit(cost), cost)
    )
    assert compiled.compiled and (compiled.nit, compiled.status) == (python.nit, 8)


@pytest.mark.parametrize("restarts", [1, 3])
def test_workers_change_nothing(run, restarts):
    alone, mapped = (run(restarts=restarts, workers=workers) for workers in (1, map))
    np.testing.assert_equal((alone.xs, alone.funs, alone.status), (mapped.xs, mapped.funs, 8))


def test_xs_are_the_states_that_cost_funs(run):
    result = run(restarts=4, patience=5)
    assert [energy(x) for x in result.xs] == result.funs.tolist()
    assert len(set(result.funs)) > 1
    np.testing.assert_equal(result.xs[result.funs.argmin()], result.x)


def test_a_checkpoint_keeps_the_count_and_more_patience_goes_on(run, tmp_path):
    whole, calls = run(), itertools.count()

    def failing(x):
        if next(calls) == whole.nfev - 30:
            raise KeyboardInterrupt
        return energy(x)

    path = tmp_path / "run"
    with pytest.raises(KeyboardInterrupt):
        run(failing, checkpoint=path)
    resumed, again = run(failing, checkpoint=path), run(failing, checkpoint=path)
    assert (resumed.nit, resumed.fun) == (again.nit, again.fun) == (whole.nit, whole.fun)
    assert "Read whole" in again.message and again.status == 8
    longer = run(failing, checkpoint=path, patience=200)
    assert longer.nit >= whole.nit + 200 and longer.fun <= whole.fun


@pytest.mark.parametrize(
    ("patience", "error"), [(0, ValueError), (2.5, ValueError), ("9", TypeError)]
)
def test_bad_patience_is_named(run, patience, error):
    with pytest.raises(error, match="patience must be a whole number of at least 1"):
        run(patience=patience)
