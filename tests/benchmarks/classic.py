"""Default calls of both `dual_annealing`s on classic problems.

    python -m tests.benchmarks.classic [--seeds 20]

A run has solved its problem if it ends within 1e-6 of the minimum (relative, if that exceeds 1).
"""

import argparse

import numpy as np
import scipy.optimize
from joblib import Parallel, delayed

import stlam_opt

from .continuous_problems import PROBLEMS

SOLVERS = (stlam_opt.dual_annealing, scipy.optimize.dual_annealing)


def run(solver, problem, seed):
    """Return whether the problem was solved, the calls it took to solve it, and all calls."""
    goal = problem.minimum + 1e-6 * max(1, abs(problem.minimum))
    calls, solved_at = 0, np.inf

    def fun(x):
        nonlocal calls, solved_at
        cost, calls = problem.fun(x), calls + 1
        if cost <= goal:
            solved_at = min(solved_at, calls)
        return cost

    return solver(fun, problem.bounds, seed=seed).fun <= goal, solved_at, calls


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    seeds = range(parser.parse_args().seeds)
    print("| Problem | D | Solved | SciPy | Median calls to solve | SciPy |\n" + "|---" * 6 + "|")
    totals = np.zeros((2, len(SOLVERS)), dtype=int)
    for problem in PROBLEMS:
        runs = Parallel(n_jobs=-1)(
            delayed(run)(solver, problem, seed) for solver in SOLVERS for seed in seeds
        )
        solved, solved_at, calls = np.reshape(runs, (len(SOLVERS), -1, 3)).transpose(2, 0, 1)
        totals += np.array([solved.sum(axis=1), calls.sum(axis=1)], dtype=int)
        medians = [f"{m:,.0f}" if m < np.inf else "–" for m in np.median(solved_at, axis=1)]
        cells = [problem.name, len(problem.bounds), *solved.sum(axis=1).astype(int), *medians]
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    print(f"| All {len(PROBLEMS) * len(seeds)} runs | | {totals[0, 0]} | {totals[0, 1]} | | |")
    print(f"\nCalls in all: {totals[1, 0]:,} against SciPy's {totals[1, 1]:,}")


if __name__ == "__main__":
    main()
