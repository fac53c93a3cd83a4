"""Default calls of both `dual_annealing`s on classic problems.

    python -m tests.benchmarks.classic [--seeds 20] [--solvers ...]

A run has solved its problem once it is within 1e-6 of the minimum (relative, if that exceeds 1).
"Calls" is the median number that this took.
"""

import argparse

import numpy as np
import scipy.optimize
from joblib import Parallel, delayed

import stlam_opt

from .common import print_header, print_row
from .continuous_problems import PROBLEMS
from .continuous_runs import Over

SOLVERS = {"Ours": stlam_opt.dual_annealing, "SciPy": scipy.optimize.dual_annealing}


def calls_to_solve(solver, problem, seed):
    goal, calls = problem.minimum + 1e-6 * max(1, abs(problem.minimum)), 0

    def fun(x):
        nonlocal calls
        cost, calls = problem.fun(x), calls + 1
        if cost <= goal:
            raise Over
        return cost

    try:
        solver(fun, problem.bounds, seed=seed)
    except Over:
        return calls
    return np.inf


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    options = parser.parse_args()
    names, seeds = options.solvers, range(options.seeds)
    print_header(
        "Problem", "D", *(f"{what}: {name}" for what in ("Solved", "Calls") for name in names)
    )
    totals = np.zeros(len(names), dtype=int)
    for problem in PROBLEMS:
        runs = Parallel(n_jobs=-1)(
            delayed(calls_to_solve)(SOLVERS[name], problem, seed)
            for name in names
            for seed in seeds
        )
        calls = np.reshape(runs, (len(names), -1))
        solved = np.isfinite(calls).sum(axis=1)
        totals += solved
        medians = [f"{m:,.0f}" if m < np.inf else "–" for m in np.median(calls, axis=1)]
        print_row(problem.name, len(problem.bounds), *solved, *medians)
    print_row(f"All {len(PROBLEMS) * len(seeds)} runs", "", *totals, *[""] * len(names))


if __name__ == "__main__":
    main()
