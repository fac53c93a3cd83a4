"""Short runs on shifted rugged functions: our win share against SciPy's `dual_annealing`.

    python -m tests.benchmarks.short_runs [--seeds 15] [--rotated] [--no-local-search]

The win share is the share of pairs of runs in which ours ends lower, with ties (to 1e-8) as half.
"""

import argparse

import numpy as np
from joblib import Parallel, delayed

from . import continuous_problems as problems
from .common import print_header, print_row
from .continuous_runs import lowest_cost, ours, scipy_annealing

# Each function, the half-width of its box, and how far it may be shifted.
FUNCTIONS = {
    "Rastrigin": (problems.rastrigin, 5.12, 3.0),
    "Ackley": (problems.ackley, 32.0, 19.0),
    "Griewank": (problems.griewank, 600.0, 360.0),
    "Levy": (problems.levy, 10.0, 6.0),
    "Schwefel": (problems.schwefel, 475.0, 25.0),
    "Styblinski-Tang": (problems.styblinski_tang, 5.0, 1.5),
    "Salomon": (problems.salomon, 20.0, 12.0),
    "Alpine": (problems.alpine, 10.0, 6.0),
}
CASES = [(size, calls) for size in (4, 12) for calls in (30, 70, 150)]


def run(solver, name, size, calls, seed, rotated=False, **options):
    function, half_width, reach = FUNCTIONS[name]
    rng = np.random.default_rng(size)
    shift, bounds = rng.uniform(-reach, reach, size), [(-half_width, half_width)] * size
    turn = np.linalg.qr(rng.standard_normal((size, size)))[0] if rotated else np.eye(size)
    return lowest_cost(
        solver, lambda x: function(turn @ (x - shift)), bounds, calls * size, seed, **options
    )


def win_share(costs, rival_costs):
    lead = np.subtract.outer(rival_costs, costs)
    return np.mean(np.where(abs(lead) <= 1e-8, 0.5, lead > 0))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=15)
    parser.add_argument("--rotated", action="store_true")
    parser.add_argument("--no-local-search", action="store_true")
    options = vars(parser.parse_args())
    seeds, shares = range(options.pop("seeds")), []
    print_header("Function", *(f"D={size}, {calls}·D" for size, calls in CASES))
    for name in FUNCTIONS:
        costs = Parallel(n_jobs=-1)(
            delayed(run)(solver, name, *case, seed, **options)
            for case in CASES
            for solver in (ours, scipy_annealing)
            for seed in seeds
        )
        shares.append([win_share(*pair) for pair in np.reshape(costs, (len(CASES), 2, -1))])
        print_row(name, *(f"{share:.2f}" for share in shares[-1]))
    print(f"\nMean {np.mean(shares):.2f}, worst case {np.min(shares):.2f}")


if __name__ == "__main__":
    main()
