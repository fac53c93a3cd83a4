"""Pickles of released objects load, and work. The stored files must never be written again."""

import pickle
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import InconsistentVersionWarning

from stlam_opt import minimize_selftuning_lam, plot

from . import objects

pytestmark = pytest.mark.fixed_seed


def load_from(release, kind):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InconsistentVersionWarning)
        return pickle.loads((Path(__file__).parent / release / f"{kind}.pickle").read_bytes())


@pytest.fixture(params=["0.1.0", "0.2.0"])
def load(request):
    return partial(load_from, request.param)


def beside_fresh(stored, kind):
    """A later release stored more of each kind, after those of the first."""
    return zip(stored, objects.MAKERS[kind]()[: len(stored)], strict=True)


def test_schedules_go_on_from_where_they_were(load):
    for stored, fresh in beside_fresh(load("schedules"), "schedules"):
        assert objects.drive(stored, 700) == objects.drive(fresh, 700)
        assert stored.temperature == pytest.approx(fresh.temperature)
        runs = [
            minimize_selftuning_lam(abs, 9, neighbor=lambda x: x - 1, maxiter=20, schedule=s, rng=0)
            for s in (stored, fresh)
        ]
        assert runs[0].x == runs[1].x


def test_neighbors_take_the_same_steps(load):
    x = np.array([0.0, 1.0, 1.0, 0.0, 1.0])
    for pair in beside_fresh(load("neighbors"), "neighbors"):
        np.testing.assert_equal(*(neighbor(x, np.random.default_rng(1)) for neighbor in pair))


def test_problems_give_the_same_runs(load):
    options = {"maxiter": 100, "rng": 0}
    for pair in zip(load("problems"), objects.make_problems(), strict=True):
        # The lambda keeps the loop in Python, which spares the test eight compilations.
        stored, fresh = (
            minimize_selftuning_lam(
                lambda x, p=p: p.fun(x), p.random_start(0), neighbor=p.neighbor, **options
            )
            for p in pair
        )
        np.testing.assert_equal(dict(stored), dict(fresh))


def test_results_are_whole(load):
    stored = load("results")[:3]
    assert [result.fun for result in stored] == [np.linalg.norm(result.x) for result in stored]
    np.testing.assert_allclose(stored[0].history["fun"], objects.make_results()[0].history["fun"])
    assert plot.cost(stored[0]).lines


def test_a_fitted_search_predicts_shows_and_fits_again(load):
    search = load("search")
    assert search.score(objects.X, objects.Y) > 0.8
    assert search.best_score_ == max(search.cv_results_["mean_test_score"])
    assert "n_iter=7" in repr(search)
    assert (search.stop_reason_, search.max_fit_time, search.batch_size) == (None, None, 1)
    assert search.get_params().keys() == objects.make_search().get_params().keys()
    assert len(clone(search).fit(objects.X, objects.Y).cv_results_["params"]) == 7
    assert len(search.fit(objects.X, objects.Y).cv_results_["params"]) == 7


def test_a_move_still_runs():
    move = load_from("0.2.0", "move")
    assert minimize_selftuning_lam(sum, [1] * 4, neighbor=move, maxiter=200, rng=0).fun == 0


def test_noisy_constrained_and_unprintable_results_are_whole():
    noisy, constrained, unprintable = load_from("0.2.0", "results")[3:]
    assert abs(noisy.fun - noisy.x.sum()) < 5 * noisy.fun_error
    assert (constrained.fun, constrained.maxcv, constrained.status) == (2, 0, 8)
    assert "{1: 0}" in repr(unprintable)


def test_a_search_with_our_own_options_predicts_and_fits_again():
    search = load_from("0.2.0", "later-search")
    assert search.score(objects.X, objects.Y) > 0.8
    assert search.best_score_ == max(search.cv_results_["mean_test_r2"])
    assert (search.batch_size, search.prune) == (2, True)
    assert len(search.fit(objects.X, objects.Y).cv_results_["pruned"]) == 7
