"""10, 25 and 50 calls per variable on the kinds of application: ours beside SciPy's optimizers.

    python -m tests.benchmarks.few_calls [--kinds tuning | set-aside | NAME ...] [--cache FOLDER]

The win share is that of the applications' benchmark. Neither peer plans for a budget, so one run of
each serves all three. Under noise, a peer's answer is the point at which it saw the lowest cost.
"""

import argparse
import warnings
from contextlib import suppress

import numpy as np
import scipy.optimize
from joblib import Memory, Parallel, delayed

import stlam_opt

from .applications.runs import INSTANCES, SET_ASIDE, TUNING, instance, run, win_share
from .common import print_header, print_row
from .continuous_runs import Over

BUDGETS = (10, 25, 50)
RUNS = 4  # on each instance


def restarted_cobyqa(fun, bounds, x0, seed):
    """From x0 and then from random points, with steps of a fifth of the box at first."""
    rng, (low, high) = np.random.default_rng(seed), np.transpose(bounds)
    options = {"scale": True, "initial_tr_radius": 0.4, "final_tr_radius": 1e-5}
    while True:
        start, x0 = rng.uniform(low, high) if x0 is None else x0, None
        scipy.optimize.minimize(fun, start, method="COBYQA", bounds=bounds, options=options)


def scipy_annealing(fun, bounds, x0, seed):
    scipy.optimize.dual_annealing(fun, bounds, x0=x0, seed=seed)


PEERS = {"COBYQA": restarted_cobyqa, "dual_annealing": scipy_annealing}


def peers_run(peer, name, number, seed):
    """The true cost of its answer at each budget."""
    problem, seed = instance(name, number), 100 * number + seed
    rng, size, costs = np.random.default_rng(seed), len(problem.bounds), []

    def recorded(x):
        if len(costs) == BUDGETS[-1] * size:
            raise Over
        cost = problem.fun(x)
        costs.append((cost + problem.noise * rng.standard_normal(), cost))
        return costs[-1][0]

    with suppress(Over), warnings.catch_warnings(action="ignore"):
        PEERS[peer](recorded, problem.bounds, problem.x0, seed)
    seen, true = np.nan_to_num(costs, nan=np.inf, posinf=np.inf).T
    return [true[seen[: budget * size].argmin()] for budget in BUDGETS]


def our_run(solver, name, number, seed):
    size = len(instance(name, number).bounds)
    return [run(solver, name, number, seed, {"maxfun": budget * size})[0] for budget in BUDGETS]


def runs_of(function, solver, name, seeds):
    """By budget, instance and seed."""
    runs = Parallel(n_jobs=-1)(
        delayed(function)(solver, name, number, seed)
        for number in range(INSTANCES)
        for seed in seeds
    )
    return np.moveaxis(np.reshape(runs, (INSTANCES, len(seeds), -1)), 2, 0)


def peers_runs(peer, name):
    return runs_of(peers_run, peer, name, range(RUNS))


def compare(name, cache_folder=None, solver=stlam_opt.dual_annealing, seeds=range(RUNS)):
    """Our win shares, by peer and budget."""
    ours, cached = runs_of(our_run, solver, name, seeds), Memory(cache_folder, verbose=0).cache
    return [
        [
            win_share(name, *costs)
            for costs in zip(ours, cached(peers_runs)(peer, name), strict=True)
        ]
        for peer in PEERS
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", nargs="+", default=["tuning", "set-aside"])
    parser.add_argument("--cache", help="a folder that keeps the peers' seeded runs for next time")
    options = parser.parse_args()
    columns = [
        f"{peer}, {budget}·D" if budget else "All" for peer in PEERS for budget in (*BUDGETS, 0)
    ]
    for group in options.kinds:
        print_header(group, *columns)
        table = []
        for name in {"tuning": TUNING, "set-aside": SET_ASIDE}.get(group, [group]):
            shares = np.array(compare(name, options.cache))
            table.append(np.column_stack((shares, shares.mean(axis=1))).ravel())
            print_row(name, *(f"{share:.2f}" for share in table[-1]))
        print_row("Mean", *(f"{share:.2f}" for share in np.mean(table, axis=0)))
        print_row("Worst", *(f"{share:.2f}" for share in np.min(table, axis=0)))


if __name__ == "__main__":
    main()
