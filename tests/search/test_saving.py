import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import joblib
import numpy as np
import pytest
from scipy import stats
from sklearn.datasets import load_iris
from sklearn.exceptions import FitFailedWarning
from sklearn.feature_selection import SelectKBest, chi2, f_classif
from sklearn.metrics import f1_score, make_scorer
from sklearn.model_selection import KFold, StratifiedKFold, cross_validate
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from stlam_opt import SelfTuningLamSearchCV, _checkpoint
from stlam_opt._search.choosing import annealer, opening

from .models import SPACE, Toy, Traced, X, interrupt_at, outcome, read_trace, toy_search

pytestmark = pytest.mark.slow

DATA = Path(__file__).parent / "data"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "search.checkpoint"


def interrupted(search, n_fits, data=X):
    Toy.fits = []
    interrupt_at(n_fits)
    with pytest.raises(KeyboardInterrupt):
        search.fit(data)
    Toy.fits = []
    return search


@pytest.mark.parametrize("batch_size", [1, 3])
@pytest.mark.parametrize("n_fits", [0, 3, 10, 15, 23])
def test_a_resumed_search_is_the_uninterrupted_one_and_repeats_no_fit(path, n_fits, batch_size):
    # With random_state=None, the global generator sets the candidates and the folds.
    options = {"cv": KFold(2, shuffle=True), "random_state": None, "batch_size": batch_size}
    np.random.seed(1)
    expected = outcome(toy_search(**options).fit(X))
    np.random.seed(1)
    interrupted(toy_search(checkpoint=path, **options), n_fits)
    np.random.seed(2)
    assert outcome(toy_search(checkpoint=path, **options).fit(X)) == expected
    assert len(Toy.fits) == 24 - n_fits


def test_a_long_conditional_search_resumes_exactly(path):
    space = [SPACE, {"a": stats.norm(), "b": stats.poisson(5)}]
    expected = outcome(toy_search(space, n_iter=130).fit(X))
    interrupted(toy_search(space, n_iter=130, checkpoint=path), 110)
    assert outcome(toy_search(space, n_iter=130, checkpoint=path).fit(X)) == expected


def dying_search(folder):
    model = Traced(folder=str(folder), seconds=0.01, die_at=17)
    cv = KFold(2, shuffle=True)
    return toy_search(estimator=model, cv=cv, random_state=None, checkpoint=Path(folder, "saved"))


def test_a_killed_process_resumes(tmp_path):
    script = (
        "import sys, numpy; from stlam_opt import _checkpoint\n"
        "from tests.search.test_saving import X, dying_search\n"
        "from tests.seeds import shift_seeds; shift_seeds()\n"
        "_checkpoint.SECONDS_BETWEEN_SAVES = 0.02\n"
        "numpy.random.seed(1); dying_search(sys.argv[1]).fit(X)"
    )
    root = Path(__file__).parents[2]
    assert subprocess.run([sys.executable, "-c", script, tmp_path], cwd=root).returncode == 9
    resumed = dying_search(tmp_path).fit(X)
    np.random.seed(1)
    assert outcome(resumed) == outcome(toy_search(cv=resumed.cv, random_state=None).fit(X))
    assert len(read_trace(tmp_path)) < 17 + 24


def test_finished_fits_are_saved_while_a_slow_one_runs(path, monkeypatch):
    monkeypatch.setattr(_checkpoint, "SECONDS_BETWEEN_SAVES", 0.01)
    copy = path.with_name("copy")

    def wait_for_a_save(model):
        if len(Toy.fits) == 7:
            deadline = time.monotonic() + 20
            while path.read_text().count("fit_time") < 7 and time.monotonic() < deadline:
                time.sleep(0.01)
            shutil.copy(path, copy)

    Toy.on_fit = wait_for_a_save
    n_threads = threading.active_count()
    toy_search(checkpoint=path).fit(X)
    assert threading.active_count() <= n_threads
    Toy.fits, Toy.on_fit = [], None
    toy_search(checkpoint=copy).fit(X)
    assert len(Toy.fits) == 5


def test_saved_candidates_serve_a_release_that_proposes_differently(path, monkeypatch):
    saved = interrupted(toy_search(checkpoint=path), 8).cv_results_["params"]
    monkeypatch.setattr(opening, "_OPENING_SIZE", 7)
    monkeypatch.setattr(annealer, "_POOL_SIZE", 90)
    assert toy_search(checkpoint=path).fit(X).cv_results_["params"][:8] == saved
    assert len(Toy.fits) == 4


def test_n_iter_may_change_and_no_candidate_is_lost(path):
    first, shorter, longer = (
        toy_search(checkpoint=path, n_iter=n).fit(X).cv_results_["params"] for n in (12, 4, 15)
    )
    assert shorter == first[:4] and longer[:12] == first
    assert len(Toy.fits) == len(longer) == 15


