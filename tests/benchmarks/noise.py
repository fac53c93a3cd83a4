"""Noisy costs, judged by the true cost at x after equal calls.

python -m tests.benchmarks.noise [neighbors] [vectors] [short]
"""

import sys
import warnings
from contextlib import suppress

import cma
import noisyopt
import numpy as np
from joblib import Parallel, delayed

from stlam_opt import minimize_selftuning_lam
from stlam_opt.schedules import Exponential

from .common import print_header, print_row
from .first_attempts import win_share
from .noisy_problems import NEIGHBOR_KINDS, SET_ASIDE, VECTOR_KINDS, with_noise

LEVELS, RUNS = (0.2, 1, 5, 20), 8
NEIGHBOR_CALLS, CALLS_PER_VARIABLE = 10_000, 400
SHORT_CALLS, SHORT_RUNS = (100, 300), 100


def ours(**options):
    def solve(fun, problem, calls, seed):
        chosen = {"schedule": "auto"} if "neighbor" in problem.options else {}
        chosen |= problem.options | options
        return minimize_selftuning_lam(fun, problem.x0, maxfun=calls, rng=seed, **chosen)

    return solve


def cma_es(handles_noise):
    def solve(fun, problem, calls, seed):
        (low, high), *_ = problem.options["bounds"]
        options = {"bounds": [low, high], "seed": seed + 1, "verbose": -9}
        options |= {} if handles_noise else {"popsize": 30}
        search = cma.CMAEvolutionStrategy(problem.x0, (high - low) / 4, options)
        handler = cma.NoiseHandler(len(problem.x0), maxevals=[1, 1, 30])
        while search.countevals + search.popsize <= calls:
            if handles_noise:
                points, costs = search.ask_and_eval(fun, evaluations=handler.evaluations)
                search.tell(points, costs)
                search.sigma *= handler(points, costs, fun, search.ask)
                search.countevals += handler.evaluations_just_done
            else:
                points = search.ask()
                search.tell(points, [fun(x) for x in points])
        return {"x": np.clip(search.result.xfavorite, low, high)}

    return solve


def compass(fun, problem, calls, seed):
    """noisyopt's adaptive pattern search has no limit on calls, so it is cut off."""
    (low, high), *_ = bounds = problem.options["bounds"]
    reached, made = [problem.x0], iter(range(calls))

    def counted(x):
        next(made)
        return fun(x)

    np.random.seed(seed)
    with suppress(StopIteration):
        noisyopt.minimizeCompass(
            counted,
            problem.x0,
            bounds=np.array(bounds, float),
            deltainit=(high - low) / 4,
            deltatol=1e-9,
            paired=False,
            funcNinit=4,
            callback=lambda x: reached.append(x.copy()),
        )
    return {"x": reached[-1]}


RIVALS = {
    "neighbors": {
        "`noisy=False`": ours(noisy=False),
        "The same at temperature 0": ours(noisy=True, schedule=Exponential(1e-290, 1)),
    },
    "vectors": {
        "CMA-ES, population 30": cma_es(handles_noise=False),
        "pycma's noise handling": cma_es(handles_noise=True),
        "noisyopt": compass,
        "`noisy=False`": ours(noisy=False),
    },
}


def runs(name, level, solve, seeds, calls=None):
    """For each run: the true cost, how far `fun` is below it in deviations, and whether it errs."""
    rows = []
    for seed in seeds:
        problem, fun, deviation = with_noise(name, level, seed)
        usual = NEIGHBOR_CALLS if name in NEIGHBOR_KINDS else CALLS_PER_VARIABLE * len(problem.x0)
        with warnings.catch_warnings(action="ignore"):
            result = solve(fun, problem, calls or usual, seed)
        true = problem.true(result["x"])
        gap = true - result.get("fun", np.nan)
        rows.append((true, gap / deviation, abs(gap) <= 2 * result.get("fun_error", 0)))
    return rows


def run_kind(name, solvers):
    """By solver, level and run. Each solver has seeds of its own."""
    seeds = np.arange(len(solvers) * RUNS).reshape(-1, RUNS).tolist()
    return [[runs(name, k, s, own) for k in LEVELS] for s, own in zip(solvers, seeds, strict=True)]


def main(part):
    kinds, rivals = NEIGHBOR_KINDS if part == "neighbors" else VECTOR_KINDS, RIVALS[part]
    solvers = [ours(), *rivals.values()]
    table = np.array(Parallel(-1)(delayed(run_kind)(name, solvers) for name in kinds))
    true, gaps, is_covered = np.moveaxis(table, -1, 0)  # by kind, solver, level and run
    is_aside = np.isin(list(kinds), list(SET_ASIDE))
    print_header("Win share against", *(f"Noise {k}" for k in LEVELS), "All", "Set aside", "Worst")
    for i, rival in enumerate(rivals, start=1):
        shares = np.array([list(map(win_share, costs[0], costs[i])) for costs in true])
        cells = *shares.mean(axis=0), shares.mean(), shares[is_aside].mean(), shares.mean(1).min()
        print_row(rival, *(f"{cell:.2f}" for cell in cells))
    exact = 1 + list(rivals).index("`noisy=False`")
    print(f"\nfun lies {gaps[:, 0].mean():.2f} deviations below the true cost", end=" ")
    print(f"({gaps[:, exact].mean():.2f} with noisy=False)")
    print(f"The true cost is within two fun_error of fun in {is_covered[:, 0].mean():.0%} of runs")


def short_kind(name, calls, first_seed):
    """By solver, level and run. Both have the same seeds, which evens out their luck."""
    seeds = range(first_seed, first_seed + SHORT_RUNS)
    return [[runs(name, k, s, seeds, calls) for k in LEVELS] for s in (ours(), ours(noisy=False))]


def short(first_seed=1000):
    """With a neighbor, against `noisy=False`."""
    is_aside = np.isin(list(NEIGHBOR_KINDS), list(SET_ASIDE))
    print_header("Calls", *(f"Noise {k}" for k in LEVELS), "Set aside", "Within two `fun_error`")
    for calls in SHORT_CALLS:
        jobs = (delayed(short_kind)(name, calls, first_seed) for name in NEIGHBOR_KINDS)
        true, _, is_covered = np.moveaxis(np.array(Parallel(-1)(jobs)), -1, 0)
        shares = np.array([list(map(win_share, *costs)) for costs in true])
        cells = *shares.mean(axis=0), shares[is_aside].mean()
        print_row(calls, *(f"{cell:.2f}" for cell in cells), f"{is_covered[:, 0].mean():.0%}")


if __name__ == "__main__":
    for part in sys.argv[1:] or [*RIVALS, "short"]:
        short() if part == "short" else main(part)
