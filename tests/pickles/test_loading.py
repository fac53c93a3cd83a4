"""Pickles of released objects load, and work. The stored files must never be written again."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import InconsistentVersionWarning

from stlam_opt import minimize_selftuning_lam, plot

from . import objects

pytestmark = pytest.mark.fixed_seed


def load(kind):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InconsistentVersionWarning)
        return pickle.loads((Path(__file__).parent / "0.1.0" / f"{kind}.pickle").read_bytes())


def test_schedules_go_on_from_where_they_were():
    for stored, fresh in zip(load("schedules"), objects.make_schedules(), strict=True):
        assert objects.drive(stored, 700) == objects.drive(fresh, 700)
        assert stored.temperature == pytest.approx(fresh.temperature)
        runs = [
            minimize_selftuning_lam(abs, 9, neighbor=lambda x: x - 1, maxiter=20, schedule=s, rng=0)
            for s in (stored, fresh)
        ]
        assert runs[0].x == runs[1].x


def test_neighbors_take_the_same_steps():
    x = np.array([0.0, 1.0, 1.0, 0.0, 1.0])
    for pair in zip(load("neighbors"), objects.make_neighbors(), strict=True):
        np.testing.assert_equal(*(neighbor(x, np.random.default_rng(1)) for neighbor in pair))


def test_problems_give_the_same_runs():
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


def test_results_are_whole():
    stored = load("results")
    assert [result.fun for result in stored] == [np.linalg.norm(result.x) for result in stored]
    np.testing.assert_allclose(stored[0].history["fun"], objects.make_results()[0].history["fun"])
    assert plot.cost(stored[0]).lines


def test_a_fitted_search_predicts_shows_and_fits_again():
    search = load("search")
    assert search.score(objects.X, objects.Y) > 0.8
    assert search.best_score_ == max(search.cv_results_["mean_test_score"])
    assert "n_iter=7" in repr(search)
    assert search.get_params().keys() == objects.make_search().get_params().keys()
    assert len(clone(search).fit(objects.X, objects.Y).cv_results_["params"]) == 7
    assert len(search.fit(objects.X, objects.Y).cv_results_["params"]) == 7