@pytest.mark.parametrize("limit", [{"max_time": 1e-9}, {"target_score": -0.3}])
def test_a_search_stopped_by_a_limit_goes_on_without_it(path, limit):
    assert len(toy_search(checkpoint=path, **limit).fit(X).cv_results_["params"]) < 12
    resumed = toy_search(checkpoint=path).fit(X)
    assert len(Toy.fits) == 12
    assert outcome(resumed) == outcome(toy_search().fit(X))


def test_objects_are_not_stored_but_found_again(path):
    def scaler(factor):
        return lambda x: factor * x

    def search():
        values = [scaler(1), scaler(2), SVC(), (1, SVC(C=2)), np.float32(2), {"k": (1, None)}]
        options = {"checkpoint": path, "n_iter": 7, "initial_params": [{"a": len}]}
        return values, toy_search({"a": values}, **options)

    Toy.rule = lambda a, b, c: a(1) if getattr(a, "__name__", "") == "<lambda>" else 0
    interrupted(search()[1], 6)
    values, resumed = search()
    assert resumed.fit(X).best_params_["a"] is values[1]
    assert sorted(repr(p["a"]) for p in resumed.cv_results_["params"]) == sorted(
        map(repr, [len, *values])
    )
    assert len(Toy.fits) == 1
    assert "pickle" not in path.read_text()


def test_a_generator_of_other_folds_yields_to_the_saved_ones(path):
    first = toy_search(cv=KFold(2).split(X), checkpoint=path, n_iter=3).fit(X)
    with pytest.warns(UserWarning, match="saved folds are used"):
        toy_search(cv=KFold(2, shuffle=True, random_state=0).split(X), checkpoint=path).fit(X)
    assert [rows for _, rows in Toy.fits] == [rows for _, rows in Toy.fits[: first.n_splits_]] * 12


@pytest.mark.parametrize(
    ("name", "options", "data"),
    [
        ("X", {}, (X + 1e-9,)),
        ("y", {}, (X, np.ones(12))),
        ("estimator", {"estimator": Toy(b=1)}, (X,)),
        ("param_distributions", {"space": SPACE | {"a": stats.uniform(0, 2)}}, (X,)),
        ("param_distributions", {"space": SPACE | {"c": ["x", "y"]}}, (X,)),
        ("scoring", {"scoring": lambda model, X: 1}, (X,)),
        ("cv", {"cv": [(np.arange(5), np.arange(5, 12))]}, (X,)),
        ("random_state", {"random_state": 1}, (X,)),
        ("return_train_score", {"return_train_score": True}, (X,)),
    ],
)
def test_a_file_of_another_search_is_refused_and_left_alone(path, name, options, data):
    toy_search(checkpoint=path, n_iter=2).fit(X)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"{path.name}.*another {name}"):
        toy_search(checkpoint=path, **options).fit(*data)
    assert path.read_bytes() == before and len(Toy.fits) == 2


def test_a_damaged_file_or_an_unwritable_path_is_refused_before_any_fit(path):
    path.write_text("notes")
    for bad in path, path.parent / "missing" / path.name:
        with pytest.raises(ValueError, match=path.name):
            toy_search(checkpoint=bad).fit(X)
    assert path.read_text() == "notes" and not Toy.fits


def test_a_resumed_search_says_so(path):
    toy_search(checkpoint=path, n_iter=2).fit(X)
    with pytest.warns(UserWarning, match=f"Resumed from checkpoint '{path}', with its 2 fits"):
        toy_search(checkpoint=path, n_iter=3).fit(X)


def test_failed_fits_are_tried_again(path):
    Toy.on_fit = lambda model: 1 / (len(Toy.fits) - 2)
    with pytest.warns(FitFailedWarning):
        toy_search(checkpoint=path, n_iter=4).fit(X)
    Toy.fits, Toy.on_fit = [], None
    assert outcome(toy_search(checkpoint=path, n_iter=4).fit(X)) == outcome(
        toy_search(n_iter=4).fit(X)
    )
    assert len(Toy.fits) == 2 + 4  # the last two had failed


def test_a_dropped_initial_object_stays_in_the_file_for_when_it_is_back(path):
    Toy.rule = lambda a, b, c: b
    options = {"checkpoint": path, "n_iter": 3}
    first = toy_search(initial_params=[{"a": SVC()}], **options).fit(X).cv_results_["params"]
    assert toy_search(**options).fit(X).cv_results_["params"][:2] == first[1:]
    back = toy_search(initial_params=[{"a": SVC()}], checkpoint=path, n_iter=4).fit(X)
    assert len(back.cv_results_["params"]) == len(Toy.fits) == 4


class Stopper:
    """Keeps what it saw in the last fit, as LightGBM's early stopping does."""

    def __init__(self, rounds):
        self.rounds, self.seen = rounds, []

    def __call__(self, model):
        self.seen = [model.C]


class Stopped(SVC):
    def fit(self, X, y, callbacks=()):
        for callback in callbacks:
            callback(self)
        return super().fit(X, y)


