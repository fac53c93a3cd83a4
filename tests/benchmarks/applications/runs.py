"""Runs of both `dual_annealing`s on one kind of application."""

import warnings
from functools import cache

import numpy as np
import scipy.optimize
from joblib import Memory, Parallel, delayed

import stlam_opt

from . import calibration, control, decisions, design  # noqa: F401 (they list their kinds)
from .kinds import SET_ASIDE, TUNING

INSTANCES = 6
# Each call's options, and the runs that it gets on each instance.
CALLS = {
    "maxiter=10": ({"maxiter": 10}, 4),
    "maxiter=100": ({"maxiter": 100}, 4),
    "default": ({}, 2),
    "L-BFGS-B": ({"maxiter": 100, "minimizer_kwargs": {"method": "L-BFGS-B"}}, 2),
    "Nelder-Mead": ({"maxiter": 100, "minimizer_kwargs": {"method": "Nelder-Mead"}}, 2),
}


@cache
def instance(name, number):
    return (TUNING | SET_ASIDE)[name](np.random.default_rng(number))


def run(solver, name, number, seed, options):
    """The cost of the answer, without noise, and the calls made."""
    problem, seed = instance(name, number), 100 * number + seed
    rng = np.random.default_rng(seed)

    def noisy(x):
        return problem.fun(x) + problem.noise * rng.standard_normal()

    if "minimizer_kwargs" in options:  # without these, SciPy's method would leave the box
        local = options["minimizer_kwargs"] | {"bounds": problem.bounds}
        options = options | {"minimizer_kwargs": local}
    with warnings.catch_warnings(action="ignore"):
        fun = noisy if problem.noise else problem.fun
        result = solver(fun, problem.bounds, x0=problem.x0, seed=seed, **options)
    return problem.fun(result.x), result.nfev


def runs_of(solver, name, options, seeds):
    runs = Parallel(n_jobs=-1)(
        delayed(run)(solver, name, number, seed, options)
        for number in range(INSTANCES)
        for seed in seeds
    )
    return np.moveaxis(np.reshape(runs, (INSTANCES, -1, 2)), 2, 0)


def scipys_runs(name, options, count):
    return runs_of(scipy.optimize.dual_annealing, name, options, range(count))


def compare(name, call, cache_folder=None, solver=stlam_opt.dual_annealing, first_seed=0):
    """Our win share, and our calls over SciPy's."""
    options, count = CALLS[call]
    their_costs, their_calls = Memory(cache_folder, verbose=0).cache(scipys_runs)(
        name, options, count
    )
    costs, calls = runs_of(solver, name, options, range(first_seed, first_seed + count))
    return win_share(name, costs, their_costs), calls.mean() / their_calls.mean()


def win_share(name, costs, their_costs):
    """Both have a row for each instance."""
    lead = their_costs[:, None, :] - costs[:, :, None]
    return np.where(abs(lead) <= instance(name, 0).tolerance, 0.5, lead > 0).mean()
