"""`max_fit_time`. A stuck fit would take days, so no test hangs on how fast the machine is."""

import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import joblib
import numpy as np
import psutil
import pytest
import sklearn
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import cross_val_score

from .models import Toy, Traced, X, outcome, read_trace, toy_search

pytestmark = pytest.mark.slow

LIMIT = 1.5
INITIAL = [{"a": 0.4}, {"a": 2}, {"a": 0.6}]


class Stuck(Traced):
    """With `a` at 2 it starts a process, and hangs in native code that holds the GIL."""

    def fit(self, X, y=None):
        if self.a == 2:
            child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
            with open(Path(self.folder, "children"), "a") as log:
                print(child.pid, file=log)
        super().fit(X)
        if self.a == 3:
            os._exit(9)
        return sum(range(10**15)) if self.a == 2 else self


def limited(folder, **options):
    options = {"initial_params": INITIAL, "n_iter": 7, "cv": 3, "max_fit_time": LIMIT} | options
    return toy_search(estimator=Stuck(folder=str(folder)), **options)


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def soon(condition):
    return any(condition() or time.sleep(0.05) for _ in range(1200))


def nothing_is_left(folder):
    pids = [pid for pid, _ in read_trace(folder) if pid != os.getpid()]
    children = list(map(int, Path(folder, "children").read_text().split()))
    return not any(map(is_running, pids)) and soon(lambda: not any(map(is_running, children)))


@pytest.mark.parametrize(("n_jobs", "prune"), [(None, False), (2, False), (2, True)])
def test_a_stuck_fit_fails_alone_and_its_other_folds_are_not_started(tmp_path, n_jobs, prune):
    search = limited(tmp_path, n_jobs=n_jobs, prune=prune, error_score=9, refit=True)
    with pytest.warns(FitFailedWarning, match=r"\{'a': 2\} was stopped after max_fit_time") as said:
        table = search.fit(X).cv_results_
    values = [a for _, a in read_trace(tmp_path)]
    assert values.count(2) <= (n_jobs or 1) and values.count(0.6) in (3, 4)  # with the refit
    assert str(said[-1].message).startswith(f"{values.count(2)} fits failed")
    assert (table["mean_test_score"] == 9).tolist() == [0, 1, 0, 0, 0, 0, 0]
    assert (table["rank_test_score"][1], table["mean_fit_time"][1]) == (7, LIMIT)
    assert search.stop_reason_ == "n_iter" and nothing_is_left(tmp_path)


def test_a_limit_that_is_not_reached_changes_nothing():
    def scoring(model, X, y=None):
        return model.score(X) + sklearn.get_config()["working_memory"]

    data = np.arange(2.0**18).reshape(16, -1)  # large enough to be mapped
    with sklearn.config_context(working_memory=7):
        runs = [toy_search(cv=2, scoring=scoring, max_fit_time=s).fit(data) for s in (None, 1e30)]
    assert outcome(runs[0]) == outcome(runs[1])


class SlowToArrive(Toy):
    def __setstate__(self, state):
        time.sleep(2 * LIMIT)
        super().__setstate__(state)

    def fit(self, X, y=None):
        time.sleep(LIMIT * (len(X) == 12) * 1.1)
        return self


def test_neither_starting_up_nor_the_refit_counts():
    search = toy_search(estimator=SlowToArrive(), n_iter=1, max_fit_time=LIMIT, refit=True)
    assert search.set_params(error_score="raise").fit(X).refit_time_ > LIMIT


def test_with_error_score_raise_it_raises_and_keeps_what_is_finished(tmp_path):
    with pytest.raises(TimeoutError, match="max_fit_time") as raised:
        limited(tmp_path, error_score="raise").fit(X)
    assert raised.value.result.best_params_ == INITIAL[0] and nothing_is_left(tmp_path)


def test_an_error_of_the_model_is_raised_as_itself():
    with pytest.raises(ZeroDivisionError):
        toy_search(scoring=lambda *_: 1 / 0, max_fit_time=60, error_score="raise").fit(X)


def test_it_raises_if_every_fit_was_stopped(tmp_path):
    with pytest.raises(ValueError, match="(?s)All the 1 fits failed.*max_fit_time"):
        limited(tmp_path, initial_params=[{"a": 2}], n_iter=1).fit(X)


def test_a_fit_that_kills_its_process_is_repeated_once(tmp_path):
    search = limited(tmp_path, initial_params=[{"a": 3}], n_iter=2, cv=[([0], [1])])
    with pytest.warns(FitFailedWarning, match="worker died"):
        assert search.fit(X).best_index_ == 1
    assert [a for _, a in read_trace(tmp_path)].count(3) == 2


def test_a_stopped_candidate_is_tried_again_from_a_checkpoint(tmp_path):
    for _ in range(2):
        with pytest.warns(FitFailedWarning):
            limited(tmp_path, n_iter=3, checkpoint=tmp_path / "file").fit(X)
    assert [a for _, a in read_trace(tmp_path)] == [0.4] * 3 + [2] + [0.6] * 3 + [2]


def test_it_works_inside_a_parallel_cross_validation():
    search = toy_search(n_iter=2, cv=2, max_fit_time=60, refit=True, error_score="raise")
    assert np.isfinite(cross_val_score(search, X, cv=2, n_jobs=2, error_score="raise")).all()


@pytest.mark.skipif(os.name != "posix", reason="sends signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_no_fit_outlives_a_search_that_is_interrupted_or_killed(tmp_path, name):
    seconds = 3 if name == "SIGKILL" else 1e6
    program = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        f"from {__name__} import *; limited({str(tmp_path)!r}, max_fit_time={seconds}).fit(X)"
    )
    root = Path(__file__).parents[2]
    with subprocess.Popen(
        [sys.executable, "-c", program], cwd=root, stderr=subprocess.DEVNULL
    ) as p:
        assert soon(lambda: (tmp_path / "fits").exists() and len(read_trace(tmp_path)) >= 4)
        p.send_signal(getattr(signal, name))
    assert soon(lambda: not is_running(read_trace(tmp_path)[3][0]))
    if is_running(child := int((tmp_path / "children").read_text())):
        os.kill(child, signal.SIGKILL)


def test_threads_cannot_stop_a_fit_and_are_refused_before_any_work(tmp_path):
    with joblib.parallel_config("threading"), pytest.raises(ValueError, match="cannot stop a fit"):
        toy_search(n_jobs=2, max_fit_time=60, checkpoint=tmp_path / "file").fit(X)
    assert not Toy.fits and not list(tmp_path.iterdir())


def test_what_cannot_be_sent_is_explained():
    lock = threading.Lock()
    with pytest.raises(TypeError, match="With max_fit_time, fits run in other processes"):
        toy_search(scoring=lambda *_: lock.locked(), max_fit_time=60).fit(X)
