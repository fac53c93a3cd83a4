"""Shared by the benchmarks of real vectors: solvers with one signature, and a hard budget."""

import warnings
from contextlib import suppress

import numpy as np
import scipy.optimize

import stlam_opt


def ours(fun, bounds, calls, seed, **options):
    stlam_opt.dual_annealing(fun, bounds, maxiter=calls, maxfun=calls, seed=seed, **options)


def scipy_annealing(fun, bounds, calls, seed, **options):
    scipy.optimize.dual_annealing(fun, bounds, maxiter=calls, maxfun=calls, seed=seed, **options)


class Over(Exception):
    """The budget is spent, or the goal reached."""


def lowest_cost(solver, fun, bounds, calls, seed, goal=-np.inf, **options):
    """The lowest cost in a solver's first `calls` calls. The run ends once it is at `goal`."""
    lowest, made = np.inf, 0

    def counted(x):
        nonlocal lowest, made
        if made >= calls or lowest <= goal:
            raise Over
        cost, made = fun(x), made + 1
        lowest = min(lowest, cost)
        return cost

    with suppress(Over), warnings.catch_warnings(action="ignore"):
        solver(counted, bounds, calls, seed, **options)
    return lowest
