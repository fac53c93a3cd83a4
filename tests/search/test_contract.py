"""The search behaves as RandomizedSearchCV does."""

import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import sparse
from sklearn.base import clone
from sklearn.datasets import load_iris
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from sklearn.metrics import get_scorer
from sklearn.model_selection import GroupKFold, RandomizedSearchCV, cross_val_score
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.utils.estimator_checks import check_estimator, estimator_checks_generator

from stlam_opt import SelfTuningLamSearchCV

from .models import Toy, toy_search, tried

pytestmark = pytest.mark.slow

X, y = load_iris(return_X_y=True)
GRID = {"C": [0.01, 0.1, 1.0]}
WEIGHTS = np.random.default_rng(0).uniform(0.1, 2, len(y))
GROUPS = np.arange(len(y)) % 7


def two_scores(model, X, y):
    return {"right": model.score(X, y), "wrong": 1 - model.score(X, y)}


def assert_same_as_random_search(estimator, space, data, fit_params=None, n_iter=3, **options):
    """Both searches use up a small space, so their tables are the same."""
    ours, theirs = (
        search(estimator, space, n_iter=n_iter, random_state=0, **{"cv": 3} | options).fit(
            *data, **fit_params or {}
        )
        for search in (SelfTuningLamSearchCV, RandomizedSearchCV)
    )
    assert ours.cv_results_["params"] == theirs.cv_results_["params"]
    assert ours.cv_results_.keys() == theirs.cv_results_.keys()
    for key, column in theirs.cv_results_.items():
        assert type(ours.cv_results_[key]) is type(column)
        if key != "params" and not key.endswith("_time"):
            assert ours.cv_results_[key].dtype == column.dtype
            assert ours.cv_results_[key].tolist() == column.tolist()

    def public(search):
        return {name for name in dir(search) if name.endswith("_") and name[0] != "_"}

    assert public(ours) == public(theirs) | {"stop_reason_"}
    for name in "best_score_", "n_splits_", "multimetric_":
        assert getattr(ours, name, None) == getattr(theirs, name, None)
    assert repr(ours.scorer_) == repr(theirs.scorer_)
    return ours, theirs


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"refit": False},
        {"return_train_score": True, "scoring": "f1_macro"},
        {"scoring": ["accuracy", "f1_macro"], "refit": "f1_macro", "return_train_score": True},
        {"scoring": {"a": "accuracy", "f": get_scorer("f1_macro")}, "refit": "a"},
        {"scoring": two_scores, "refit": "wrong"},
        {"refit": lambda table: int(table["mean_test_score"].argmin())},
        {"error_score": "raise"},
    ],
)
def test_results_match(options):
    ours, theirs = assert_same_as_random_search(SVC(), GRID, (X, y), **options)
    assert getattr(ours, "best_params_", None) == getattr(theirs, "best_params_", None)
    if ours.refit:
        assert ours.score(X, y) == theirs.score(X, y)


def test_parameters_absent_from_a_dict_are_masked():
    space = [{"kernel": ["linear"]}, {"kernel": ["poly"], "degree": [1, 2]}]
    assert_same_as_random_search(SVC(), space, (X, y))


@pytest.mark.parametrize("convert", [sparse.csr_matrix, sparse.coo_array, np.ndarray.tolist])
def test_other_kinds_of_input(convert):
    assert_same_as_random_search(SVC(), GRID, (convert(X), y))


def test_data_frames_keep_their_column_names():
    frame = pd.DataFrame(X, columns=list("abcd"))
    ours, _ = assert_same_as_random_search(SVC(), GRID, (frame, pd.Series(y)))
    assert ours.feature_names_in_.tolist() == list("abcd")


def test_a_precomputed_kernel_is_cut_on_both_axes():
    ours, _ = assert_same_as_random_search(SVC(kernel="precomputed"), GRID, (X @ X.T, y))
    assert cross_val_score(ours, X @ X.T, y, cv=2).min() > 0.9


def test_no_y_and_transforming():
    ours, theirs = assert_same_as_random_search(PCA(), {"n_components": [1, 2, 3]}, (X,))
    np.testing.assert_allclose(ours.transform(X), theirs.transform(X))
    np.testing.assert_allclose(ours.score_samples(X), theirs.score_samples(X))
    assert ours.inverse_transform(ours.transform(X)).shape == X.shape


def test_groups_and_fit_parameters():
    params = {"groups": GROUPS, "sample_weight": WEIGHTS}
    assert_same_as_random_search(SVC(), GRID, (X, y), params, cv=GroupKFold(3))


