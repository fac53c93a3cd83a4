"""The very same call of both `dual_annealing`s, on 38 kinds of application.

    python -m tests.benchmarks.applications [--kinds tuning | set-aside | NAME ...] [--calls ...]

The win share is the share of pairs of runs on one instance in which ours ends lower, with
differences under the kind's tolerance as half. The kinds set aside played no part in the tuning.
"""

import argparse

import numpy as np

from ..common import print_header, print_row
from .runs import CALLS, SET_ASIDE, TUNING, compare


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", nargs="+", default=["tuning", "set-aside"])
    parser.add_argument("--calls", nargs="+", choices=CALLS, default=list(CALLS))
    parser.add_argument("--cache", help="a folder that keeps SciPy's seeded runs for next time")
    options = parser.parse_args()
    for group in options.kinds:
        print_header(group, *options.calls)
        table = []
        for name in {"tuning": TUNING, "set-aside": SET_ASIDE}.get(group, [group]):
            table.append([compare(name, call, options.cache) for call in options.calls])
            print_row(name, *(f"{share:.2f}" for share, _ in table[-1]))
        shares, ratios = np.moveaxis(table, 2, 0)
        print_row("Mean", *(f"{share:.2f}" for share in shares.mean(axis=0)))
        print_row("Worst", *(f"{share:.2f}" for share in shares.min(axis=0)))
        print_row("Our calls over SciPy's", *(f"{r:.2f}" for r in np.median(ratios, axis=0)))


if __name__ == "__main__":
    main()
