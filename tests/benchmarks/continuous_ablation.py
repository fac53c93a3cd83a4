"""What each strategy and rule of the continuous engine earns: the scores with one switched off.

    python -m tests.benchmarks.continuous_ablation NIST_FOLDER [--rows ...] [--columns ...]

The columns are smaller samples of the other benchmarks, on problems and seeds used in tuning.
`--call` is the call of the applications. Costs and calls are relative to those of the first row.
"""

import argparse
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from joblib import Parallel, delayed

import stlam_opt
from stlam_opt._continuous.evaluation.acceptor import Acceptor
from stlam_opt._continuous.local import bfgs, quasi_newton, slsqp
from stlam_opt._continuous.plan import settings
from stlam_opt._continuous.strategies import cma, coordinate_annealing, descent, opening, restarts

from . import bbob, cec2011, few_calls, nist
from .applications import runs as applications
from .common import print_header, print_row
from .constrained import runs as constrained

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
    **{name: partial(without, name) for name in settings.STRATEGIES if name != "scan"},
    "model": lambda: patch.object(settings, "SCARCE_PER_VARIABLE", 0),
    "self-scaling": lambda: patch.multiple(bfgs, _FIRST_SIZE=1, _MOST_GROWTH=1),
    "right angles": lambda: patch.object(cma, "_make_orthogonal", lambda _: None),
    "slack": lambda: patch.object(slsqp, "_SLACK", 0.0),
    "giving up on a conflict": lambda: patch.object(slsqp, "_STALLED", 1.0),
    "separability": never_separable,
    "redraws": lambda: patch.object(restarts, "_redraw", nothing),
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


def solve_constrained(row, *case):
    with ROWS[row]():
        return constrained.ours(*case)


def on_applications(row, options):
    shares = [
        applications.compare(name, options.call, options.cache, partial(annealing, row), 50)[0]
        for name in applications.TUNING
    ]
    return {"Applications": np.mean(shares), "Their worst": min(shares)}


def on_few_calls(row, options):
    compare = partial(few_calls.compare, solver=partial(annealing, row), seeds=[50])
    return {"Few calls": np.mean([compare(name, options.cache)[0] for name in applications.TUNING])}


def on_constraints(row, _):
    solver = partial(solve_constrained, row)
    cases = [(solver, name, seed) for name in constrained.TUNING for seed in range(50, 54)]
    calls = in_parallel(constrained.calls_to_solve, cases)
    return {"Constrained": np.isfinite(calls).mean(), "Their calls": np.minimum(calls, 1e5)}


def on_bbob(row, _):
    cases = [(partial(with_budget, row), f, size) for f in range(1, 25) for size in bbob.SIZES]
    return {
        f"BBOB, {budget}·D": in_parallel(
            bbob.score, [(*case, i, budget) for case in cases for i in instances]
        ).mean()
        for budget, instances in ((200, (11, 12)), (2000, (11,)))
    }


def on_nist(row, options):
    solver, paths = partial(with_budget, row), sorted(options.nist.glob("*.dat"))
    fits = [(solver, path, box, 50) for path in paths for box in ("wide", "wide-x0")]
    return {"NIST": in_parallel(nist.solves, fits).mean()}


def on_cec(row, _):
    cases = [(partial(with_budget, row), number, 50) for number in PENALISED]
    return {"CEC, cost": in_parallel(cec2011.run, cases)}


COLUMNS = {
    function.__name__.removeprefix("on_"): function
    for function in (on_applications, on_few_calls, on_constraints, on_bbob, on_nist, on_cec)
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("nist", type=Path)
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=list(ROWS))
    parser.add_argument("--columns", nargs="+", choices=COLUMNS, default=list(COLUMNS))
    parser.add_argument("--call", choices=applications.CALLS, default="maxiter=100")
    parser.add_argument("--cache", help="a folder that keeps the peers' seeded runs for next time")
    options = parser.parse_args()
    first = None
    for row in options.rows:
        figures = {}
        for column in options.columns:
            figures |= COLUMNS[column](row, options)
        if first is None:
            print_header("Without", *(first := figures))
        cells = [
            np.exp(np.log(figure / first[name]).mean()) if np.ndim(figure) else figure
            for name, figure in figures.items()
        ]
        print_row(row, *(f"{cell:.2f}" for cell in cells))


if __name__ == "__main__":
    main()
