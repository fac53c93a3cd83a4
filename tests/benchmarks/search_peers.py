"""The searches that the benchmarks compare, each as `search(estimator, space, X, y, ...)`.

Each returns its candidates and their mean test scores, in order of evaluation.
"""

from unittest import mock

import numpy as np
import optuna
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import RandomizedSearchCV, cross_val_score

from stlam_opt import SelfTuningLamSearchCV
from stlam_opt._search import annealer


def _through(search_class):
    def search(estimator, space, X, y, cv, n_iter, seed):
        fitted = search_class(
            estimator, space, n_iter=n_iter, cv=cv, random_state=seed, refit=False
        ).fit(X, y)
        return fitted.cv_results_["params"], fitted.cv_results_["mean_test_score"]

    return search


ours = _through(SelfTuningLamSearchCV)
random_search = _through(RandomizedSearchCV)


def tpe(estimator, space, X, y, cv, n_iter, seed):
    """Optuna's default sampler. A repeated candidate counts, but is not fitted again."""
    candidates, scores = [], {}

    def objective(trial):
        params = suggest(trial, space)
        candidates.append(params)
        key = repr(trial.params)
        if key not in scores:
            model = clone(estimator).set_params(**clone(params, safe=False))
            scores[key] = cross_val_score(model, X, y, cv=cv, error_score="raise").mean()
        return scores[key]

    study = tpe_study(seed)
    study.optimize(objective, n_trials=n_iter)
    return candidates, np.array([trial.value for trial in study.trials])


def tpe_study(seed):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    return optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=seed))


def suggest(trial, space):
    """The same space in Optuna's terms. TPE too is told that listed numbers are ordered."""
    branch = 0
    if isinstance(space, list):
        branch = trial.suggest_categorical("branch", range(len(space)))
        space = space[branch]
    return {name: _suggest(trial, f"{branch}:{name}", source) for name, source in space.items()}


def _suggest(trial, name, source):
    if hasattr(source, "rvs"):
        low, high = source.support()
        if source.dist.name == "randint":
            return trial.suggest_int(name, int(low), int(high))
        return trial.suggest_float(name, low, high, log=source.dist.name == "loguniform")
    if all(type(value) in (int, float) or value is None for value in source):
        return source[trial.suggest_int(name, 0, len(source) - 1)]
    return source[trial.suggest_categorical(name, range(len(source)))]


class _Lookup(BaseEstimator):
    """An estimator whose score is `read(params)`."""

    def __init__(self, read, params=None):
        self.read = read
        self.params = params

    def set_params(self, **params):
        self.params = params
        return self

    def fit(self, X, y=None):
        return self

    def score(self, X, y=None):
        return self.read(self.params)


def search_function(search, read, space, n_iter, seed):
    """The scores that a search finds when it maximises `read(params)`, with no model to fit."""
    return search(_Lookup(read), space, np.zeros((2, 1)), None, [([0], [1])], n_iter, seed)[1]


class _Greedy:
    def start(self, n_steps):
        pass

    def accept(self, cost, candidate_cost, u):
        return candidate_cost <= cost


def _ablated(**replacements):
    def search(*args):
        with mock.patch.multiple(annealer, **replacements):
            return ours(*args)

    return search


def _unscreened(self, pool, origin):
    return pool


def _without_screening(search):
    def unscreened(*args):
        with mock.patch.object(annealer.Annealer, "_screen", _unscreened):
            return search(*args)

    return unscreened


SEARCHES = {"random search": random_search, "TPE": tpe, "SelfTuningLamSearchCV": ours}
ABLATIONS = {
    "greedy acceptance": _ablated(SelfTuningLam=_Greedy),
    "no screening": _without_screening(ours),
    "both changes": _without_screening(_ablated(SelfTuningLam=_Greedy)),
}
