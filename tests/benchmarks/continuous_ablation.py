"""What each strategy and rule of the continuous engine earns: the scores with one switched off.

    python -m tests.benchmarks.continuous_ablation NIST_FOLDER [--rows ...] [--call ...]

The columns are smaller samples of the other benchmarks, on problems and seeds used in tuning.
`--call` is the call of the applications.
"""

import argparse
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from joblib import Parallel, delayed

import stlam_opt
from stlam_opt._continuous.evaluation.acceptor import Acceptor
from stlam_opt._continuous.local import quasi_newton
from stlam_opt._continuous.plan import settings
from stlam_opt._continuous.strategies import coordinate_annealing, descent, opening

from . import bbob, cec2011, nist
from .applications import runs as applications
from .common import print_header, print_row

PENALISED = (9, 11, 17, 19)  # the problems of CEC 2011 that have many variables and a penalty


def without(*names):
    kept = {name: row for name, row in settings.STRATEGIES.items() if name not in names}
    return patch.object(settings, "STRATEGIES", kept)


def nothing(*_):
    return
    yield


def deciding(rule):
    def offer(chain, cost, u):
        chain.accepted = rule(chain.cost, cost)
        chain.cost = cost if chain.accepted else chain.cost
        return chain.accepted

    return patch.object(Acceptor, "offer", offer)


def never_separable():
    def sample(turn, usual=opening._sample):
        costs = usual(turn)
        turn.landscape.is_separable = False
        return costs

    return patch.object(opening, "_sample", sample)


ROWS = {
    "as shipped": without,
    **{
        name: partial(without, name)
        for name in ("restart", "CMA chain", "coordinate chain", "polish")
    },
    "separability": never_separable,
    "redraws": lambda: patch.object(descent, "_redraw", nothing),
    "seams": lambda: patch.object(descent, "_across_seams", nothing),
    "plateau probe": lambda: patch.object(descent, "_is_on_plateau", lambda *_: False),
    "measured lengths": lambda: patch.object(descent, "measure_lengths", nothing),
    "pause at kinks": lambda: patch.object(quasi_newton, "is_kinked", nothing),
    "transfers": lambda: patch.object(coordinate_annealing, "is_kinked", nothing),
    "extra descents": lambda: patch.object(descent, "_REFUNDED_GAIN", np.inf),
    "log axis": lambda: patch.multiple(settings, LOG_SHARE=0, LOG_SHARE_IF_SMALL=0),
    "discount": lambda: patch.object(settings, "DISCOUNT", 0),
    "schedule: greedy": lambda: deciding(lambda cost, candidate: candidate <= cost),
    "schedule: accept all": lambda: deciding(lambda cost, candidate: True),
}


def annealing(row, *args, **options):
    with ROWS[row]():
        return stlam_opt.dual_annealing(*args, **options)


def with_budget(row, fun, bounds, calls, seed, **options):
    annealing(row, fun, bounds, maxiter=calls, maxfun=calls, seed=seed, **options)


def in_parallel(function, cases):
    return np.array(Parallel(n_jobs=-1)(delayed(function)(*case) for case in cases))


def scores(row, options):
    solver = partial(with_budget, row)
    shares = [
        applications.compare(name, options.call, options.cache, partial(annealing, row), 50)[0]
        for name in applications.TUNING
    ]
    functions = [(f, size) for f in range(1, 25) for size in bbob.SIZES]
    on_bbob = [
        in_parallel(
            bbob.score, [(solver, *f, i, budget) for f in functions for i in instances]
        ).mean()
        for budget, instances in ((200, (11, 12)), (2000, (11,)))
    ]
    fits = [(path, box) for path in sorted(options.nist.glob("*.dat")) for box in nist.BOXES]
    solved = in_parallel(
        nist.solves, [(solver, *fit, 50) for fit in fits if fit[1] in ("wide", "wide-x0")]
    )
    costs = in_parallel(cec2011.run, [(solver, number, 50) for number in PENALISED])
    return [np.mean(shares), min(shares), *on_bbob, solved.mean()], costs


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("nist", type=Path)
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=list(ROWS))
    parser.add_argument("--call", choices=applications.CALLS, default="maxiter=100")
    parser.add_argument("--cache", help="a folder that keeps SciPy's seeded runs for next time")
    options = parser.parse_args()
    columns = "Applications", "Their worst", "BBOB, 200·D", "2,000·D", "NIST", "CEC, cost"
    print_header("Without", *columns)
    first_costs = None
    for row in options.rows:
        figures, costs = scores(row, options)
        first_costs = costs if first_costs is None else first_costs
        ratio = np.exp(np.log(costs / first_costs).mean())
        print_row(row, *(f"{figure:.2f}" for figure in [*figures, ratio]))


if __name__ == "__main__":
    main()
