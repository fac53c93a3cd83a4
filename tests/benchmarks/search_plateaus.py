"""How often 30 candidates find the good tenth of a noisy plateau, beside random search.

The good part is a square in two of the parameters, placed at random. The rest do not matter.

    python -m tests.benchmarks.search_plateaus [--runs 200]
"""

import argparse
import math

import numpy as np
from joblib import Parallel, delayed
from scipy.stats import uniform

from .search_peers import ours, random_search, search_function
from .search_tasks import FIRST_SEED

SIDE = math.sqrt(0.1)


def finds(search, space, seed, **options):
    rng = np.random.default_rng([seed, 1])
    names, corner = rng.choice(list(space), 2, replace=False), rng.uniform(0, 1 - SIDE, 2)

    def read(params):
        offsets = np.array([params[name] for name in names]) - corner
        return np.all((offsets > 0) & (offsets < SIDE)) + 0.01 * rng.normal()

    return search_function(search, read, space, 30, seed, **options).max() > 0.5


def shares(n_parameters, n_runs):
    space = dict.fromkeys((f"p{i}" for i in range(n_parameters)), uniform())
    seeds = range(FIRST_SEED, FIRST_SEED + n_runs)
    found = [
        (finds(random_search, space, s), finds(ours, space, s, target_score=0.5)) for s in seeds
    ]
    return np.mean(found, axis=0)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--runs", type=int, default=200)
    n_runs, sizes = parser.parse_args().runs, (30, 12, 4)
    rows = Parallel(n_jobs=-1)(delayed(shares)(size, n_runs) for size in sizes)
    print("| Parameters | Random search | Ours |\n|---|---|---|")
    for size, (theirs, own) in zip(sizes, rows, strict=True):
        print(f"| {size} | {theirs:.1%} | {own:.1%} |")


if __name__ == "__main__":
    main()
