"""The search's own time per candidate, beside TPE's.

Ours is the whole of `fit` with one fold and a model that does nothing, so it includes
scikit-learn's cloning and scoring, as random search's does. TPE's is `study.optimize` on a plain
function.

    python -m tests.benchmarks.search_overhead [--candidates 100] [--runs 5]
"""

import argparse
import math
import time
from functools import partial

import numpy as np
from hpo_benchmarks import HPOLib
from optuna.samplers import TPESampler
from scipy.stats import loguniform, randint, uniform

from .search_peers import make_study, ours, random_search, search_function, suggest

SPACES = {
    "2 distributions": {"a": loguniform(1e-3, 1e3), "b": loguniform(1e-6, 1)},
    "6 mixed": {
        "a": loguniform(1e-3, 1e3),
        "b": uniform(0.1, 1),
        "c": uniform(0.1, 5),
        "d": randint(1, 100),
        "e": [1, 2, 4, 8],
        "f": ["x", "yy", "zzz"],
    },
    "9 lists": HPOLib.search_space,
}


def score(params):
    sizes = [len(value) if isinstance(value, str) else value for value in params.values()]
    return -sum((math.log1p(size) - 0.6) ** 2 for size in sizes)


def run_search(search, space, n_iter, seed):
    search_function(search, score, space, n_iter, seed)


def run_tpe(space, n_iter, seed):
    study = make_study(TPESampler(seed=seed))
    study.optimize(lambda trial: score(suggest(trial, space)), n_trials=n_iter)


def milliseconds_each(run, space, n_iter, seed):
    started = time.perf_counter()
    run(space, n_iter, seed)
    return 1000 * (time.perf_counter() - started) / n_iter


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--candidates", type=int, default=100)
    parser.add_argument("--runs", type=int, default=5)
    options = parser.parse_args()
    n_iter, seeds = options.candidates, range(options.runs)
    runs = partial(run_search, random_search), run_tpe, partial(run_search, ours)
    print("| Space | Candidates | Random search | TPE | Ours |\n|---|---|---|---|---|")
    for name, space in SPACES.items():
        times = [[milliseconds_each(run, space, n_iter, seed) for run in runs] for seed in seeds]
        cells = " | ".join(f"{median:.2f}" for median in np.median(times, axis=0))
        print(f"| {name} | {n_iter} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
