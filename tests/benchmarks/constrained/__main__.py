"""Constrained and mixed-integer problems: ours beside differential evolution and SLSQP.

    python -m tests.benchmarks.constrained [--problems tuning | set-aside | NAME ...] [--seeds 10]

A cell has the share of runs that get within 0.01% of the optimum in 2,000 calls per variable, and
the median of the calls that a run needs. The problems set aside played no part in the tuning.
"""

import argparse

import numpy as np

from ..common import print_header, print_row
from .runs import SET_ASIDE, SOLVERS, TUNING, runs_of


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="+", default=["tuning", "set-aside"])
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--seeds", type=int, default=10)
    options = parser.parse_args()
    for group in options.problems:
        print_header(group, *options.solvers)
        table = []
        for name in {"tuning": TUNING, "set-aside": SET_ASIDE}.get(group, [group]):
            runs = [runs_of(SOLVERS[each], name, range(options.seeds)) for each in options.solvers]
            table.append(np.isfinite(runs).mean(axis=1))
            cells = zip(table[-1], np.median(runs, axis=1), strict=True)
            print_row(name, *(f"{share:.2f}, {calls:.0f}" for share, calls in cells))
        print_row("Mean", *(f"{share:.2f}" for share in np.mean(table, axis=0)))


if __name__ == "__main__":
    main()
