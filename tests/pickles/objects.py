"""What users may have pickled. The stored file was written from this by the release it names."""

import numpy as np
from scipy import stats
from sklearn.datasets import load_iris
from sklearn.linear_model import Ridge

from stlam_opt import (
    SelfTuningLamSearchCV,
    dual_annealing,
    minimize_selftuning_lam,
    neighbors,
    problems,
    schedules,
)

X, Y = load_iris(return_X_y=True)
CITIES = np.random.default_rng(0).random((12, 2))


def drive(schedule, steps):
    """Decisions on scripted costs."""
    draws = np.random.default_rng(steps).random((steps, 3)).tolist()
    return [bool(schedule.accept(*row)) for row in draws]


def make_schedules():
    unused = [
        schedules.SelfTuningLam(),
        schedules.SelfTuningLam(curve=lambda progress: 1 - progress),
        schedules.SelfTuningGeometric(),
        schedules.ModifiedLam(),
        schedules.Exponential(1, 0.99),
        schedules.Linear(1, 0.001),
        schedules.Logarithmic(1),
    ]
    for schedule in unused:
        schedule.start(1000)
        drive(schedule, 300)
    return unused


def make_neighbors():
    simple = [neighbors.bit_flip, neighbors.swap, neighbors.insert, neighbors.two_change]
    return [*simple, neighbors.gaussian(0.1, (0, 1))]


def make_problems():
    bits = [problems.OneMax(16), problems.TwoMax(16), problems.Trap(16)]
    curves = [problems.Forrester1(), problems.Forrester2(), problems.GramacyLee()]
    gaps = np.hypot(*(CITIES[:, None] - CITIES).T)
    return [*bits, *curves, problems.TSP(CITIES), problems.TSP(distances=gaps, moves="two-change")]


def make_results():
    options = {"neighbor": neighbors.gaussian(0.1), "maxiter": 200, "history": True, "rng": 0}
    return [
        minimize_selftuning_lam(np.linalg.norm, np.ones(2), **options),
        minimize_selftuning_lam(np.linalg.norm, np.ones(2), maxiter=10, rng=0),
        dual_annealing(np.linalg.norm, [(-1, 2)] * 2, maxiter=10, rng=0),
    ]


def make_search():
    space = {"alpha": stats.loguniform(0.01, 10), "fit_intercept": [True, False]}
    return SelfTuningLamSearchCV(Ridge(), space, n_iter=7, cv=2, random_state=0).fit(X, Y)
