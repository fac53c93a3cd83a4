"""What evaluating points together gains: on workers, and with a vectorized function.

    python -m tests.benchmarks.continuous_workers [--workers 8] [--calls 1600] [--seconds 0.03]

The slow objective sleeps, so that a machine with few cores can stand for one with many.
"""

import argparse
import time

import numpy as np
from scipy.optimize import rosen

from stlam_opt import dual_annealing

from .common import print_header, print_row, timed


def rastrigin(x):
    return np.sum(x * x - 10 * np.cos(2 * np.pi * x) + 10, axis=0)


def coupled_rastrigin(x):
    return rastrigin(np.cumsum(x, axis=0))


OBJECTIVES = {"Rosenbrock": rosen, "Rastrigin": rastrigin, "Coupled Rastrigin": coupled_rastrigin}


def slow(x, fun, seconds):
    time.sleep(seconds)
    return fun(x)


def compare_workers(workers, calls, seconds):
    """One worker cannot take less than the time asleep, which therefore stands for it."""
    print_header("Objective", "Seconds asleep", f"Seconds on {workers}", "Speed-up", "Same answer")
    call = {"bounds": [(-4, 6)] * 16, "maxfun": calls, "rng": 0}
    dual_annealing(slow, args=(rosen, seconds), workers=workers, **call | {"maxfun": 200})
    for name, fun in OBJECTIVES.items():
        result, taken = timed(dual_annealing, slow, args=(fun, seconds), workers=workers, **call)
        is_same = np.array_equal(result.x, dual_annealing(fun, **call).x)
        asleep = calls * seconds
        print_row(name, f"{asleep:.0f}", f"{taken:.1f}", f"{asleep / taken:.1f}", is_same)


def compare_vectorized():
    def points_per_second(fun, size, seed, vectorized):
        bounds = [(-4, 6)] * size
        result, taken = timed(dual_annealing, fun, bounds, rng=seed, vectorized=vectorized)
        return result.nfev / taken

    print_header("Objective", "D", "Points per second", "Vectorized", "Ratio")
    for name, fun in OBJECTIVES.items():
        for size in (10, 30):
            runs = [[points_per_second(fun, size, s, v) for v in (False, True)] for s in range(3)]
            plain, together = np.median(runs, axis=0)
            print_row(name, size, f"{plain:,.0f}", f"{together:,.0f}", f"{together / plain:.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=8)
    parser.add_argument("--calls", type=int, default=1600)
    parser.add_argument("--seconds", type=float, default=0.03)
    compare_vectorized()
    compare_workers(**vars(parser.parse_args()))
