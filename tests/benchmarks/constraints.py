"""Steered penalty weights against the best of ten that are set by hand.

python -m tests.benchmarks.constraints [SCHEDULE]
"""

import sys

import numpy as np
from joblib import Parallel, delayed

from stlam_opt import minimize_selftuning_lam, neighbors

from .common import print_header, print_row

STEPS, CHOOSING_RUNS, RUNS = 10_000, 4, 16


def knapsack(rng, capacities=1):
    sizes = rng.integers(5, 60, (capacities, 100)).astype(float)
    values = sizes.mean(axis=0) + rng.integers(1, 30, 100)
    room = 0.4 * sizes.sum(axis=1)
    neighbor = neighbors.mix(neighbors.bit_flip, neighbors.exchange)
    return lambda x: -values @ x, lambda x: room - sizes @ x, np.zeros(100), neighbor, 0.25


def set_cover(rng):
    covers = (rng.random((50, 120)) < 0.08).astype(float)
    covers[np.arange(50), rng.integers(120, size=50)] = 1
    prices = rng.uniform(1, 10, 120)
    return lambda x: prices @ x, lambda x: covers @ x - 1, np.ones(120), neighbors.bit_flip, 0.7


def routing(rng):
    """One list of 25 customers, in which three zeros send a vehicle back to the depot."""
    places = 100 * rng.random((26, 2))
    distances = np.hypot(*(places[:, None] - places).T)
    demands = np.append(0, rng.integers(5, 30, 25))
    capacity = 1.1 * demands.sum() / 4

    def length(x):
        return distances[0, x[0]] + distances[x[:-1], x[1:]].sum() + distances[x[-1], 0]

    def spare_room(x):
        return capacity - np.bincount((x == 0).cumsum(), demands[x], 4)

    neighbor = neighbors.mix(neighbors.swap, neighbors.insert, neighbors.two_change)
    return length, spare_room, np.append(np.arange(1, 26), [0] * 3), neighbor, 0.3


def timetable(rng):
    """45 exams in 9 periods: no student sits two at once, and few sit two close together."""
    choices = rng.permuted(np.tile(range(12), (150, 1)), axis=1)
    taken = (choices + rng.integers(45, size=(150, 1))) % 45
    first, second = taken[:, :3].ravel(), taken[:, [1, 2, 0]].ravel()
    by_gap = np.array([0, 16, 8, 4, 2, 1, 0, 0, 0])

    def hardship(x):
        return by_gap[abs(x[first] - x[second])].sum()

    def no_clash(x):
        return -(x[first] == x[second]).sum()

    return hardship, no_clash, np.zeros(45, int), neighbors.reassign(range(9)), 8.0


# Each gives the cost, the constraint, x0, the neighbor, and the least of the ten weights.
PROBLEMS = {
    "Knapsack": knapsack,
    "Knapsack with 4 capacities": lambda rng: knapsack(rng, 4),
    "Set cover": set_cover,
    "Routing": routing,
    "Timetable": timetable,
}


def best_feasible(name, schedule, weight, seed):
    """With a weight, the best feasible state is noted on the side, to give it every chance."""
    cost, slack, x0, neighbor, least = PROBLEMS[name](np.random.default_rng(2026))
    options = {"neighbor": neighbor, "schedule": schedule, "maxiter": STEPS, "rng": seed}
    if weight is None:
        constraint = {"type": "ineq", "fun": slack}
        result = minimize_selftuning_lam(cost, x0, constraints=constraint, **options)
        return result.fun if result.success else np.inf
    best = np.inf

    def penalised(x):
        nonlocal best
        value, excess = cost(x), -np.minimum(slack(x), 0).sum()
        best = best if excess else min(best, value)
        return value + least * weight * excess

    minimize_selftuning_lam(penalised, x0, **options)
    return best


def summary(costs):
    found = costs[np.isfinite(costs)]
    missed = f", {costs.size - found.size} infeasible" if found.size < costs.size else ""
    return f"{found.mean():.1f} ± {found.std(ddof=1) / found.size**0.5:.1f}{missed}"


def main(schedule="auto"):
    print_header("Problem", "`constraints`", "Best of ten weights", "Which of the ten", "Win share")
    weights = 1.6 ** np.arange(10)
    with Parallel(2) as parallel:
        for name in PROBLEMS:

            def costs(weight, seeds, name=name):
                run = delayed(best_feasible)
                return np.array(parallel(run(name, schedule, weight, seed) for seed in seeds))

            chosen = np.argmin([costs(w, range(100, 100 + CHOOSING_RUNS)).mean() for w in weights])
            ours, theirs = costs(None, range(RUNS)), costs(weights[chosen], range(50, 50 + RUNS))
            share = np.mean((ours[:, None] < theirs) + (ours[:, None] == theirs) / 2)
            print_row(name, summary(ours), summary(theirs), chosen + 1, f"{share:.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
