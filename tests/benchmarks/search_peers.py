"""The searches that the benchmarks compare, each as `search(estimator, space, X, y, ...)`.

Each returns its candidates and their mean test scores, in order of evaluation.
"""

from functools import partial
from unittest import mock

import numpy as np
import optuna
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import RandomizedSearchCV, cross_val_score

from stlam_opt import SelfTuningLamSearchCV
from stlam_opt._search import estimator as front_end
from stlam_opt._search.choosing import annealer
from stlam_opt._search.choosing.batches import Batches, plan_batches


def _through(search_class, estimator, space, X, y, cv, n_iter, seed, **options):
    search = search_class(
        estimator, space, n_iter=n_iter, cv=cv, random_state=seed, refit=False, **options
    )
    table = search.fit(X, y).cv_results_
    return table["params"], table["mean_test_score"]


def _through_optuna(sampler, estimator, space, X, y, cv, n_iter, seed, batch_size=1):
    """A repeated candidate counts, but is not fitted again."""
    study = make_study(sampler(seed=seed))
    candidates, scores = [], {}
    while len(candidates) < n_iter:
        batch = []
        for _ in range(min(batch_size, n_iter - len(candidates))):
            batch.append((trial := study.ask(), suggest(trial, space)))
        for trial, params in batch:
            if (key := repr(trial.params)) not in scores:
                model = clone(estimator).set_params(**clone(params, safe=False))
                scores[key] = cross_val_score(model, X, y, cv=cv, error_score="raise").mean()
            study.tell(trial, scores[key])
            candidates.append(params)
    return candidates, np.array([trial.value for trial in study.trials])


ours = partial(_through, SelfTuningLamSearchCV)
random_search = partial(_through, RandomizedSearchCV)
tpe = partial(_through_optuna, partial(optuna.samplers.TPESampler, constant_liar=True))
gp_sampler = partial(_through_optuna, optuna.samplers.GPSampler)


def make_study(sampler):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    return optuna.create_study(direction="maximize", sampler=sampler)


def suggest(trial, space):
    """The same space in Optuna's terms. It too is told that listed numbers are ordered."""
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


def search_function(search, read, space, n_iter, seed, **options):
    """The scores that a search finds when it maximises `read(params)`, with no model to fit."""
    data = np.zeros((2, 1)), None, [([0], [1])]
    return search(_Lookup(read), space, *data, n_iter, seed, **options)[1]


class _Greedy:
    def start(self, n_steps):
        pass

    def accept(self, cost, candidate_cost, u):
        return candidate_cost <= cost


def _patched(search, owner, **replacements):
    def patched(*args):
        with mock.patch.multiple(owner, **replacements):
            return search(*args)

    return patched


def _sliding(size):
    """What `batch_size="auto"` does when the workers call for this many candidates."""
    return _patched(ours, front_end, plan_batches=lambda *_: Batches(size, is_sliding=True))


def _as_on_five_folds(batch_size, n_workers, n_folds, *others):
    return plan_batches(batch_size, n_workers, 5, *others)


_unscreened = _patched(ours, annealer.Annealer, _screen=lambda self, pool, model: pool)

SEARCHES = {
    "ours": ours,
    "ours-5-folds": _patched(ours, front_end, plan_batches=_as_on_five_folds),
    "random": random_search,
    "tpe": tpe,
    "gp": gp_sampler,
    **{f"ours-batch-{size}": partial(ours, batch_size=size) for size in (1, 4, 8)},
    **{f"ours-auto-{size}": _sliding(size) for size in (4, 8)},
    **{f"tpe-batch-{size}": partial(tpe, batch_size=size) for size in (4, 8)},
    "greedy": _patched(ours, annealer, SelfTuningLam=_Greedy),
    "unscreened": _unscreened,
    "greedy-unscreened": _patched(_unscreened, annealer, SelfTuningLam=_Greedy),
}


def add_searches_option(parser):
    parser.add_argument(
        "--searches", nargs="+", choices=SEARCHES, default=["ours", "random", "tpe"]
    )
