import warnings

import numpy as np
import pytest
from sklearn.exceptions import FitFailedWarning

from .models import Toy, X, bowl, toy_search, tried


def fail_in_fit(is_bad):
    def on_fit(model):
        if is_bad(model.c):
            raise ArithmeticError("diverged")

    Toy.on_fit = on_fit


def fail_in_scoring(is_bad):
    def rule(a, b, c):
        if is_bad(c):
            raise ArithmeticError("diverged")
        return bowl(a, b, c)

    Toy.rule = rule


either_way = pytest.mark.parametrize("fail", [fail_in_fit, fail_in_scoring])


@either_way
@pytest.mark.parametrize("error_score", [np.nan, 5])
def test_a_failing_candidate_gets_error_score_and_one_warning_and_never_wins(fail, error_score):
    fail(lambda c: c == "x")
    search = toy_search(error_score=error_score, initial_params=[{"c": "x"}], cv=2, refit=True)
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = search.set_params(return_train_score=True).fit(X).cv_results_
    failed = np.array(tried(search, "c")) == "x"
    assert [warning.category for warning in caught] == [FitFailedWarning]
    assert f"{2 * failed.sum()} fits failed out of a total of 24" in str(caught[0].message)
    assert "ArithmeticError: diverged" in str(caught[0].message)
    np.testing.assert_array_equal(table["mean_test_score"][failed], error_score)
    np.testing.assert_array_equal(table["mean_train_score"][failed], error_score)
    assert set(table["rank_test_score"][failed]) == {(~failed).sum() + 1}
    assert search.best_score_ == table["mean_test_score"][~failed].max()


@either_way
def test_error_score_raise_raises_the_original_error(fail):
    fail(lambda c: c == "x")
    with pytest.raises(ArithmeticError, match="diverged"):
        toy_search(error_score="raise").fit(X)


@either_way
def test_it_raises_when_all_failed(fail):
    fail(lambda c: True)
    with pytest.raises(ValueError, match="(?s)All the 12 fits failed.*diverged"):
        toy_search().fit(X)


def test_the_search_goes_on_when_the_whole_opening_fails():
    fail_in_fit(lambda c: c != 17)
    Toy.rule = lambda a, b, c: 1.0
    search = toy_search({"c": range(30)}, n_iter=30, initial_params=[{"c": c} for c in range(8)])
    with pytest.warns(FitFailedWarning, match="29 fits failed"):
        assert search.fit(X).best_params_ == {"c": 17}


@pytest.mark.parametrize("error_score", [0, np.nan, -np.inf])
def test_a_fold_that_fails_for_every_candidate_changes_neither_search_nor_winner(error_score):
    def scoring(model, X, y=None):
        return model.score(X) + 0 / int(X[0, 0])

    with pytest.warns(FitFailedWarning, match="12 fits failed out of a total of 36"):
        search = toy_search(cv=3, scoring=scoring, error_score=error_score).fit(X)
    sound = toy_search(cv=3).fit(X)
    assert tried(search, "a") == tried(sound, "a")
    assert search.best_params_ == sound.best_params_


def test_a_verbose_fit_shows_the_error_score_that_the_table_gets(capsys):
    fail_in_fit(lambda c: c == "x")
    with pytest.warns(FitFailedWarning):
        toy_search({"c": ["x", "y"]}, n_iter=2, error_score=-7, verbose=3).fit(X)
    assert "c=x;, score=-7.000" in capsys.readouterr().out


def test_non_finite_scores_are_reported_for_each_metric_and_for_training_rows():
    scoring = {"main": lambda model, X: 1, "side": lambda model, X: np.nan if len(X) > 4 else 1}
    with pytest.warns(UserWarning, match="train scores are non-finite: 'side' in 6 of 6") as caught:
        toy_search(scoring=scoring, refit="main", cv=3, n_iter=2, return_train_score=True).fit(X)
    assert len(caught) == 1


def test_a_candidate_that_fails_on_one_fold_does_not_win():
    def scoring(model, X, y=None):
        if model.b == 9 and X[0, 0] == 0:
            raise ArithmeticError
        return model.b

    with pytest.warns(FitFailedWarning):
        search = toy_search({"b": [1, 9]}, n_iter=2, cv=3, scoring=scoring, error_score=0).fit(X)
    assert search.best_params_ == {"b": 1}


@pytest.mark.parametrize("as_callable", [False, True])
def test_several_metrics_survive_a_failing_first_candidate(as_callable):
    def one(model, X, y=None):
        return model.score(X)

    def both(model, X, y=None):
        return {"p": one(model, X), "q": one(model, X)}

    fail_in_fit(lambda c: c == "x")
    scoring = both if as_callable else {"p": one, "q": one}
    search = toy_search(scoring=scoring, refit="q", initial_params=[{"c": "x"}], error_score=-9)
    with pytest.warns(FitFailedWarning):
        table = search.fit(X).cv_results_
    assert table["mean_test_p"][0] == table["mean_test_q"][0] == -9
    assert search.best_params_["c"] != "x"


def test_a_failing_side_metric_leaves_the_steering_one_alone():
    scoring = {"main": lambda model, X: model.score(X), "side": lambda model, X: 1 / 0}
    with pytest.warns(FitFailedWarning, match="ZeroDivisionError"):
        search = toy_search(scoring=scoring, refit="main").fit(X)
    assert np.isnan(search.cv_results_["mean_test_side"]).all()
    assert search.best_score_ == toy_search().fit(X).best_score_


@pytest.mark.parametrize("bad", [np.nan, -np.inf])
def test_non_finite_scores_warn_once_and_lose(bad):
    Toy.rule = lambda a, b, c: bad if c == "x" else bowl(a, b, c)
    with pytest.warns(UserWarning, match="non-finite") as caught:
        search = toy_search(cv=2).fit(X)
    assert len(caught) == 1
    assert np.isfinite(search.best_score_)
