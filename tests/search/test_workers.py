"""Several candidates under way at once."""

import itertools
import os
import threading
import time
import warnings
import weakref

import joblib
import numpy as np
import pytest
import sklearn
from sklearn.exceptions import FitFailedWarning

from stlam_opt._search.choosing.annealer import FEWEST_TO_MODEL
from stlam_opt._search.choosing.batches import Batches, plan_batches

from .models import Toy, Traced, X, outcome, read_trace, toy_search

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def threads():
    with joblib.parallel_config(backend="threading"):
        yield


def test_what_each_candidate_builds_on():
    in_batches = [Batches(3, is_sliding=False).n_known(index, 5) for index in range(2, 12)]
    assert in_batches == [2, 2, 2, 5, 5, 5, 8, 8, 8, 11]
    sliding = [Batches(3, is_sliding=True).n_known(index, 5) for index in range(1, 7)]
    assert sliding == [0, 0, 1, 2, 3, 4]


@pytest.mark.parametrize(("n_folds", "first"), [(1, 3), (3, 3), (5, 2), (10, 2)])
def test_by_default_rounds_start_small_and_grow_with_the_results(n_folds, first):
    batches = plan_batches(None, n_workers=1, n_folds=n_folds, prunes=False, n_iter=10**9)
    assert batches == plan_batches(None, n_workers=64, n_folds=n_folds, prunes=True, n_iter=10)
    starts = sorted({batches.n_known(index, 5) for index in range(5, 1000)})
    sizes = np.diff(starts)
    assert starts[0] == 5 and (sizes[0], sizes[-1]) == (first, 16) and (np.diff(sizes) >= 0).all()


def test_by_default_the_fits_of_a_round_run_at_once():
    opening, later, started = threading.Barrier(10), threading.Barrier(6), itertools.count()
    Toy.on_fit = lambda model: (opening if next(started) < 10 else later).wait(20)
    search = toy_search(n_iter=14, cv=2, n_jobs=10, error_score="raise").fit(X)
    Toy.on_fit = None
    assert outcome(search) == outcome(toy_search(n_iter=14, cv=2).fit(X))


@pytest.mark.parametrize("slow", [3, 5, 11])
def test_with_auto_later_candidates_overtake_a_slow_one(slow):
    options = {"batch_size": "auto", "n_jobs": 2, "n_iter": 18, "error_score": "raise"}
    expected = outcome(toy_search(**options).fit(X))
    overtaken = threading.Event()

    def on_fit(model):
        if model.get_params() == expected[0][slow + 3]:
            overtaken.set()
        if model.get_params() == expected[0][slow]:
            assert overtaken.wait(20)

    Toy.on_fit = on_fit
    assert outcome(toy_search(**options).fit(X)) == expected


def test_auto_without_workers_is_one_at_a_time():
    assert outcome(toy_search(batch_size="auto").fit(X)) == outcome(toy_search(batch_size=1).fit(X))


@pytest.mark.parametrize("prune", [False, True])
def test_auto_resumes_exactly(tmp_path, prune):
    options = {"batch_size": "auto", "n_jobs": 3, "n_iter": 16, "cv": 3, "prune": prune}
    expected = outcome(toy_search(**options).fit(X))
    search = toy_search(checkpoint=tmp_path, error_score="raise", **options)
    Toy.on_fit = lambda model: 1 / (model.get_params() != expected[0][11])
    with pytest.raises(ZeroDivisionError) as raised:
        search.fit(X)
    assert raised.value.result is search
    Toy.on_fit = None
    assert outcome(search.fit(X)) == expected


def test_pre_dispatch_limits_the_fits_under_way():
    running, counts = [], []

    def on_fit(model):
        running.append(model)
        time.sleep(0.002)
        counts.append(len(running))
        running.pop()

    Toy.on_fit = on_fit
    toy_search(batch_size="auto", n_jobs=8, pre_dispatch="n_jobs // 4").fit(X)
    assert max(counts) <= 2


def test_workers_get_the_callers_configuration():
    seen = set()
    Toy.on_fit = lambda model: seen.add(sklearn.get_config()["working_memory"])
    with sklearn.config_context(working_memory=7):
        toy_search(batch_size="auto", n_jobs=2).fit(X)
    assert seen == {7}


