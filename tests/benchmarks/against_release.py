"""Steps a second on each path, beside those of another checkout, such as the latest release.

python -m tests.benchmarks.against_release CHECKOUT
"""

import os
import random
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import cache
from multiprocessing import get_context

import numpy as np

from .common import print_header, print_row

REPEATS = 25


@cache
def calls():
    from scipy.optimize import rosen

    from stlam_opt import Move, neighbors, problems

    tour = problems.TSP(np.random.default_rng(0).random((200, 2)))
    compiled = {"fun": tour.fun, "x0": tour.random_start(0), "neighbor": tour.neighbor}
    bits = {"fun": np.sum, "x0": np.ones(50), "neighbor": neighbors.bit_flip, "maxiter": 10_000}
    parabola = {"fun": lambda x: x[0] * x[0], "x0": [5.0], "maxiter": 200_000}
    nudge = {"neighbor": lambda x, rng: [x[0] + random.random() - 0.5]}
    move = Move(
        lambda x, rng: (y := x[0] + random.random() - 0.5, y * y - x[0] * x[0]),
        lambda x, y: x.__setitem__(0, y),
    )
    box = {"x0": None, "bounds": [(-4, 6)] * 10}
    return {
        "Python loop": parabola | nudge,
        'Python loop, "auto"': parabola | nudge | {"schedule": "auto"},
        "Python loop, patience": parabola | nudge | {"patience": 10**6},
        "Python Move": parabola | {"neighbor": move},
        "Constraints": bits | {"constraints": {"type": "ineq", "fun": lambda x: x.sum() - 9}},
        "Noise": bits | {"fun": lambda x: x.sum() + random.random(), "noisy": True},
        "Compiled loop": compiled | {"maxiter": 3e6},
        'Compiled loop, "auto"': compiled | {"maxiter": 3e6, "schedule": "auto"},
        "Real vectors": box | {"fun": lambda x: x @ x + x[0] * x[1]},
        "Real vectors, Rosenbrock": box | {"fun": rosen, "maxiter": 8000},
    }


def steps_per_second(name, seed):
    from stlam_opt import minimize_selftuning_lam

    call = calls()[name]
    random.seed(seed)
    began = time.process_time()
    return minimize_selftuning_lam(**call, rng=seed).nit / (time.process_time() - began)


def use_checkout(folder):
    sys.path.insert(0, folder)
    import stlam_opt

    assert os.path.samefile(os.path.dirname(stlam_opt.__path__[0]), folder)


if __name__ == "__main__":
    print_header("Path", "The other checkout", "This one", "Ratio")
    with ExitStack() as stack:
        sides = [
            stack.enter_context(ProcessPoolExecutor(1, get_context("spawn"), use_checkout, [path]))
            for path in (sys.argv[1], os.getcwd())
        ]
        for name in calls():
            rates = [
                [side.submit(steps_per_second, name, seed).result() for side in sides]
                for seed in range(REPEATS)
            ]
            theirs, ours = np.median(rates, axis=0)
            ratio = np.median([second / first for first, second in rates])  # evens out busy spells
            print_row(name, f"{theirs:,.0f}", f"{ours:,.0f}", f"{ratio:.2f}")
