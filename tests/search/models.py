"""Estimators that cost nothing and tell what was done to them."""

import os
import time
from pathlib import Path

import numpy as np
from scipy.stats import randint, uniform
from sklearn.base import BaseEstimator

from stlam_opt import SelfTuningLamSearchCV

X = np.arange(24.0).reshape(12, 2)
ONE_FOLD = [(np.arange(6), np.arange(6, 12))]
SPACE = {"a": uniform(0, 1), "b": randint(0, 10), "c": ["x", "y", "z"]}


def bowl(a, b, c):
    return -((a - 0.3) ** 2) - (b - 7) ** 2 / 100 - 0.1 * (c != "y")


class Toy(BaseEstimator):
    """Scores `Toy.rule(a, b, c)`, plus a little that depends on the test rows.

    `Toy.fits` lists this process's fits, and `Toy.on_fit` is called before each. Both are class
    attributes, so that they are no part of what a checkpoint compares.
    """

    fits = []
    rule = bowl
    on_fit = None

    def __init__(self, a=0.5, b=0, c="x"):
        self.a = a
        self.b = b
        self.c = c

    def fit(self, X, y=None):
        if Toy.on_fit:
            Toy.on_fit(self)
        Toy.fits.append((self.get_params(deep=False), X[:, 0].tolist()))
        self.is_fitted_ = True
        return self

    def predict(self, X):
        return np.zeros(len(X))

    def score(self, X, y=None):
        return Toy.rule(self.a, self.b, self.c) + 1e-6 * X[:, 0].sum()


class Traced(Toy):
    """Leaves a line per fit in `folder`, for other processes to read.

    The process that begins fit number `die_at` dies on the spot, once.
    """

    def __init__(self, a=0.5, b=0, c="x", folder=None, seconds=0.0, die_at=None):
        super().__init__(a, b, c)
        self.folder = folder
        self.seconds = seconds
        self.die_at = die_at

    def fit(self, X, y=None):
        with open(Path(self.folder, "fits"), "a") as log:
            log.write(f"{os.getpid()} {float(self.a)!r}\n")
        if self.die_at and len(read_trace(self.folder)) >= self.die_at:
            try:
                Path(self.folder, "died").touch(exist_ok=False)
                os._exit(9)
            except FileExistsError:
                pass
        time.sleep(self.seconds)
        return self


def read_trace(folder):
    """The process id and the value of `a` of each fit so far."""
    lines = Path(folder, "fits").read_text().splitlines()
    return [(int(pid), float(a)) for pid, a in map(str.split, lines)]


def toy_search(space=SPACE, estimator=None, **options):
    options = {"cv": ONE_FOLD, "random_state": 0, "refit": False, "n_iter": 12} | options
    return SelfTuningLamSearchCV(estimator or Toy(), space, **options)


def tried(search, name):
    return [params[name] for params in search.cv_results_["params"]]


def outcome(search):
    """All of `cv_results_` that does not depend on the clock."""
    table = search.cv_results_
    return table["params"], {key: repr(table[key].tolist()) for key in table if "_test_" in key}


def interrupt_at(number):
    def on_fit(model):
        if len(Toy.fits) == number:
            Toy.on_fit = None
            raise KeyboardInterrupt

    Toy.on_fit = on_fit
