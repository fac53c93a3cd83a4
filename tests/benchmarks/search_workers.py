"""The share of time that the workers are busy, on fits that only sleep, beside random search.

A candidate's fits take from 40 to 400 ms, log-uniform and unrelated to its score, and each fold
differs by up to 20% more. The workers are threads, so that a small machine can have many.

    python -m tests.benchmarks.search_workers [--seeds 2]
"""

import argparse
import time
import zlib

import joblib
import numpy as np
from scipy.stats import uniform
from sklearn.base import BaseEstimator
from sklearn.model_selection import RandomizedSearchCV

from stlam_opt import SelfTuningLamSearchCV

X = np.arange(6.0).reshape(-1, 1)
SEARCHES = {
    "Random search": (RandomizedSearchCV, {}),
    '`batch_size="auto"`': (SelfTuningLamSearchCV, {"batch_size": "auto"}),
    "The same with `prune=True`": (SelfTuningLamSearchCV, {"batch_size": "auto", "prune": True}),
}


class Sleeper(BaseEstimator):
    slept = []

    def __init__(self, a=0.0, b=0.0):
        self.a = a
        self.b = b

    def fit(self, X, y=None):
        candidate = zlib.crc32(np.array([self.a, self.b]).tobytes())
        seconds = 0.04 * 10 ** (candidate / 2**32)
        seconds *= np.random.default_rng([candidate, int(X.sum())]).uniform(0.8, 1.2)
        time.sleep(seconds)
        Sleeper.slept.append(seconds)
        return self

    def score(self, X, y=None):
        return -((self.a - 0.3) ** 2) - (self.b - 0.6) ** 2


def busy_share(search_class, options, n_workers, seed):
    space = {"a": uniform(), "b": uniform()}
    options = options | {"n_iter": 60, "cv": 3, "n_jobs": n_workers, "refit": False}
    Sleeper.slept.clear()
    started = time.perf_counter()
    with joblib.parallel_config(backend="threading"):
        search_class(Sleeper(), space, random_state=seed, **options).fit(X)
    return sum(Sleeper.slept) / (n_workers * (time.perf_counter() - started))


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--seeds", type=int, default=2)
    seeds = range(parser.parse_args().seeds)
    print("| Workers | Search | Busy | Against random search |\n|---|---|---|---|")
    for n_workers in 8, 16:
        shares = {
            name: np.mean([busy_share(*search, n_workers, seed) for seed in seeds])
            for name, search in SEARCHES.items()
        }
        for name, share in shares.items():
            ratio = share / shares["Random search"]
            print(f"| {n_workers} | {name} | {share:.0%} | {ratio:.2f} |", flush=True)


if __name__ == "__main__":
    main()
