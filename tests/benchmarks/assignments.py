"""QAPLIB by a compiled Move, beside SciPy's quadratic_assignment with restarts, in equal time.

python -m tests.benchmarks.assignments FOLDER [INSTANCE...]    (FOLDER holds *.dat)
"""

import sys
import time
from pathlib import Path

import numpy as np
from numba import njit
from scipy.optimize import quadratic_assignment

from stlam_opt import Move, minimize_selftuning_lam

from .common import print_header, print_row

# From QAPLIB, by Burkard, Karisch and Rendl.
BEST_KNOWN = {
    "chr25a": 3796,
    "nug30": 6124,
    "tho40": 240516,
    "tai50b": 458821517,
    "sko64": 48498,
    "tai80a": 13499184,
}
SECONDS, RUNS = 1.0, 10

# A state is (p, placed, cursor). placed[i, j] is b[p[i], p[j]], so that a swap's cost reads four
# rows from end to end. Both matrices are symmetric.


@njit
def cost(state, a):
    return (a * state[1]).sum()


@njit(fastmath=True)
def propose(state, rng, a):
    p, placed, cursor = state
    cursor[1] += 1  # each pair in turn
    if cursor[1] >= cursor[0]:
        cursor[0], cursor[1] = cursor[0] + 1 if cursor[0] + 1 < len(p) else 1, 0
    i, j = np.uintp(cursor[0]), np.uintp(cursor[1])  # unsigned: no test for negative indices
    total = 0.0
    for k in range(np.uintp(len(p))):
        total += (a[i, k] - a[j, k]) * (placed[j, k] - placed[i, k])
    between = a[i, i] + a[j, j] - 2 * a[i, j]
    between *= placed[i, i] + placed[j, j] - 2 * placed[i, j]
    return (i, j), 2 * total + between


@njit
def swap(state, pair, a):
    (p, placed, _), (i, j) = state, pair
    p[i], p[j] = p[j], p[i]
    for k in range(len(p)):
        placed[i, k], placed[j, k] = placed[j, k], placed[i, k]
    for k in range(len(p)):
        placed[k, i], placed[k, j] = placed[k, j], placed[k, i]


def anneal(a, b, rng, seconds=SECONDS, **options):
    assert (a == a.T).all()  # so only the symmetric part of b counts
    p = rng.permutation(len(a))
    state = p, np.ascontiguousarray((b + b.T)[np.ix_(p, p)] / 2), np.zeros(2, dtype=int)
    options = {"schedule": "auto", "maxtime": seconds, "rng": rng} | options
    return minimize_selftuning_lam(cost, state, (a,), neighbor=Move(propose, swap), **options).x[0]


def restart_scipy(a, b, rng):
    deadline, results = time.perf_counter() + SECONDS, []
    while time.perf_counter() < deadline:
        results.append(quadratic_assignment(a, b, options={"P0": "randomized", "rng": rng}))
    return min(results, key=lambda result: result.fun).col_ind


def read_matrices(folder, name):
    n, *numbers = (Path(folder) / f"{name}.dat").read_text().split()
    return np.array(numbers, dtype=float).reshape(2, int(n), int(n))


def main(folder, *names):
    rng = np.random.default_rng(0)
    print_header("Instance", "SciPy, mean", "Its best", "Ours, mean", "Our best", "At best known")
    for name in names or BEST_KNOWN:
        a, b = read_matrices(folder, name)
        anneal(a, b, rng, seconds=None, maxiter=100)  # compiles
        cells = []
        for solve in (restart_scipy, anneal):
            orders = [solve(a, b, rng) for _ in range(RUNS)]
            costs = np.array([(a * b[np.ix_(p, p)]).sum() for p in orders])
            gaps = 100 * (costs / BEST_KNOWN[name] - 1)
            cells += [f"{gaps.mean():.2f}%", f"{gaps.min():.2f}%"]
        print_row(name, *cells, f"{(gaps <= 0).sum()} of {RUNS}")


if __name__ == "__main__":
    main(*sys.argv[1:])
