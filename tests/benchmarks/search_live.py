"""The search beside random search and Optuna's TPE, fitting real models to real tables.

Each seed sets the training rows, the held-out rows and three folds, which all searches share.
Times are those of the processor, and include each search's own work.

    python -m tests.benchmarks.search_live [--rows 2000] [--candidates 30] [--seeds 7]
"""

import argparse
import itertools
import warnings
from time import process_time

import numpy as np
import optuna
from joblib import Parallel, delayed
from scipy.stats import sem
from sklearn.base import clone
from sklearn.metrics import get_scorer
from sklearn.model_selection import ParameterSampler, cross_val_score

from stlam_opt import SelfTuningLamSearchCV

from .common import print_header, print_row
from .search_peers import make_study, suggest
from .search_tasks import FAMILIES, FIRST_SEED, TABLES, prepare

ROWS = (
    "Ours",
    "Ours with `prune=True`",
    "Ours with `batch_size=1`",
    "Random search",
    "Random search, in our time",
    "TPE",
    "TPE, in our time",
)


def random_search(space, score, seed):
    for params in ParameterSampler(space, 10**6, random_state=seed):
        yield params, score(params)


def tpe(space, score, seed):
    study = make_study(optuna.samplers.TPESampler(seed=seed))
    while True:
        params = suggest(trial := study.ask(), space)
        study.tell(trial, value := score(params))
        yield params, value


def compare(table, family, seed, rows, n_iter):
    """The held-out loss and the seconds, for each of `ROWS`."""
    estimator, space, scoring, training, held_out, cv = prepare(table, family, seed, rows)

    def model(params):
        return clone(estimator).set_params(**params)

    def score(params):
        return cross_val_score(model(params), *training, cv=cv, scoring=scoring).mean()

    def loss(params):
        return 1 - get_scorer(scoring)(model(params).fit(*training), *held_out)

    results = []
    with warnings.catch_warnings(action="ignore"):
        for variant in {}, {"prune": True}, {"batch_size": 1}:
            began, options = process_time(), {"n_iter": n_iter, "cv": cv, "scoring": scoring}
            search = SelfTuningLamSearchCV(
                estimator, space, refit=False, random_state=seed, **options, **variant
            ).fit(*training)
            results.append((search.best_params_, process_time() - began))
        allowed = results[0][1]
        for peer in random_search, tpe:
            began, tried = process_time(), []
            for params, value in peer(space, score, seed):
                tried.append((value, params, process_time() - began))
                if len(tried) >= n_iter and tried[-1][2] >= allowed:
                    break
            # In our time, a peer may finish the candidate that it has begun.
            for count in n_iter, 1 + sum(seconds < allowed for *_, seconds in tried):
                results.append((max(tried[:count], key=lambda t: t[0])[1], tried[count - 1][2]))
        return [(loss(params), seconds) for params, seconds in results]


def change(logs):
    return f"{100 * np.expm1(logs.mean()):+.1f} ± {100 * sem(logs, axis=None):.1f}"


def main():
    parser = argparse.ArgumentParser()
    for name, default in ("rows", 2000), ("candidates", 30), ("seeds", 7):
        parser.add_argument(f"--{name}", type=int, default=default)
    options = parser.parse_args()
    seeds = range(FIRST_SEED, FIRST_SEED + options.seeds)
    results = Parallel(-1)(
        delayed(compare)(*case, options.rows, options.candidates)
        for case in itertools.product(TABLES, FAMILIES, seeds)
    )
    shape = len(TABLES), len(FAMILIES), len(seeds), len(ROWS), 2
    losses, seconds = np.moveaxis(np.log(results).reshape(shape), -1, 0)
    print_header("Our change against, in %", "Held-out loss", *FAMILIES, "Time")
    for row, name in enumerate(ROWS[1:], start=1):
        gaps, times = (values[..., 0] - values[..., row] for values in (losses, seconds))
        print_row(name, change(gaps), *map(change, gaps.swapaxes(0, 1)), change(times))


if __name__ == "__main__":
    main()
