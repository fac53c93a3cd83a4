"""The 24 BBOB functions of COCO: our drop-in beside SciPy's optimizers and CMA-ES.

    python -m tests.benchmarks.bbob [--budgets 200 2000] [--instances 1 2 3] [--lopsided] ...

A run's score is the share of 51 log-spaced targets, 1e2 to 1e-8 above the optimum, that it
reaches within a hard budget of calls. The engine was tuned on instances 11 to 20.
`--lopsided` moves each bound out by up to 4, and gives each variable a unit of its own.
"""

import argparse
from itertools import count

import cma
import cocoex
import numpy as np
import scipy.optimize
from joblib import Parallel, delayed

from .continuous_runs import lowest_cost, ours, scipy_annealing

SIZES = (2, 5, 10, 20)
GROUPS = {
    "separable": slice(0, 5),
    "moderate": slice(5, 9),
    "ill-conditioned": slice(9, 14),
    "multimodal": slice(14, 19),
    "weak structure": slice(19, 24),
}
TARGETS = np.logspace(2, -8, 51)


def scipy_evolution(fun, bounds, calls, seed):
    """With its defaults, ending in time to leave a fifth of the calls to its polish."""
    rng, generations = np.random.default_rng(seed), int(0.8 * calls / (15 * len(bounds))) - 1
    while True:
        scipy.optimize.differential_evolution(fun, bounds, maxiter=generations, seed=rng)


def ipop_cma(fun, bounds, calls, seed):
    rng, size = np.random.default_rng(seed), len(bounds)
    middle, unit = np.mean(bounds, axis=1), np.ptp(bounds, axis=1) / 10
    for restart in count():
        options = {
            "bounds": [-5, 5],
            "popsize": (4 + int(3 * np.log(size))) * 2**restart,
            "seed": int(rng.integers(1, 2**31)),
            "verbose": -9,
        }
        strategy = cma.CMAEvolutionStrategy(rng.uniform(-4, 4, size), 2.0, options)
        while not strategy.stop():
            points = strategy.ask()
            strategy.tell(points, [fun(middle + unit * x) for x in points])


SOLVERS = {
    "stlam_opt": ours,
    "scipy-dual-annealing": scipy_annealing,
    "scipy-differential-evolution": scipy_evolution,
    "ipop-cma-es": ipop_cma,
}


def score(solver, function, size, instance, budget, lopsided=False):
    problem = cocoex.BareProblem("bbob", function, size, instance)
    optimum, seed = problem.best_value(), 10_000 * instance + 100 * function + size
    rng, goal = np.random.default_rng([1, seed]), optimum + 0.99 * TARGETS[-1]
    units = 10 ** (lopsided * rng.uniform(-2, 2, size))
    bounds = (5 + lopsided * rng.uniform(0, 4, (size, 2))) * [-1, 1] * units[:, None]
    lowest = lowest_cost(solver, lambda x: problem(x / units), bounds, budget * size, seed, goal)
    return np.mean(lowest - optimum <= TARGETS)


def report(solvers, budget, instances, by_function=False, lopsided=False):
    """Print a Markdown table with a row for each solver."""
    columns = ["score", *GROUPS, *(f"D={size}" for size in SIZES)]
    print(f"\n| {budget}·D calls | " + " | ".join(columns) + " |\n" + "|---" * 11 + "|")
    tables = {}
    for name, solver in solvers.items():
        runs = Parallel(n_jobs=-1)(
            delayed(score)(solver, function, size, instance, budget, lopsided)
            for function in range(1, 25)
            for size in SIZES
            for instance in instances
        )
        table = tables[name] = np.reshape(runs, (24, len(SIZES), -1))
        cells = [f"{table.mean():.3f}"]
        if len(instances) > 1:  # the standard error, from the spread among instances
            cells[0] += f" ± {np.sqrt(table.var(axis=2, ddof=1).mean() / table.size):.3f}"
        parts = [*(table[group].mean() for group in GROUPS.values()), *table.mean(axis=(0, 2))]
        print(f"| {name} | " + " | ".join(cells + [f"{p:.2f}" for p in parts]) + " |", flush=True)
    if by_function:
        for name, table in tables.items():
            print(name, *(f"f{i}={s:.2f}" for i, s in enumerate(table.mean(axis=(1, 2)), 1)))


def main(solvers, description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--budgets", type=int, nargs="+", default=[200, 2000])
    parser.add_argument("--instances", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--solvers", nargs="+", choices=solvers, default=list(solvers))
    parser.add_argument("--by-function", action="store_true")
    parser.add_argument("--lopsided", action="store_true")
    options = parser.parse_args()
    for budget in options.budgets:
        chosen = {name: solvers[name] for name in options.solvers}
        report(chosen, budget, options.instances, options.by_function, options.lopsided)


if __name__ == "__main__":
    main(SOLVERS, __doc__)