def test_metadata_routing():
    with sklearn.config_context(enable_metadata_routing=True):
        model = SVC().set_fit_request(sample_weight="for_fit")
        scorer = get_scorer("accuracy").set_score_request(sample_weight="for_score")
        params = {"groups": GROUPS, "for_fit": WEIGHTS, "for_score": WEIGHTS[::-1]}
        assert_same_as_random_search(model, GRID, (X, y), params, cv=GroupKFold(3), scoring=scorer)


def test_prediction_is_delegated_and_survives_pickling():
    space = {"var_smoothing": [1e-9, 1.0, 10.0]}
    ours, theirs = assert_same_as_random_search(GaussianNB(), space, (X, y))
    for method in "predict", "predict_proba", "predict_log_proba":
        restored = pickle.loads(pickle.dumps(ours))
        np.testing.assert_array_equal(getattr(restored, method)(X), getattr(theirs, method)(X))
    assert not hasattr(ours, "decision_function")
    with pytest.raises(NotFittedError):
        clone(ours).predict(X)


def test_nested_cross_validation_inside_a_pipeline():
    search = SelfTuningLamSearchCV(SVC(), GRID, n_iter=3, cv=2)
    assert cross_val_score(make_pipeline(StandardScaler(), search), X, y, cv=2).min() > 0.9


def test_the_signature_extends_that_of_random_search():
    ours, theirs = (
        list(inspect.signature(search).parameters)
        for search in (SelfTuningLamSearchCV, RandomizedSearchCV)
    )
    assert ours[: len(theirs)] == theirs


@pytest.mark.parametrize("refit", [False, lambda table: int(table["mean_test_wrong"].argmax())])
@pytest.mark.parametrize("scoring", [two_scores, {"right": "accuracy", "wrong": "f1_macro"}])
def test_several_metrics_with_none_named_steer_by_the_first_and_say_so_once(scoring, refit):
    with pytest.warns(UserWarning, match="steers by 'right'.*steer_by") as caught:
        assert_same_as_random_search(SVC(), GRID, (X, y), scoring=scoring, refit=refit)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("options", "message", "n_fits"),
    [
        ({"scoring": ["accuracy", "f1"], "refit": True}, "refit must be set to a scorer key", 0),
        ({"scoring": two_scores, "refit": True}, "refit must be set to a scorer key", 1),
        ({"scoring": ["accuracy", "f1"], "steer_by": "r2"}, "steer_by must.*'f1'.*got 'r2'", 0),
        ({"scoring": "accuracy", "steer_by": "r2"}, "steer_by must.*'accuracy'.*got 'r2'", 0),
        ({"scoring": two_scores, "steer_by": "r2"}, "steer_by must.*'wrong'.*got 'r2'", 1),
    ],
)
def test_a_metric_that_is_not_there_is_refused_as_soon_as_that_shows(options, message, n_fits):
    with pytest.raises(ValueError, match=message):
        toy_search(**options).fit(X, y)
    assert len(Toy.fits) == n_fits


def test_a_lone_metric_in_a_list_needs_no_naming():
    search = SelfTuningLamSearchCV(SVC(), GRID, n_iter=3, scoring=["accuracy"], refit=False)
    assert search.fit(X, y).best_score_ == search.cv_results_["mean_test_accuracy"].max()


@pytest.mark.filterwarnings("error")
def test_the_named_metric_steers():
    def scoring(model, X, y=None):
        return {"low": -model.a, "high": model.a}

    for options, end in [
        ({"refit": "low"}, 0),
        ({"refit": "high"}, 1),
        ({"refit": "low", "steer_by": "high"}, 1),
        ({"refit": False, "steer_by": "high"}, 1),
    ]:
        search = toy_search(scoring=scoring, n_iter=14, **options).fit(X)
        assert np.median(tried(search, "a")[8:]) == pytest.approx(end, abs=0.2)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("model", "name", "error_score"), [(Ridge(), "alpha", np.nan), (SVC(), "C", "raise")]
)
def test_passes_every_estimator_check_that_random_search_passes(model, name, error_score):
    ours, theirs = (
        search(model, {name: [1.0]}, n_iter=1, cv=2, random_state=0, error_score=error_score)
        for search in (SelfTuningLamSearchCV, RandomizedSearchCV)
    )
    outcomes = check_estimator(ours, on_fail=None)
    assert sum(outcome["status"] == "passed" for outcome in outcomes) > 30
    for outcome, (search, check) in zip(outcomes, estimator_checks_generator(theirs), strict=True):
        if outcome["status"] == "failed":
            with pytest.raises(type(outcome["exception"])):
                check(search)
