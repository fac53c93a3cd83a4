import joblib
import numpy as np
import pytest
from sklearn.exceptions import FitFailedWarning

from stlam_opt._search.choosing.pruning import losing_forecast
from stlam_opt._search.trial import Standing, Trial

from .models import Toy, X, bowl, interrupt_at, outcome, toy_search, tried

pytestmark = pytest.mark.slow


def uneven(model, X, y=None):
    """The first fold is far easier than the others, and each has some noise."""
    noise = np.random.default_rng([int(1e9 * model.a), int(X[0, 0])]).normal()
    return bowl(model.a, model.b, model.c) + (X[0, 0] == 0) + 0.01 * noise


def pruning_search(**options):
    return toy_search(**{"cv": 4, "n_iter": 16, "prune": True, "scoring": uneven} | options)


def splits(table, metric="score"):
    return np.array([table[f"split{fold}_test_{metric}"] for fold in range(4)]).T


def trial(*scores):
    made = Trial({}, [None if score is None else {"test": score} for score in scores])
    made.standing = None if None in scores else Standing.of(made.fold_scores("score"))
    return made


def test_the_forecast_allows_for_easy_folds_and_for_the_leaders_spread():
    # The folds lie 2 above and below the mean, and each leader strays by 1: the error is √2.
    leaders = [trial(13.0, 7.0), trial(10.0, 8.0)]
    assert losing_forecast(trial(10.0, None), leaders, "score") == (0, -8.0)
    assert losing_forecast(trial(11.9, None), leaders, "score") is None


def test_a_candidate_ahead_of_the_best_goes_on_whatever_the_other_leaders_did():
    leaders = [trial(*[0.5] * 5), *[trial(0.4, -1e6, 0.4, 0.4, 0.4)] * 2]
    assert losing_forecast(trial(0.6, *[None] * 4), leaders, "score") is None
    assert losing_forecast(trial(0.3, *[None] * 4), leaders, "score")


@pytest.mark.filterwarnings("error")
def test_the_table_shows_just_the_fits_that_were_made():
    search = pruning_search(return_train_score=True).fit(X)
    table, pruned = search.cv_results_, search.cv_results_["pruned"]
    assert len(pruned) == 16 and pruned.dtype == bool and pruned.sum() > 4
    assert np.isfinite(splits(table)).sum() == len(Toy.fits)
    for column in splits(table)[:, -1], table["mean_test_score"], table["mean_train_score"]:
        assert np.isnan(column).tolist() == pruned.tolist()
    assert set(table["rank_test_score"][pruned]) == {(~pruned).sum() + 1}
    assert np.isfinite(table["mean_fit_time"]).all()
    assert search.best_score_ == np.nanmax(table["mean_test_score"])


def test_it_finds_as_good_a_candidate_with_fewer_fits():
    best = pruning_search(n_iter=40).fit(X).best_params_
    assert bowl(**best) > -0.02 and len(Toy.fits) < 0.7 * 160


def test_a_callable_refit_cannot_choose_a_pruned_candidate():
    def last(table):
        assert np.isfinite(table["mean_test_score"]).all()
        return len(table["params"]) - 1

    search = pruning_search(refit=last).fit(X)
    pruned = search.cv_results_["pruned"]
    assert search.best_index_ == np.flatnonzero(~pruned)[-1] >= (~pruned).sum()


def test_the_steering_metric_prunes_and_refit_chooses_among_the_rest():
    scoring = {"worst": lambda model, X: -uneven(model, X), "main": uneven}
    search = pruning_search(scoring=scoring, steer_by="main", refit="worst").fit(X)
    assert tried(search, "a") == tried(pruning_search().fit(X), "a")
    assert search.best_score_ == np.nanmax(search.cv_results_["mean_test_worst"])


@pytest.mark.parametrize("batch_size", [1, 4])
def test_workers_change_nothing(batch_size):
    alone = outcome(pruning_search(batch_size=batch_size).fit(X))
    with joblib.parallel_config(backend="threading"):
        assert outcome(pruning_search(batch_size=batch_size, n_jobs=2).fit(X)) == alone


@pytest.mark.parametrize("n_fits", [7, 14, 25])
def test_it_resumes_exactly_and_repeats_no_fit(tmp_path, n_fits):
    expected, n_in_all = outcome(pruning_search().fit(X)), len(Toy.fits)
    Toy.fits = []
    interrupt_at(n_fits)
    with pytest.raises(KeyboardInterrupt):
        pruning_search(checkpoint=tmp_path).fit(X)
    for _ in range(2):
        assert outcome(pruning_search(checkpoint=tmp_path).fit(X)) == expected
        assert len(Toy.fits) == n_in_all


def test_resuming_without_pruning_makes_up_the_skipped_folds(tmp_path):
    first = pruning_search(checkpoint=tmp_path).fit(X)
    second = pruning_search(checkpoint=tmp_path, prune=False).fit(X)
    assert tried(second, "a") == tried(first, "a") and len(Toy.fits) == 64
    assert np.isfinite(splits(second.cv_results_)).all()


@pytest.mark.parametrize("failing", [0, 6])
def test_a_fold_that_fails_for_all_does_not_stop_the_pruning(failing):
    def scoring(model, X, y=None):
        return uneven(model, X) + 0 / int(X[0, 0] - failing)

    with pytest.warns(FitFailedWarning):
        search = pruning_search(scoring=scoring, error_score=0).fit(X)
    pruned = search.cv_results_["pruned"]
    assert pruned.any() and not pruned[search.best_index_]


def test_a_failing_candidate_is_not_pruned_and_ranks_behind_those_that_are():
    Toy.on_fit = lambda model: 1 / (model.c != "x")
    with pytest.warns(FitFailedWarning):
        search = pruning_search().fit(X)
    failed, table = np.array(tried(search, "c")) == "x", search.cv_results_
    assert table["pruned"].any() and not table["pruned"][failed].any()
    assert table["rank_test_score"][failed].min() > table["rank_test_score"][~failed].max()
