"""The callbacks of `set_callbacks` hear what scikit-learn's own search tells them."""

import joblib
import numpy as np
import pytest
import sklearn
from sklearn.datasets import load_iris
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import RandomizedSearchCV

from stlam_opt import SelfTuningLamSearchCV

from .models import toy_search

callback = pytest.importorskip("sklearn.callback")
pytestmark = pytest.mark.filterwarnings("ignore")
X, y = load_iris(return_X_y=True)


class Recorder(callback.FitCallback):
    def __init__(self):
        self.events, self.roots = [], set()

    def __deepcopy__(self, memo):
        return self

    def _accept_sample_weight(self, hook_name):
        return True

    def setup(self, estimator, context):
        self.events.append("setup")

    def teardown(self, estimator, context):
        self.events.append("teardown")

    if sklearn.__version__.startswith("1.9."):

        def on_fit_task_begin(self, estimator, context, *, X=None, metadata=None):
            self._record("begin", context, X, (metadata or {}).get("sample_weight"))

        def on_fit_task_end(self, estimator, context, *, X=None, metadata=None):
            self._record("end", context, X, (metadata or {}).get("sample_weight"))

    else:

        def on_fit_task_begin(self, estimator, context, *, X=None, sample_weight=None):
            self._record("begin", context, X, sample_weight)

        def on_fit_task_end(self, estimator, context, *, X=None, sample_weight=None):
            self._record("end", context, X, sample_weight)

    def _record(self, hook, context, X, weights):
        task = context.task_name, context.task_id, context.max_subtasks
        self.events.append((hook, *task, np.shape(X), np.shape(weights)))
        self.roots.add(context.root_uuid)


@pytest.mark.parametrize("routing", [False, True])
def test_the_searchs_callbacks_hear_the_same(routing):
    def events(search_class):
        model, recorder = LogisticRegression(max_iter=3), Recorder()
        if routing:
            model.set_fit_request(sample_weight=True).set_score_request(sample_weight=False)
            for hook in "begin", "end":
                if ask := getattr(recorder, f"set_on_fit_task_{hook}_request", None):
                    ask(sample_weight=True)
        search = search_class(model, {"C": [1, 2, 3]}, n_iter=5, cv=2).set_callbacks(recorder)
        search.fit(X, y, sample_weight=np.ones(len(y)))
        return recorder.events

    with sklearn.config_context(enable_metadata_routing=routing):
        assert events(SelfTuningLamSearchCV) == events(RandomizedSearchCV)


def test_the_models_own_callbacks_see_one_run():
    recorder = Recorder()
    model = LogisticRegression(max_iter=3).set_callbacks(recorder)
    SelfTuningLamSearchCV(model, {"C": [1, 2]}, n_iter=2, cv=2).fit(X, y)
    assert len(recorder.roots) == 1


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_huge_n_iter_makes_no_tasks_in_advance(n_jobs):
    recorder = Recorder()
    search = toy_search(n_iter=10**12, target_score=-9, n_jobs=n_jobs, batch_size="auto")
    with joblib.parallel_config(backend="threading"):
        search.set_callbacks(recorder).fit(X)
    assert ("end", "search", 0, 10**12, (), ()) in recorder.events
