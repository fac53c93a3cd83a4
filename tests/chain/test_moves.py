import math

import numpy as np
import pytest

from stlam_opt import Move, minimize_selftuning_lam

WEIGHTS = np.random.default_rng(0).normal(size=30)


def total(x, weights):
    return float(np.dot(x, weights))


def propose(x, rng, weights):
    i = int(rng.random() * len(x))
    return i, (1 - 2 * x[i]) * weights[i]


def apply(x, i, weights):
    x[i] = 1 - x[i]


def anneal(fun=total, propose=propose, apply=apply, x0=None, **options):
    x0 = [0] * 30 if x0 is None else x0
    move = Move(propose, apply)
    return minimize_selftuning_lam(fun, x0, (WEIGHTS,), neighbor=move, rng=0, **options)


def test_move_finds_the_minimum_with_four_calls_of_fun_at_most():
    calls, x0 = [], [0] * 30
    result = anneal(lambda x, w: calls.append(1) or total(x, w), x0=x0)
    assert result.x == (WEIGHTS < 0).tolist()
    assert result.fun == total(result.x, WEIGHTS)
    assert result.success
    assert result.nfev == len(calls) <= 4
    assert x0 == [0] * 30


@pytest.mark.parametrize("n", [1, 10, 57, 300])
def test_best_state_is_kept_when_the_chain_leaves_it(n):
    visited = [0.0]

    def recording_apply(x, i, weights):
        apply(x, i, weights)
        visited.append(total(x, weights))

    assert anneal(apply=recording_apply, maxiter=n, schedule="modified-lam").fun == min(visited)


@pytest.mark.parametrize("distort", [lambda d: 2 * d, lambda d: -d, abs, lambda d: 0.0])
def test_wrong_differences_are_reported_and_not_believed(distort):
    def wrong(x, rng, weights):
        i, difference = propose(x, rng, weights)
        return i, distort(difference)

    with pytest.warns(RuntimeWarning, match="cost_difference disagrees with fun"):
        result = anneal(propose=wrong, maxiter=500)
    assert not result.success
    assert result.fun == total(result.x, WEIGHTS)


def test_a_wrong_sign_is_caught_although_the_chain_ends_where_it_began():
    with pytest.warns(RuntimeWarning, match="cost_difference disagrees"):
        result = anneal(lambda x, w: -sum(x), lambda x, r, w: (i := r.integers(30), 1 - 2 * x[i]))
    assert not result.success


def test_move_can_leave_a_start_of_infinite_cost():
    def walled(x, weights):
        return total(x, weights) if sum(x) >= 5 else math.inf

    def by_evaluation(x, rng, weights):
        i = int(rng.integers(30))
        return i, walled([*x[:i], 1 - x[i], *x[i + 1 :]], weights) - walled(x, weights)

    result = anneal(walled, by_evaluation, maxiter=3000)
    assert result.success
    assert result.x == (WEIGHTS < 0).tolist()


@pytest.mark.parametrize("maxfun", [1, 2, 4, 5, 50])
@pytest.mark.parametrize("fun", [total, lambda x, w: math.inf])
def test_maxfun_holds_for_moves(maxfun, fun):
    calls = []
    result = anneal(lambda x, w: calls.append(1) or fun(x, w), maxfun=maxfun)
    assert result.nfev == len(calls) <= maxfun


def test_callback_keeps_states_of_its_own():
    seen = []
    anneal(callback=seen.append, maxiter=500)
    assert len(seen) > 5
    assert [total(r.x, WEIGHTS) for r in seen] == pytest.approx([r.fun for r in seen])


def test_an_interrupt_inside_apply_returns_no_half_changed_state():
    applied = []

    def interrupted(x, i, weights):
        applied.append(i)
        bit, x[i] = x[i], 99
        if len(applied) == 3:
            raise KeyboardInterrupt
        x[i] = 1 - bit

    downhill = iter(np.flatnonzero(WEIGHTS < 0))

    def descend(x, rng, weights):
        i = next(downhill)
        return i, weights[i]

    with pytest.raises(KeyboardInterrupt) as caught:
        anneal(propose=descend, apply=interrupted)
    result = caught.value.result
    assert 99 not in result.x
    assert result.fun == total(result.x, WEIGHTS)


@pytest.mark.parametrize(
    ("returned", "message"),
    [(None, r"\(change, cost_difference\), got None"), ((0, "a"), "cost_difference.*got 'a'")],
)
def test_a_malformed_proposal_is_named(returned, message):
    with pytest.raises(TypeError, match=f"propose must return.*{message}"):
        anneal(propose=lambda *_: returned)


def test_move_needs_two_functions():
    with pytest.raises(TypeError, match="apply must be callable, got None"):
        Move(propose, None)
