"""Calls per second beside SciPy, and how the engine's own time and memory grow with D.

python -m tests.benchmarks.continuous_speed
"""

import time
import tracemalloc

import numpy as np
import scipy.optimize

import stlam_opt

from .continuous_problems import rastrigin

CHEAP = {
    "`x @ x`": lambda x: x @ x,
    "`x @ x + x[0] * x[1]`": lambda x: x @ x + x[0] * x[1],
    "`np.sum(x**2)`": lambda x: np.sum(x**2),
    "Rastrigin": rastrigin,
}
SOLVERS = {"stlam_opt": stlam_opt.dual_annealing, "SciPy": scipy.optimize.dual_annealing}
LARGE_RUN = 60_000


def calls_per_second(solver, fun, seed):
    began = time.perf_counter()
    calls = solver(fun, [(-4, 6)] * 10, seed=seed).nfev
    return calls / (time.perf_counter() - began)


def compare_speed():
    print("| Objective | Calls per second | SciPy | Ratio |\n" + "|---" * 4 + "|")
    for name, fun in CHEAP.items():
        runs = [[calls_per_second(s, fun, seed) for s in SOLVERS.values()] for seed in range(7)]
        ours, theirs = np.median(runs, axis=0)
        print(f"| {name} | {ours:,.0f} | {theirs:,.0f} | {ours / theirs:.1f} |", flush=True)


def own_time_per_call(size, **options):
    """Microseconds spent outside the objective, on one whose variables interact."""
    inside = 0.0

    def fun(x):
        nonlocal inside
        began = time.perf_counter()
        cost = x @ x + x[1:] @ x[:-1]
        inside += time.perf_counter() - began
        return cost

    began = time.perf_counter()
    calls = stlam_opt.dual_annealing(fun, [(-4, 6)] * size, maxfun=LARGE_RUN, rng=0, **options).nfev
    return 1e6 * (time.perf_counter() - began - inside) / calls


def peak_megabytes(size, **options):
    tracemalloc.start()
    own_time_per_call(size, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def show_growth():
    print("\n| D | Own µs per call | Peak MB | Without descents: µs | MB |\n" + "|---" * 5 + "|")
    for size in (1_000, 10_000):
        figures = [
            measure(size, no_local_search=without)
            for without in (False, True)
            for measure in (own_time_per_call, peak_megabytes)
        ]
        print(f"| {size:,} | " + " | ".join(f"{figure:.1f}" for figure in figures) + " |")


if __name__ == "__main__":
    compare_speed()
    show_growth()
