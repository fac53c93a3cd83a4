"""`n_iter_no_change` and `param_filter`."""

import joblib
import numpy as np
import pytest

from .models import Toy, X, outcome, toy_search, tried

pytestmark = pytest.mark.filterwarnings("error", "ignore:Resumed from")

WAYS = [{}, {"prune": True, "cv": 3}, {"batch_size": 3, "n_jobs": 2}]


@pytest.fixture(autouse=True)
def threads():
    with joblib.parallel_config(backend="threading"):
        yield


@pytest.mark.parametrize("options", WAYS)
def test_the_search_ends_that_many_candidates_after_its_best(options):
    Toy.rule = lambda a, b, c: -abs(b - 7)
    search = toy_search(n_iter=200, n_iter_no_change=6, refit=True, **options).fit(X)
    assert len(tried(search, "a")) == search.best_index_ + 1 + 6
    assert search.best_estimator_.b == search.best_params_["b"]


def test_more_patience_goes_on_from_a_checkpoint(tmp_path):
    options = {"n_iter": 40, "checkpoint": tmp_path / "file"}
    first = outcome(toy_search(n_iter_no_change=2, **options).fit(X))
    Toy.fits.clear()
    assert outcome(toy_search(n_iter_no_change=2, **options).fit(X)) == first and not Toy.fits
    longer = outcome(toy_search(n_iter_no_change=7, **options).fit(X))
    assert longer == outcome(toy_search(n_iter=40, n_iter_no_change=7).fit(X))


@pytest.mark.parametrize("options", WAYS)
@pytest.mark.parametrize("width", [0.5, 0.03])
def test_refused_candidates_are_neither_fitted_nor_counted(options, width):
    def is_narrow(params):
        return abs(params["a"] - params["b"] / 10) < width

    initial = [{"a": 0.9, "b": 0}, {"a": 0.5, "b": 5}]
    search = toy_search(param_filter=is_narrow, initial_params=initial, **options).fit(X)
    assert len(tried(search, "a")) == 12 and search.cv_results_["params"][0] == initial[1]
    assert all(is_narrow(params) for params, _ in Toy.fits)


@pytest.mark.parametrize("size", [8, 70])
def test_a_grid_ends_when_all_that_the_filter_allows_is_tried(size):
    space = {"a": range(size), "b": range(size)}
    search = toy_search(space, param_filter=lambda params: params["a"] + params["b"] < 2)
    with pytest.warns(UserWarning, match="parameters 3 is smaller.*param_filter"):
        search.fit(X)


def test_a_saved_candidate_that_is_now_refused_stays_only_in_the_file(tmp_path):
    first = outcome(toy_search(checkpoint=tmp_path).fit(X))
    search = toy_search(checkpoint=tmp_path, param_filter=lambda params: params["c"] == "z").fit(X)
    assert tried(search, "c") == ["z"] * 12
    everything = toy_search(checkpoint=tmp_path, n_iter=24).fit(X).cv_results_["params"]
    assert all(params in everything for params in first[0])


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"param_filter": lambda params: False}, ValueError, "param_filter must allow some"),
        ({"param_filter": lambda params: None}, TypeError, "True or False; got None"),
        ({"param_filter": lambda params: np.ones(2, bool)}, TypeError, "True or False"),
        ({"param_filter": "a < b"}, ValueError, "param_filter"),
        ({"n_iter_no_change": 0}, ValueError, "n_iter_no_change"),
    ],
)
def test_bad_limits_are_named_before_any_fit(options, error, message):
    with pytest.raises(error, match=message):
        toy_search(**options).fit(X)
    assert not Toy.fits


def test_the_default_n_iter_draws_no_warning_on_a_small_grid():
    assert len(tried(toy_search({"b": range(4)}, n_iter=30).fit(X), "b")) == 4
