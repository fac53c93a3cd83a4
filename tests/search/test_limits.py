"""What ends a search, and `param_filter`."""

import warnings

import joblib
import numpy as np
import pytest
from scipy.stats import uniform

from .models import Toy, X, bowl, interrupt_at, outcome, toy_search, tried

pytestmark = pytest.mark.filterwarnings("error", "ignore:Resumed from", "ignore:On 16 workers")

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
    assert search.stop_reason_ == "n_iter_no_change"
    assert search.best_estimator_.b == search.best_params_["b"]


@pytest.mark.parametrize("batch_size", [None, 1, 8, "auto"])
@pytest.mark.parametrize("limit", [{"n_iter_no_change": 4}, {"target_score": -0.1}])
def test_a_limit_discards_no_fit_and_does_not_depend_on_the_workers(batch_size, limit):
    options = {"n_iter": 60, "cv": 2, "batch_size": batch_size, **limit}
    search = toy_search(n_jobs=16, **options).fit(X)
    assert len(Toy.fits) == 2 * len(tried(search, "a"))
    alone = toy_search(n_jobs=16, pre_dispatch=1, **options).fit(X)
    assert (outcome(alone), alone.stop_reason_) == (outcome(search), search.stop_reason_)


@pytest.mark.parametrize("limit", [{"n_iter_no_change": 1}, {"target_score": -9}])
def test_a_limit_keeps_the_finished_candidates_of_a_checkpoint(tmp_path, limit):
    first = outcome(toy_search(checkpoint=tmp_path).fit(X))
    assert outcome(toy_search(checkpoint=tmp_path, **limit).fit(X)) == first
    with pytest.warns(UserWarning, match="12 candidates, n_iter leaves only 5"):
        toy_search(checkpoint=tmp_path, n_iter=5).fit(X)


@pytest.mark.parametrize(
    ("options", "n_blind"),
    [({}, 5), ({"batch_size": 16}, 16), ({"initial_params": [{"b": b} for b in range(9)]}, 10)],
)
def test_patience_lasts_until_a_candidate_was_chosen_from_the_scores(options, n_blind):
    Toy.rule = lambda a, b, c: 0.0
    search = toy_search(n_iter=40, n_iter_no_change=2, **options).fit(X)
    assert len(tried(search, "b")) == n_blind + 1


def test_patience_that_has_run_out_still_lets_new_initial_params_be_tried(tmp_path):
    Toy.rule = lambda a, b, c: 0.0
    toy_search(checkpoint=tmp_path).fit(X)
    initial = [{"b": 20}, {"b": 30}]
    search = toy_search(checkpoint=tmp_path, n_iter=40, n_iter_no_change=2, initial_params=initial)
    assert search.fit(X).cv_results_["params"][12:] == initial


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({}, "n_iter"),
        ({"space": {"b": range(12)}}, "n_iter"),
        ({"max_time": 1e3, "target_score": 9, "n_iter_no_change": 12}, "n_iter"),
        ({"max_time": 1e-9}, "max_time"),
        ({"target_score": -9}, "target_score"),
        ({"target_score": -9, "n_iter": 1}, "target_score"),
        ({"target_score": -9, "n_iter": 30, "space": {"b": [1]}, "batch_size": 4}, "target_score"),
        ({"space": {"b": range(4)}, "n_iter": 30}, "exhausted"),
    ],
)
def test_the_search_says_why_it_ended(options, reason):
    assert toy_search(**options).fit(X).stop_reason_ == reason


@pytest.mark.parametrize("n_fits", [0, 7, 12])  # the last is the refit
def test_there_is_no_stop_reason_after_an_error(n_fits):
    search = toy_search(refit=True).fit(X)
    Toy.fits.clear()
    interrupt_at(n_fits)
    with pytest.raises(KeyboardInterrupt):
        search.fit(X)
    assert search.stop_reason_ is None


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


@pytest.mark.parametrize("share", [0.3, 0.002])
def test_each_dict_is_tried_if_the_filter_allows_some_of_it(share):
    space = [{"c": [name], "a": uniform()} for name in "wxyz"]
    shares = {"w": 0, "x": 1, "y": 1, "z": share}
    search = toy_search(space, n_iter=5, param_filter=lambda p: p["a"] < shares[p["c"]]).fit(X)
    assert set(tried(search, "c")) == set("xyz") and len(Toy.fits) == 5


def test_a_filter_that_allows_one_candidate_in_a_thousand_does_not_end_the_search():
    Toy.rule = lambda a, b, c: bowl(a, b, "y")
    space = dict.fromkeys("abc", uniform())
    search = toy_search(space, n_iter=30, param_filter=lambda params: max(params.values()) < 0.1)
    assert search.fit(X).stop_reason_ == "n_iter"


@pytest.mark.parametrize(
    ("values", "message"), [(uniform(), "There may be more"), (np.linspace(0, 1, 41), "them all")]
)
def test_a_filter_that_ends_the_search_says_whether_that_was_everything(values, message):
    search = toy_search({"a": values}, n_iter=30, initial_params=[{"a": 0.5}])
    with pytest.warns(UserWarning, match=message):
        search.set_params(param_filter=lambda params: params["a"] == 0.5).fit(X)
    assert search.stop_reason_ == "exhausted"


@pytest.mark.parametrize(
    ("values", "warns"),
    [
        ((1e-3, 1e3), True),
        ((0, 1.0), True),
        ((1, 100), True),
        ((1e-3, 1e3, "log-uniform"), True),
        ([1e-3, 1e3], False),
        ((1, 2), False),
        ((False, True), False),
        ((0.1, 0.5, 0.9), False),
        ((0.5, 1.0, "sqrt"), False),
        (((1, 5), (2, 9)), False),
    ],
)
def test_a_tuple_that_looks_like_a_range_draws_a_warning(values, warns):
    with warnings.catch_warnings(record=True, action="always") as caught:
        toy_search([{"b": [1]}, {"a": uniform(), "c": values}], n_iter=3).fit(X)
    assert ["'c'" in str(warning.message) for warning in caught] == [True] * warns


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
