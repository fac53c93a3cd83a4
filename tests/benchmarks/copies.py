"""A move in place on nested lists and dicts, beside the same move after a copy made by hand.

python -m tests.benchmarks.copies
"""

import random
import time
from types import SimpleNamespace

from stlam_opt import minimize_selftuning_lam

from .common import print_header, print_row

STEPS = 3000


def grid(height, width):
    return [[0] * width for _ in range(height)]


def by_rows(rows):
    return [row.copy() for row in rows]


def by_keys(rows):
    return {key: row.copy() for key, row in rows.items()}


# A start, how people copy it, and its rows.
STATES = {
    "9 lists of 9": (grid(9, 9), by_rows, lambda x: x),
    "90 lists of 90": (grid(90, 90), by_rows, lambda x: x),
    "1,000 lists of 3": (grid(1000, 3), by_rows, lambda x: x),
    "A dict of 60 lists": (dict(enumerate(grid(60, 60))), by_keys, lambda x: x),
    "A dict of 90 dicts": (
        {key: dict.fromkeys(range(90), 0) for key in range(90)},
        by_keys,
        lambda x: x,
    ),
    "300 dicts of 5": ([dict.fromkeys(range(5), 0) for _ in range(300)], by_rows, lambda x: x),
    "20 by 20 by 20": (
        [grid(20, 20) for _ in range(20)],
        lambda x: [by_rows(plane) for plane in x],
        lambda x: x[0],
    ),
    "Lists of tuples": (
        grid(3, 3) + [[(i, j) for j in range(40)] for i in range(40)],
        by_rows,
        lambda x: x,
    ),
    "An object with a grid": (
        SimpleNamespace(rows=grid(90, 90)),
        lambda x: SimpleNamespace(rows=by_rows(x.rows)),
        lambda x: x.rows,
    ),
}


def microseconds(x0, copy, rows_of):
    def move(x):
        rows = rows_of(x := copy(x))
        row = rows[random.randrange(3)]
        row[random.randrange(len(row))] = random.randrange(9)
        return x

    def cost(x):
        return -sum(rows_of(x)[row][column] for row in range(3) for column in range(3))

    random.seed(0)
    began = time.process_time()
    minimize_selftuning_lam(cost, x0, neighbor=move, schedule="auto", maxiter=STEPS, rng=0)
    return 1e6 * (time.process_time() - began) / STEPS


def main():
    print_header("State", "By hand, µs a step", "In place", "Ratio")
    for name, (x0, copy, rows_of) in STATES.items():
        by_hand, ours = (microseconds(x0, each, rows_of) for each in (copy, lambda x: x))
        print_row(name, f"{by_hand:.0f}", f"{ours:.0f}", f"{ours / by_hand:.1f}")


if __name__ == "__main__":
    main()
