"""Several candidates under way at once."""

import threading
import time
import warnings

import joblib
import pytest
import sklearn

from stlam_opt._search.batches import Batches

from .models import Toy, X, outcome, toy_search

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
    assert outcome(toy_search(batch_size="auto").fit(X)) == outcome(toy_search().fit(X))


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
    ("options", "n_idle"),
    [
        ({"n_jobs": 5}, 3),
        ({"n_jobs": 3, "prune": True}, 2),
        ({"n_jobs": 4}, None),
        ({"n_jobs": 5, "batch_size": "auto"}, None),
        ({"n_jobs": 5, "n_iter": 5}, None),
        ({"n_jobs": 5, "space": {"b": range(7)}}, None),
    ],
)
def test_idle_workers_are_reported_once_at_the_users_line(options, n_idle):
    with warnings.catch_warnings(record=True, action="always") as caught:
        toy_search(**{"cv": 2, "n_iter": 7} | options).fit(X)
    idle = [warning for warning in caught if 'batch_size="auto"' in str(warning.message)]
    found = [(int(str(warning.message).split()[0]), warning.filename) for warning in idle]
    assert found == ([(n_idle, __file__)] if n_idle else [])
