"""The 24 BBOB functions of COCO: our drop-in beside SciPy's optimizers and CMA-ES.

    python -m tests.benchmarks.bbob [--budgets 200 2000] [--instances 1 2 3] [--solvers ...]

A run's score is the share of 51 log-spaced targets, 1e2 to 1e-8 above the optimum, that it
reaches within a hard budget of calls. The engine was tuned on instances 11 to 20.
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
    for restart in count():
        options = {
            "bounds": list(bounds[0]),
            "popsize": (4 + int(3 * np.log(size))) * 2**restart,
            "seed": int(rng.integers(1, 2**31)),
            "verbose": -9,
        }
        strategy = cma.CMAEvolutionStrategy(rng.uniform(-4, 4, size), 2.0, options)
        while not strategy.stop():
            points = strategy.ask()
            strategy.tell(points, [fun(x) for x in points])


SOLVERS = {
    "stlam_opt": ours,
    "scipy-dual-annealing": scipy_annealing,
    "scipy-differential-evolution": scipy_evolution,
    "ipop-cma-es": ipop_cma,
}


def score(solver, function, size, instance, budget):
    problem = cocoex.BareProblem("bbob", function, size, instance)
    optimum, seed = problem.best_value(), 10_000 * instance + 100 * function + size
    bounds, goal = [(-5.0, 5.0)] * size, optimum + 0.99 * TARGETS[-1]
    return np.mean(
        lowest_cost(solver, problem, bounds, budget * size, seed, goal) - optimum <= TARGETS
    )


def report(solvers, budget, instances, by_function=False):
    """Print a Markdown table with a row for each solver."""
    columns = ["score", *GROUPS, *(f"D={size}" for size in SIZES)]
    print(f"\n| {budget}·D calls | " + " | ".join(columns) + " |\n" + "|---" * 11 + "|")
    tables = {}
    for name, solver in solvers.items():
        runs = Parallel(n_jobs=-1)(
            delayed(score)(solver, function, size, instance, budget)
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
    options = parser.parse_args()
    for budget in options.budgets:
        chosen = {name: solvers[name] for name in options.solvers}
        report(chosen, budget, options.instances, options.by_function)


if __name__ == "__main__":
    main(SOLVERS, __doc__)
