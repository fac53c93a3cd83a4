import threading
import time

import joblib
import numpy as np
import pytest
from scipy import stats
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import KFold, ShuffleSplit
from threadpoolctl import threadpool_info, threadpool_limits

from stlam_opt._search.choosing import annealer

from .models import SPACE, Toy, X, bowl, interrupt_at, outcome, toy_search, tried


def test_it_beats_random_search_by_far():
    rng = np.random.default_rng(0)
    draws = bowl(
        rng.random((99, 40)), rng.integers(10, size=(99, 40)), rng.choice(list("xyz"), (99, 40))
    )
    found = [toy_search(n_iter=40, random_state=s).fit(X).best_params_ for s in range(5)]
    assert np.mean([bowl(**params) for params in found]) > draws.max(axis=1).mean() / 10


@pytest.mark.parametrize("noise", [0, 1])
def test_on_a_plateau_every_parameter_keeps_taking_new_values(noise):
    rng = np.random.default_rng(0)
    Toy.rule = lambda a, b, c: noise * rng.normal()
    space = dict.fromkeys("abc", stats.uniform())
    searches = [toy_search(space, n_iter=25, random_state=seed).fit(X) for seed in range(4)]
    gaps = [np.diff(sorted([0, 1, *tried(s, name)])).max() for s in searches for name in "abc"]
    assert np.mean(gaps) < 0.13  # 0.15 for 25 random values


def test_only_the_order_of_scores_matters():
    plain = toy_search(n_iter=25).fit(X)
    Toy.rule = lambda a, b, c: -np.exp(-100 * bowl(a, b, c))
    assert tried(toy_search(n_iter=25).fit(X), "a") == tried(plain, "a")


def test_the_schedule_decides_where_the_chain_goes(monkeypatch):
    usual = tried(toy_search(n_iter=25).fit(X), "a")
    monkeypatch.setattr(annealer.SelfTuningLam, "accept", lambda *args: False)
    assert tried(toy_search(n_iter=25).fit(X), "a") != usual


@pytest.mark.parametrize(
    "make_cv",
    [
        lambda: KFold(3, shuffle=True),
        lambda: ShuffleSplit(3, random_state=np.random.RandomState(0)),
        lambda: KFold(3, shuffle=True).split(X),
    ],
)
def test_all_candidates_see_the_same_folds(make_cv):
    toy_search(cv=make_cv()).fit(X)
    rows = [rows for _, rows in Toy.fits]
    assert rows == rows[:3] * 12


def test_a_used_up_generator_is_refused():
    search = toy_search(cv=KFold(3).split(X)).fit(X)
    with pytest.raises(ValueError, match="cv must give at least one split"):
        search.fit(X)


def test_random_state_fixes_the_result_and_leaves_the_global_generator_alone():
    before = np.random.get_state()[1:3]
    first, again, other = (outcome(toy_search(random_state=s).fit(X)) for s in (0, 0, 1))
    assert first == again != other
    np.testing.assert_equal(np.random.get_state()[1:3], before)
    assert outcome(toy_search(random_state=np.random.RandomState(0)).fit(X)) == first
    assert len({toy_search(random_state=None).fit(X).best_score_ for _ in range(2)}) == 2


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"batch_size": 3}, {"target_score": -0.3}])
@pytest.mark.parametrize("backend", ["loky", "threading", "multiprocessing"])
def test_the_result_does_not_depend_on_n_jobs(backend, options):
    alone = outcome(toy_search(cv=2, **options).fit(X))
    with joblib.parallel_config(backend=backend):
        assert outcome(toy_search(cv=2, n_jobs=2, **options).fit(X)) == alone


def test_the_opening_and_each_batch_are_fitted_at_once():
    together = threading.Barrier(5, timeout=20)
    Toy.on_fit = lambda model: together.wait()
    with joblib.parallel_config(backend="threading"):
        search = toy_search(n_iter=15, batch_size=5, n_jobs=5, error_score="raise").fit(X)
    assert len(set(map(repr, search.cv_results_["params"]))) == 15


def test_fits_keep_their_blas_threads():
    def n_threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    seen = []
    Toy.on_fit = lambda model: seen.append(n_threads())
    with threadpool_limits(2, user_api="blas"):
        before = n_threads()
        toy_search().fit(X)
        assert seen == [before] * 12 and n_threads() == before


def test_initial_params_come_first_as_given_and_once():
    initial = [{"a": 0.3, "b": 7, "c": "y"}, {"a": 55, "c": "w"}, {}]
    search = toy_search(initial_params=initial + initial[:1]).fit(X)
    assert search.cv_results_["params"][:3] == initial
    assert len(Toy.fits) == 12
    assert search.best_index_ == 0


