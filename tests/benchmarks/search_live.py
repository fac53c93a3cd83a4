"""The search beside random search and Optuna's samplers, fitting real models.

Each seed sets a split into training and held-out rows, and three folds that all searches share.
Differences are from the first search named.

    python -m tests.benchmarks.search_live [--tasks NAME ...] [--candidates 30] [--seeds 20]
        [--searches NAME ...]
"""

import argparse
import warnings

import numpy as np
from joblib import Parallel, delayed
from sklearn.base import clone

from .search_peers import SEARCHES, add_searches_option
from .search_tasks import FIRST_SEED, TASKS, paired, prepare


def best_and_held_out(search, task, n_iter, seed):
    estimator, space, training, held_out, cv = prepare(task, seed, n_folds=3)
    with warnings.catch_warnings(action="ignore"):
        candidates, scores = SEARCHES[search](estimator, space, *training, cv, n_iter, seed)
        best = np.nanargmax(scores)
        model = clone(estimator).set_params(**clone(candidates[best], safe=False)).fit(*training)
        return scores[best], model.score(*held_out)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--candidates", type=int, default=30)
    parser.add_argument("--seeds", type=int, default=20)
    add_searches_option(parser)
    options = parser.parse_args()
    seeds = range(FIRST_SEED, FIRST_SEED + options.seeds)

    print("| Task | Search | Best score | Difference | Held-out score | Difference |")
    print("|---|---|---|---|---|---|")
    for task in options.tasks:
        first = None
        for name in options.searches:
            jobs = (delayed(best_and_held_out)(name, task, options.candidates, s) for s in seeds)
            scores = np.array(Parallel(n_jobs=-1)(jobs)).T
            first = scores if first is None else first
            cells = [
                f"{own.mean():.4f} | {'' if scores is first else paired(own, reference)}"
                for own, reference in zip(scores, first, strict=True)
            ]
            print(f"| {task} | {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
