"""What a user of `RandomizedSearchCV` takes for granted."""

import numpy as np
import pytest
from scipy import sparse
from scipy.stats import loguniform
from sklearn.datasets import load_iris
from sklearn.exceptions import FitFailedWarning
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from stlam_opt import SelfTuningLamSearchCV
from stlam_opt._checkpoint import parts
from stlam_opt._checkpoint.identity import part_digests
from stlam_opt._search.saving import identity

from .models import Toy, X, toy_search

pytestmark = pytest.mark.filterwarnings("ignore:Resumed from")

IRIS = load_iris(return_X_y=True)


def broken(model, X, y=None):
    raise ArithmeticError


@pytest.mark.parametrize("steer_by", ["sound", "broken"])
def test_one_metrics_failure_voids_neither_the_others_nor_the_saved_fits(steer_by, tmp_path):
    scoring = {"sound": Toy.score, "broken": broken}
    search = toy_search(scoring=scoring, steer_by=steer_by, checkpoint=tmp_path)
    for _ in range(2):
        with pytest.warns(FitFailedWarning, match="ArithmeticError"):
            table = search.fit(X).cv_results_
    assert np.isfinite(table["mean_test_sound"]).all() and np.isnan(table["mean_test_broken"]).all()
    assert len(Toy.fits) == 12


def test_a_missing_method_among_several_metrics_is_raised_at_the_first_fit():
    search = toy_search(scoring=["accuracy", "neg_log_loss"], steer_by="accuracy")
    with pytest.raises(AttributeError, match="predict_proba"):
        search.fit(X, np.arange(12) % 2)
    assert len(Toy.fits) == 1


def test_a_candidate_that_has_tied_the_best_on_every_fold_is_not_pruned():
    def capped(model, X, y=None):
        return 1.0 if X[0, 0] < 16 else model.a

    table = toy_search(scoring=capped, cv=3, prune=True).fit(X).cv_results_
    assert not table["pruned"].any()


def pipeline_search(path, memory=None, space=None, **settings):
    model = make_pipeline(StandardScaler(), SVC(**settings), memory=memory)
    space = space or {"svc__C": loguniform(0.1, 10)}
    return SelfTuningLamSearchCV(model, space, n_iter=2, cv=2, checkpoint=path).fit(*IRIS)


def test_a_cache_folder_is_no_part_of_the_problem(tmp_path):
    first, second = (pipeline_search(tmp_path / "file", str(tmp_path / name)) for name in "ab")
    assert first.cv_results_["params"] == second.cv_results_["params"]
    assert second.best_estimator_.memory == str(tmp_path / "b")


def test_a_file_that_was_saved_with_its_cache_folder_still_opens(tmp_path, monkeypatch):
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(identity, "_without_caches", lambda estimator: estimator)
        first = pipeline_search(tmp_path / "file", str(tmp_path / "a"))
    assert (
        pipeline_search(tmp_path / "file", str(tmp_path / "a")).best_params_ == first.best_params_
    )


def test_a_refusal_names_the_parameter(tmp_path):
    pipeline_search(tmp_path / "file")
    with pytest.raises(ValueError, match=r"another estimator \(see svc__tol\)"):
        pipeline_search(tmp_path / "file", tol=0.1, verbose=True)
    with pytest.raises(ValueError, match=r"another param_distributions \(see svc__C\)"):
        pipeline_search(tmp_path / "file", space={"svc__C": loguniform(0.1, 100)})


def test_a_folder_is_made_with_its_parents(tmp_path):
    toy_search(checkpoint=f"{tmp_path}/runs/toy/").fit(X)
    assert len(list(tmp_path.glob("runs/toy/*.checkpoint"))) == 1


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "lil"])
def test_sparse_data_has_the_digest_of_its_sorted_entries_in_any_blocks(form, monkeypatch):
    rng = np.random.default_rng(0)
    matrix = sparse.coo_array((np.arange(1.0, 301), rng.integers(20, size=(2, 300))), (25, 20))
    entries = matrix.tocsr().tocoo()
    whole = [entries.shape, [c.astype(np.int64) for c in entries.coords], entries.data]
    monkeypatch.setattr(parts, "_ENTRIES_PER_BLOCK", 40)
    digests, expected = part_digests(matrix.asformat(form)), part_digests(whole)
    assert digests | {"": None} == expected | {"": None}