def test_initial_params_near_a_listed_value_do_not_stand_in_for_it():
    initial = [{"b": 2}, {"b": 2.1}, {}, {"b": 0.9, "c": "y"}]
    with pytest.warns(UserWarning, match="total space"):
        search = toy_search({"b": range(15)}, n_iter=31, initial_params=initial).fit(X)
    rest = [params["b"] for params in search.cv_results_["params"][4:]]
    assert sorted(rest) == [0, 1, *range(3, 15)]


@pytest.mark.parametrize("target", [-0.3, -0.01])
def test_target_score_stops_at_the_first_candidate_that_reaches_it(target):
    scores = toy_search(n_iter=60, target_score=target).fit(X).cv_results_["mean_test_score"]
    assert scores[-1] >= target > scores[:-1].max(initial=-1)
    assert len(Toy.fits) == len(scores)


def test_a_huge_n_iter_costs_nothing_when_another_limit_ends_the_search():
    space = SPACE | {"b": stats.poisson(5)}
    assert len(tried(toy_search(space, n_iter=10**9, target_score=-0.001).fit(X), "a")) < 100


@pytest.mark.parametrize(("max_time", "n_candidates"), [(1e-9, 1), (5, 3), (15, 8)])
def test_max_time_lets_a_started_candidate_finish(monkeypatch, max_time, n_candidates):
    monkeypatch.setattr(time, "monotonic", lambda: len(Toy.fits))  # a second per fit
    search = toy_search(cv=2, max_time=max_time, refit=True).fit(X)
    assert len(search.cv_results_["params"]) == n_candidates
    assert len(Toy.fits) == 2 * n_candidates + 1


@pytest.mark.parametrize(("n_fits", "n_finished"), [(5, 2), (17, 8), (24, 12)])
def test_ctrl_c_propagates_and_keeps_the_finished_candidates(n_fits, n_finished):
    search = toy_search(cv=2, refit=True).fit(X)
    whole = search.cv_results_
    Toy.fits = []
    interrupt_at(n_fits)
    with pytest.raises(KeyboardInterrupt) as caught:
        search.fit(X)
    assert caught.value.result is search
    assert search.cv_results_["params"] == whole["params"][:n_finished]
    assert search.best_params_ == whole["params"][whole["mean_test_score"][:n_finished].argmax()]
    with pytest.raises(NotFittedError):
        search.predict(X)


def test_ctrl_c_before_any_candidate_finished_has_no_result():
    interrupt_at(1)
    with pytest.raises(KeyboardInterrupt) as caught:
        toy_search(cv=2).fit(X)
    assert caught.value.result is None


@pytest.mark.filterwarnings("ignore:The total space")
def test_verbose_shows_a_bar_with_the_best_score(capsys):
    toy_search().fit(X)
    assert capsys.readouterr() == ("", "")
    search = toy_search(verbose=1).fit(X)
    last_line = capsys.readouterr().err.split("\r")[-1]
    assert "12/12" in last_line and f"best score={search.best_score_:.6g}" in last_line
    toy_search(verbose=2).fit(X)
    out, err = capsys.readouterr()
    assert [line[:8] for line in out.splitlines()[::2]] == ["[CV] END"] * 12 and not err
    assert out.splitlines()[-1].startswith("12/12 candidates: score=")
    toy_search({"b": [1, 2, 3]}, n_iter=30, target_score=9, verbose=10).fit(X)
    assert "[CV 1/1; 3/3] START" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_iter": 0}, "n_iter"),
        ({"batch_size": 0}, "batch_size"),
        ({"batch_size": "all"}, "batch_size"),
        ({"prune": "yes"}, "prune"),
        ({"steer_by": 1}, "steer_by"),
        ({"max_time": 0}, "max_time"),
        ({"max_fit_time": 0}, "max_fit_time"),
        ({"max_fit_time": "1"}, "max_fit_time"),
        ({"target_score": np.nan}, "target_score"),
        ({"checkpoint": 3}, "checkpoint"),
        ({"initial_params": [1]}, "initial_params must be a list of dicts"),
        ({"initial_params": [{"d": 1}]}, "initial_params.*Invalid parameter 'd'"),
        ({"initial_params": [{"b": b} for b in range(13)]}, "at most n_iter=12; got 13"),
    ],
)
def test_bad_arguments_are_refused_before_any_fit(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        toy_search(SPACE, **options).fit(X)
    assert not Toy.fits
