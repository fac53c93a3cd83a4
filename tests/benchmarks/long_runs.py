"""Chains on two cores, kills at random moments, the price of watching, deadlines, and prior.

python -m tests.benchmarks.long_runs [PART ...]

The parts are cores, wide_vectors, restarts, kills (or one row, as in kills=Search), overhead,
deadlines and prior.
"""

import io
import multiprocessing
import sys
import tempfile
import time
import warnings
from contextlib import redirect_stderr
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.optimize import rosen
from scipy.stats import randint, uniform
from sklearn.datasets import load_wine
from sklearn.tree import DecisionTreeClassifier

from stlam_opt import (
    SelfTuningLamSearchCV,
    _checkpoint,
    minimize_selftuning_lam,
    problems,
)

from .common import fastest, print_header, print_row, timed

TOUR = problems.TSP(np.random.default_rng(0).random((500, 2)))


def rastrigin(x):
    return float(np.sum(x * x - 10 * np.cos(2 * np.pi * x)))


# Each way to run, with the steps that take it about a second.
anneal = partial(minimize_selftuning_lam, rng=0)
ENGINES = {
    "Python loop": (partial(anneal, abs, 9.0, neighbor=lambda x, rng: x + rng.normal()), 700_000),
    "Compiled loop": (
        partial(anneal, TOUR.fun, TOUR.random_start(0), neighbor=TOUR.neighbor),
        6_000_000,
    ),
    "Continuous engine": (partial(anneal, rastrigin, np.ones(10), bounds=[(-3, 7)] * 10), 70_000),
}


def cores():
    print_header("4 chains", "1 worker, s", "2 workers, s", "Speed-up")
    for name, (run, steps) in ENGINES.items():
        runs = [partial(run, maxiter=2 * steps, restarts=4, workers=n) for n in (1, 2)]
        one, two = fastest(*runs, repeats=2)
        print_row(name, f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}")


def wide_vectors():
    """Two chains at the default budget. Each time that one is handed back, it replays its step."""
    print_header("2 chains of 100 variables", "1 worker, s", "2 workers, s", "Speed-up")
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(100, 100)))[0]
    costs = {"Rastrigin": rastrigin, "Rotated": lambda x: rastrigin(turn @ x), "Rosenbrock": rosen}
    for name, fun in costs.items():
        run = partial(anneal, fun, None, bounds=[(-3, 7)] * 100, restarts=2)
        run(maxiter=10, workers=2)  # starts the workers
        one, two = fastest(run, partial(run, workers=2), repeats=2)
        print_row(name, f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}")


def restarts():
    print_header("Chains of 10 steps", "ms a chain, 1 worker", "2 workers")
    run = partial(ENGINES["Python loop"][0], maxiter=10)
    run(restarts=2, workers=2)  # starts the workers
    for n in 500, 20_000:
        print_row(n, *(f"{1000 * timed(run, restarts=n, workers=w)[1] / n:.2f}" for w in (1, 2)))


def search(checkpoint=None):
    space = {"max_depth": randint(1, 9), "max_features": uniform(0.1, 0.9)}
    model = DecisionTreeClassifier(random_state=0)
    searcher = SelfTuningLamSearchCV(
        model, space, n_iter=10, cv=3, random_state=0, checkpoint=checkpoint
    )
    results = searcher.fit(*load_wine(return_X_y=True)).cv_results_
    return {name: results[name] for name in ("params", "mean_test_score")}


def kills(only=""):
    """Saves come every 10 ms in the killed run, so that some kills strike in the middle of one."""
    warnings.filterwarnings("ignore", "Resumed from checkpoint")
    rng = np.random.default_rng(0)
    runs = {
        name: partial(run, maxiter=steps // 50, restarts=2, history=True)
        for name, (run, steps) in ENGINES.items()
    }
    print_header("Killed", "Kills", "With a save to resume from", "Same answer")
    for name, run in (runs | {"Search": search}).items():
        if not name.startswith(only):
            continue
        run()  # compiles, for the forked children too
        expected = run()
        with tempfile.TemporaryDirectory() as folder:
            seconds = min(timed(saving_often, run, Path(folder, name))[1] for name in "abc")
        killed = saved = same = 0
        while killed < 250:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "run")
                child = multiprocessing.get_context("fork").Process(
                    target=partial(saving_often, run, path)
                )
                child.start()
                time.sleep(rng.uniform(0, seconds))
                child.kill()
                child.join()
                if child.exitcode == -9:
                    killed += 1
                    saved += path.exists()
                    same += is_same(run(checkpoint=path), expected)
        print_row(name, killed, saved, same)


def saving_often(run, path):
    with patch.object(_checkpoint, "SECONDS_BETWEEN_SAVES", 0.01):
        run(checkpoint=path)


def is_same(first, second):
    try:
        np.testing.assert_equal(dict(first, message=""), dict(second, message=""))
    except AssertionError:
        return False
    return True


def overhead():
    print_header("Run", "Plain, s", "With `disp` and `checkpoint`", "Cost")
    for name, (run, steps) in ENGINES.items():

        def watched(run=run, steps=steps):
            with tempfile.TemporaryDirectory() as folder, redirect_stderr(io.StringIO()):
                run(maxiter=3 * steps, disp=True, checkpoint=Path(folder, "run"))

        plain, seen = fastest(partial(run, maxiter=3 * steps), watched)
        print_row(name, f"{plain:.2f}", f"{seen:.2f}", f"{seen / plain - 1:+.1%}")


def deadlines():
    print_header("Run", "Seconds taken for `maxtime=0.2`", "For `maxtime=2`")
    for name, (run, _) in ENGINES.items():
        run(maxiter=100)
        print_row(name, *(f"{timed(run, maxtime=limit)[1]:.3f}" for limit in (0.2, 2)))


def prior():
    """Each prior is a run of 10,000 steps from another start (for tours, on other cities)."""
    makers = {
        "OneMax, 32 bits": lambda rng: problems.OneMax(32),
        "Forrester 1": lambda rng: problems.Forrester1(),
        "Gramacy–Lee": lambda rng: problems.GramacyLee(),
        "Tour, 20 cities": lambda rng: problems.TSP(rng.random((20, 2))),
    }
    print("Mean best cost without a prior, and the change with one ± its standard error")
    print_header("Problem", "N = 20", "N = 50", "N = 100")
    for name, make in makers.items():
        rng, costs = np.random.default_rng(0), []

        def run(problem, seed, **options):
            start = problem.random_start(seed)
            return anneal(problem.fun, start, neighbor=problem.neighbor, rng=seed, **options)

        for seed in range(400):
            earlier, problem = run(make(rng), 1000 + seed), make(rng)
            costs.append(
                [
                    [run(problem, seed, maxiter=n, prior=p).fun for p in (None, earlier)]
                    for n in (20, 50, 100)
                ]
            )
        without, change = np.mean(costs, axis=0)[:, 0], np.diff(costs)[..., 0]
        cells = zip(without, change.mean(0), change.std(0) / len(change) ** 0.5, strict=True)
        print_row(name, *(f"{cost:.2f}, {mean:+.2f} ± {error:.2f}" for cost, mean, error in cells))


PARTS = cores, wide_vectors, restarts, kills, overhead, deadlines, prior

if __name__ == "__main__":
    parts = {part.__name__: part for part in PARTS}
    for name in sys.argv[1:] or parts:
        name, *options = name.split("=")
        parts[name](*options)