def test_fit_parameters_that_keep_state_resume_and_their_settings_count(path):
    def fit(stopper):
        search = SelfTuningLamSearchCV(Stopped(), {"C": [1, 2]}, n_iter=2, cv=2, checkpoint=path)
        return search.fit(*load_iris(return_X_y=True), callbacks=[stopper]).cv_results_

    used = Stopper(3)
    times = [fit(stopper)["mean_fit_time"].tolist() for stopper in (used, used, Stopper(3))]
    assert times[0] == times[1] == times[2]
    with pytest.raises(ValueError, match="another set of fit parameters"):
        fit(Stopper(4))


@pytest.mark.parametrize("n_jobs", [1, 3])
def test_a_folder_lets_nested_cross_validation_resume(tmp_path, n_jobs):
    def scores(n_iter):
        search = toy_search(checkpoint=tmp_path, n_iter=n_iter, cv=2, random_state=None)
        options = {"cv": 3, "n_jobs": n_jobs, "error_score": "raise"}
        with joblib.parallel_config(backend="threading"):
            table = cross_validate(search, X, scoring=lambda s, X: s.best_score_, **options)
        return table["test_score"].tolist()

    assert scores(3) == scores(3) and len(Toy.fits) == 3 * 3 * 2
    scores(4)
    assert len(Toy.fits) == 3 * 4 * 2 and len(list(tmp_path.iterdir())) == 3


def test_a_folder_has_a_file_for_each_problem_whatever_state_its_parameters_keep(tmp_path):
    class Log:
        def __init__(self, rounds):
            self.rounds, self.seen = rounds, []

        def __call__(self, model):
            self.seen.append(model.C)

    class Unsigned(Log):
        def __init__(self, limit):  # so that it cannot be known by its arguments
            super().__init__(limit)

    def fit_times(log, space=(1, 2)):
        space = {"C": list(space)}
        search = SelfTuningLamSearchCV(Stopped(), space, n_iter=2, cv=2, checkpoint=tmp_path)
        search.fit(*load_iris(return_X_y=True), callbacks=[log])
        return tuple(search.cv_results_["mean_fit_time"])

    used = Unsigned(3)
    assert len({fit_times(log) for log in (used, used, Unsigned(3))}) == 1
    assert len(list(tmp_path.iterdir())) == 1
    fit_times(Unsigned(4))
    fit_times(used, space=(1, 3))
    assert len(list(tmp_path.iterdir())) == 3


def test_an_error_carries_the_finished_candidates():
    Toy.on_fit = lambda model: 1 / (len(Toy.fits) - 4)
    search = toy_search(error_score="raise")
    with pytest.raises(ZeroDivisionError) as raised:
        search.fit(X)
    assert raised.value.result is search
    assert len(search.cv_results_["params"]) == len(Toy.fits) == 4


def stored_search(path, n_iter):
    """The call that wrote the files, with `n_iter=8`."""
    space = [
        {"model": [SVC()], "model__C": stats.loguniform(0.01, 100), "pick__k": range(1, 5)},
        {
            "model": [KNeighborsClassifier(weights="distance")],
            "model__n_neighbors": stats.randint(1, 20),
            "pick__score_func": [chi2, f_classif],
            "scale": ["passthrough", StandardScaler(with_mean=False)],
        },
    ]
    return SelfTuningLamSearchCV(
        Pipeline([("scale", "passthrough"), ("pick", SelectKBest(k=2)), ("model", SVC())]),
        space,
        n_iter=n_iter,
        scoring={"accuracy": "accuracy", "f1": make_scorer(f1_score, average="macro")},
        refit="f1",
        cv=StratifiedKFold(3, shuffle=True),
        checkpoint=path,
    ).fit(*load_iris(return_X_y=True, as_frame=True))


@pytest.mark.fixed_seed
@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_file_of_each_version_opens(version, path):
    stored = DATA / f"version-{version}.checkpoint"
    saved, extended = (
        stored_search(shutil.copy(stored, path), n_iter).cv_results_ for n_iter in (8, 10)
    )
    assert len(extended["params"]) == 10
    # Times that agree to the last digit can only have come from the file.
    assert extended["mean_fit_time"][:8].tolist() == saved["mean_fit_time"].tolist()


def test_a_dict_of_numbers_bound_in_the_scoring_is_compared_and_a_tally_is_not(path):
    def search(prices):
        tally = {}

        def scoring(model, X):
            tally["calls"] = tally.get("calls", 0) + 1
            return prices["miss"] * model.score(X)

        return toy_search(scoring=scoring, checkpoint=path)

    first = search({"miss": 1}).fit(X)
    expected = outcome(first)
    assert outcome(first.fit(X)) == outcome(search({"miss": 1}).fit(X)) == expected
    with pytest.raises(ValueError, match="another scoring"):
        search({"miss": 50}).fit(X)


def test_a_name_that_ends_in_a_slash_becomes_a_folder(tmp_path):
    for data in X, X + 1:
        toy_search(checkpoint=f"{tmp_path}/searches/").fit(data)
    assert len(list(tmp_path.glob("searches/*.checkpoint"))) == 2
