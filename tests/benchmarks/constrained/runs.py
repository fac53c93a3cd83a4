"""Runs of each solver on one problem, with the default budget of calls of the cost."""

import warnings
from contextlib import suppress

import numpy as np
import scipy.optimize
from joblib import Parallel, delayed

import stlam_opt

from ..continuous_runs import Over
from . import mixed, reals  # noqa: F401 (they list their problems)
from .kinds import SET_ASIDE, TUNING

CALLS_PER_VARIABLE = 2000
CLOSE = 1e-4  # of the optimum
TOLERANCE = 1e-6  # of a constraint


def ours(fun, problem, rng):
    options = {"constraints": problem.constraints(), "integrality": problem.integrality}
    stlam_opt.minimize_selftuning_lam(fun, None, bounds=problem.bounds, rng=rng, **options)


def evolution(fun, problem, rng):
    """It calls the cost only at feasible points, so its generations are limited instead."""
    options = {"constraints": problem.constraints(TOLERANCE), "integrality": problem.integrality}
    generations = CALLS_PER_VARIABLE // 15
    populations = []

    def count(intermediate_result):
        populations.append(intermediate_result.nit)

    while (left := generations - len(populations)) > 0:
        with suppress(ValueError):  # its last polish fails where a constraint is NaN
            scipy.optimize.differential_evolution(
                fun, problem.bounds, maxiter=left, tol=1e-6, seed=rng, callback=count, **options
            )


def restarted_slsqp(fun, problem, rng):
    """From random points, whose integers it leaves as they are."""
    (low, high), real = np.transpose(problem.bounds).astype(float), ~problem.integrality

    def whole(y):
        x[real] = y
        return x.copy()

    kinds = {
        "ineq": lambda y: -problem.part(1, whole(y)),
        "eq": lambda y: problem.part(2, whole(y)),
    }
    while True:
        x = np.where(real, rng.uniform(low, high), np.floor(rng.uniform(low, high + 1)))
        constraints = [{"type": k, "fun": f} for k, f in kinds.items() if f(x[real]).size]
        scipy.optimize.minimize(
            lambda y: fun(whole(y)),
            x[real],
            method="SLSQP",
            bounds=np.array(problem.bounds)[real],
            constraints=constraints,
            options={"ftol": 1e-9},
        )


SOLVERS = {"Ours": ours, "Differential evolution": evolution, "Restarted SLSQP": restarted_slsqp}


def calls_to_solve(solver, name, seed):
    """Infinite if no call was at a feasible point close to the optimum."""
    problem = (TUNING | SET_ASIDE)[name]
    goal, made, needed = problem.optimum + CLOSE * abs(problem.optimum), 0, np.inf

    def counted(x):
        nonlocal made, needed
        if made == CALLS_PER_VARIABLE * x.size or needed < np.inf:
            raise Over
        cost, made = float(problem.part(0, x)), made + 1
        if cost <= goal and max([*problem.part(1, x), *abs(problem.part(2, x))]) <= TOLERANCE:
            needed = made
        return cost

    with suppress(Over), warnings.catch_warnings(action="ignore"):
        solver(counted, problem, np.random.default_rng(seed))
    return needed


def runs_of(solver, name, seeds):
    return np.array(Parallel(n_jobs=-1)(delayed(calls_to_solve)(solver, name, s) for s in seeds))
