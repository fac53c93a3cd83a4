"""What users may have pickled. Each folder was written from this by the release that it names."""

import pickle
import sys
from pathlib import Path

import numpy as np
from scipy import stats
from sklearn.datasets import load_iris
from sklearn.linear_model import Ridge

from stlam_opt import (
    Move,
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


# The first release had none of what follows.


def make_auto_schedules():
    """One in its first descent, and one that is annealing."""
    descending, annealing = schedules.Auto(), schedules.Auto()
    for schedule, steps in (descending, 5), (annealing, 400):
        schedule.start(1000)
        for u in np.random.default_rng(0).random(steps).tolist():
            schedule.accept(0.0, u - 0.02 * (schedule.tuning["improvements"] < 3), u)
    return [descending, annealing]


def make_later_neighbors():
    mixed = neighbors.mix(neighbors.swap, neighbors.gaussian(0.1), weights=[1, 3])
    return [neighbors.exchange, neighbors.reassign([0.0, 1.0, 2.0]), mixed]


def propose_flip(bits, rng):
    i = int(rng.integers(len(bits)))
    return i, 1 - 2 * bits[i]


def flip(bits, i):
    bits[i] = 1 - bits[i]


def make_move():
    return Move(propose_flip, flip)


def make_later_results():
    """Of a noisy run, of a constrained one, and one that SciPy cannot print."""
    noise = np.random.default_rng(0)
    bits = {"x0": np.ones(5), "neighbor": neighbors.bit_flip, "maxiter": 200, "rng": 0}
    two_or_more = {"type": "ineq", "fun": lambda x: x.sum() - 2}
    return [
        minimize_selftuning_lam(lambda x: x.sum() + 0.1 * noise.normal(), **bits, schedule="auto"),
        minimize_selftuning_lam(np.sum, **bits, constraints=two_or_more, patience=100),
        minimize_selftuning_lam(lambda x: x[1], **bits | {"x0": {1: 1}}),
    ]


def make_later_search():
    space = {"alpha": stats.loguniform(0.01, 10), "fit_intercept": [True, False]}
    options = {"prune": True, "batch_size": 2, "initial_params": [{"alpha": 1.0}], "cv": 3}
    options |= {"scoring": ["r2", "neg_mean_squared_error"], "refit": "r2", "random_state": 0}
    return SelfTuningLamSearchCV(Ridge(), space, n_iter=7, **options).fit(X, Y)


MAKERS = {
    "schedules": lambda: make_schedules() + make_auto_schedules(),
    "neighbors": lambda: make_neighbors() + make_later_neighbors(),
    "move": make_move,
    "problems": make_problems,
    "results": lambda: make_results() + make_later_results(),
    "search": make_search,
    "later-search": make_later_search,
}

if __name__ == "__main__":
    from tests.pickles.objects import MAKERS  # so that no pickle names `__main__`

    for kind, make in MAKERS.items():
        Path(sys.argv[1], f"{kind}.pickle").write_bytes(pickle.dumps(make()))