@pytest.mark.parametrize(
    ("options", "warns"),
    [
        ({"n_jobs": 4, "cv": 5, "batch_size": 1}, True),
        ({"n_jobs": 16, "cv": 3, "batch_size": 1, "n_iter": 10}, True),
        ({"n_jobs": 4, "cv": 4, "batch_size": 1, "prune": True}, True),
        ({"n_jobs": 2, "cv": 5, "batch_size": 1}, False),
        ({"n_jobs": 4, "cv": 4, "batch_size": 1}, False),
        ({"n_jobs": 16, "cv": 3, "n_iter": 30}, False),
        ({"n_jobs": 64, "cv": 3, "n_iter": 10}, False),  # slow, but "auto" would be no faster
        ({"n_jobs": 64, "cv": 3, "n_iter": 40}, True),
        ({"n_jobs": 16, "cv": 3, "target_score": 9}, True),
        ({"n_jobs": 10, "batch_size": "auto"}, False),
        ({"n_jobs": 10, "n_iter": 5}, False),
        ({"n_jobs": 10, "space": {"b": range(7)}}, False),
    ],
)
def test_a_clearly_slower_search_warns_once_at_the_users_line(options, warns):
    with warnings.catch_warnings(record=True, action="always") as caught:
        toy_search(**{"cv": 2, "n_iter": 15} | options).fit(X)
    slow = [warning.filename for warning in caught if 'batch_size="auto"' in str(warning.message)]
    assert slow == [__file__] * warns


@pytest.mark.parametrize("n_iter", [10, 17, 30])
def test_with_auto_at_least_half_of_the_candidates_learn_from_scores(n_iter):
    batches = plan_batches("auto", n_workers=64, n_folds=3, prunes=False, n_iter=n_iter)
    known = [batches.n_known(index, max(batches.size, 5)) for index in range(n_iter)]
    assert sum(count >= FEWEST_TO_MODEL for count in known) >= n_iter / 2


class Counted(list):
    sent = 0

    def __reduce__(self):
        Counted.sent += 1
        return list, (list(self),)


def test_a_worker_process_is_sent_the_data_far_less_often_than_it_fits(tmp_path):
    Counted.sent, model = 0, Traced(folder=str(tmp_path), seconds=0.01)
    with joblib.parallel_config(backend="loky"):
        toy_search(estimator=model, n_jobs=2, cv=4, n_iter=20, scoring=nothing).fit(Counted(X))
    assert len(read_trace(tmp_path)) == 80 and 1 <= Counted.sent <= 40


def count_witnesses():
    return len(Witness.alive)


class Witness:
    """Stands for data that take up a worker's memory."""

    alive = weakref.WeakSet()

    def __init__(self):
        Witness.alive.add(self)

    def __reduce__(self):
        return Witness, ()


def test_a_worker_process_keeps_no_data(tmp_path):
    rows = [(Witness(), np.ones(2**18)), *X[1:]]
    model = Traced(folder=str(tmp_path), seconds=0.01)
    with joblib.parallel_config(backend="loky"):
        toy_search(estimator=model, n_jobs=2, cv=2, scoring=nothing).fit(rows)
        assert joblib.Parallel(2)([joblib.delayed(count_witnesses)()] * 8) == [0] * 8


def nothing(model, X, y=None):
    return 0.0


class Greedy(Toy):
    def fit(self, X, y=None):
        if self.a > 1:
            os._exit(9)
        return super().fit(X, y)


class Doomed(Traced):
    def fit(self, X, y=None):
        super().fit(X)
        os._exit(9)


def test_a_fit_that_kills_its_worker_fails_alone():
    options = {"estimator": Greedy(), "initial_params": [{"a": 0.4}, {"a": 2}], "n_iter": 7}
    with joblib.parallel_config(backend="loky"):
        with pytest.warns(FitFailedWarning, match=r"worker died.*\{'a': 2\}"):
            search = toy_search(n_jobs=2, **options).fit(X)
        assert np.isnan(search.cv_results_["mean_test_score"]).tolist() == [0, 1, 0, 0, 0, 0, 0]
        with pytest.raises(Exception, match=r"worker died.*\{'a': 2\}"):
            toy_search(n_jobs=2, error_score="raise", **options).fit(X)


def test_a_model_that_kills_its_worker_is_reported_at_the_first_such_fit(tmp_path):
    model = Doomed(folder=str(tmp_path))
    warnings.simplefilter("error", FitFailedWarning)
    with joblib.parallel_config(backend="loky"), pytest.raises(FitFailedWarning, match="died"):
        toy_search(estimator=model, n_jobs=2, n_iter=30, cv=3).fit(X)
    assert len(read_trace(tmp_path)) <= 4


def test_a_worker_that_dies_by_chance_costs_no_fit(tmp_path):
    model = Traced(folder=str(tmp_path), die_at=9)
    with joblib.parallel_config(backend="loky"):
        search = toy_search(estimator=model, n_jobs=2, cv=2).fit(X)
    assert (tmp_path / "died").exists() and outcome(search) == outcome(toy_search(cv=2).fit(X))
