"""The real-world problems of CEC 2011, from `minionpy`: ours beside SciPy's and ARRDE.

    python -m tests.benchmarks.cec2011 [--seeds 3] [--problems 1 2 ...]

Problems 3 and 4 have one variable and are left out. The engine was tuned on the odd-numbered ones.
"""

import argparse

import minionpy
import numpy as np
from joblib import Parallel, delayed

from .common import print_header, print_row
from .continuous_runs import Over, lowest_cost, ours, scipy_annealing

CALLS = 50_000


def arrde(fun, bounds, calls, seed):
    def costs(rows):
        try:
            return [fun(x) for x in rows]
        except Over:  # it would not pass through minionpy's C++
            return [np.inf] * len(rows)

    minionpy.ARRDE(costs, bounds, maxevals=calls, seed=seed).optimize()


SOLVERS = {"Ours": ours, "SciPy": scipy_annealing, "ARRDE": arrde}


def run(solver, number, seed):
    problem = minionpy.CEC2011Functions(number)
    lower, upper = np.array(problem.bounds).T
    # SciPy refuses equal bounds.
    bounds = list(zip(lower, np.maximum(upper, lower + 1e-12), strict=True))

    def fun(x):
        return problem([x if isinstance(x, list) else x.tolist()])[0]

    return lowest_cost(solver, fun, bounds, CALLS, seed)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--problems", type=int, nargs="+", default=[1, 2, *range(5, 23)])
    options = parser.parse_args()
    print_header("Problem", "D", *SOLVERS)
    as_good = np.zeros(len(SOLVERS), dtype=int)
    for number in options.problems:
        costs = Parallel(n_jobs=-1)(
            delayed(run)(solver, number, seed)
            for solver in SOLVERS.values()
            for seed in range(1, options.seeds + 1)
        )
        medians = np.median(np.reshape(costs, (len(SOLVERS), -1)), axis=1)
        as_good += medians[0] <= medians + 1e-8 * np.maximum(abs(medians), 1)
        size = minionpy.CEC2011Functions(number).dimension
        print_row(number, size, *(f"{median:.8g}" for median in medians))
    print_row("Ours at least as good", "", "", *as_good[1:])


if __name__ == "__main__":
    main()
