"""How long a search takes on many workers, in times that of random search.

    python -m tests.benchmarks.search_workers [equal] [uneven] [large] [--workers 16]

The fits only sleep, so that a small machine can have many processes. Equal ones take 0.3 s. In
"uneven", a candidate's fits take from 0.1 to 1 s, log-uniform and unrelated to its score, and each
fold differs by up to 20% more. "large" has two workers, which read all of 400 MB in each fit.
"""

import argparse
import time
import warnings
import zlib

import numpy as np
from scipy.stats import uniform
from sklearn.base import BaseEstimator
from sklearn.model_selection import RandomizedSearchCV

from stlam_opt import SelfTuningLamSearchCV

from .common import print_header, print_row

SMALL = np.arange(15.0).reshape(-1, 1)
WAYS = {
    "Default": {},
    '`"auto"`': {"batch_size": "auto"},
    "The same with `prune=True`": {"batch_size": "auto", "prune": True},
}


class Sleeper(BaseEstimator):
    def __init__(self, a=0.0, b=0.0, is_uneven=False):
        self.a = a
        self.b = b
        self.is_uneven = is_uneven

    def fit(self, X, y=None):
        candidate = zlib.crc32(np.array([self.a, self.b]).tobytes())
        wobble = np.random.default_rng([candidate, int(X.sum())]).uniform(0.8, 1.2)
        time.sleep(0.1 * 10 ** (candidate / 2**32) * wobble if self.is_uneven else 0.3)
        return self

    def score(self, X, y=None):
        return -((self.a - 0.3) ** 2) - (self.b - 0.6) ** 2


def seconds(search_class, model, X, **options):
    space = {"a": uniform(), "b": uniform()}
    started = time.perf_counter()
    search_class(model, space, random_state=0, refit=False, **options).fit(X)
    return time.perf_counter() - started


def warm_up(model, n_jobs):
    """Until every worker has started and made its imports."""
    for _ in range(3):
        seconds(SelfTuningLamSearchCV, model, SMALL, n_iter=5, cv=15, n_jobs=n_jobs)


def on_many_workers(model, n_jobs):
    warm_up(model, n_jobs)
    print_header("Folds", "Candidates", "Random search", *WAYS)
    for cv in 3, 5:
        for n_iter in 10, 30, 100:
            options = {"cv": cv, "n_iter": n_iter, "n_jobs": n_jobs}
            theirs = seconds(RandomizedSearchCV, model, SMALL, **options)
            ours = [
                seconds(SelfTuningLamSearchCV, model, SMALL, **way, **options)
                for way in WAYS.values()
            ]
            print_row(cv, n_iter, f"{theirs:.1f} s", *(f"{each / theirs:.2f}" for each in ours))


def on_large_data():
    seconds(SelfTuningLamSearchCV, Sleeper(), SMALL, n_iter=4, cv=2, n_jobs=2)
    X, options = np.ones((100_000, 500)), {"cv": 3, "n_iter": 10, "n_jobs": 2}
    searches = RandomizedSearchCV, SelfTuningLamSearchCV
    times = [[seconds(search, Sleeper(), X, **options) for search in searches] for _ in range(3)]
    print_header("400 MB", "Seconds of each run")
    for search, each in zip(searches, np.transpose(times), strict=True):
        print_row(search.__name__, ", ".join(f"{run:.1f}" for run in each))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["equal", "uneven", "large"])
    parser.add_argument("--workers", type=int, default=16)
    options = parser.parse_args()
    warnings.filterwarnings("ignore", "On .* workers")
    for part in options.parts:
        if part == "large":
            on_large_data()
        else:
            model = Sleeper(is_uneven={"equal": False, "uneven": True}[part])
            on_many_workers(model, options.workers)


if __name__ == "__main__":
    main()
