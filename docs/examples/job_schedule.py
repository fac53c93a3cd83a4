"""
Ordering jobs
=============

Order 200 jobs on one machine for the least total weighted lateness, with a
compiled ``Move``. A swap changes only the jobs between the two, so the Move
adds up only those.
"""

import matplotlib.pyplot as plt
import numpy as np
from numba import njit

from stlam_opt import Move, minimize_selftuning_lam, plot

REACH = 20  # how many places apart two swapped jobs may be

# A state is (order, starts): the jobs in running order, and the time at which
# each place starts.


@njit
def lateness(state, durations, due, weights):
    time = total = 0
    for job in state[0]:
        time += durations[job]
        total += weights[job] * max(time - due[job], 0)
    return total


@njit
def propose(state, rng, durations, due, weights):
    order, starts = state
    first = int(rng.random() * (len(order) - 1))
    last = first + 1 + int(rng.random() * min(REACH, len(order) - 1 - first))
    time, difference = starts[first], 0
    for place in range(first, last + 1):
        old = order[place]
        new = (
            order[last]
            if place == first
            else order[first]
            if place == last
            else old
        )
        time += durations[new]
        difference += weights[new] * max(time - due[new], 0)
        difference -= weights[old] * max(
            starts[place] + durations[old] - due[old], 0
        )
    return (first, last), difference


@njit
def swap(state, change, durations, due, weights):
    order, starts = state
    first, last = change
    order[first], order[last] = order[last], order[first]
    for place in range(first, last):
        starts[place + 1] = starts[place] + durations[order[place]]


def random_jobs(n, rng):
    """Durations, due times and weights. About half are bound to be late."""
    durations = rng.integers(1, 101, n)
    due = (rng.uniform(0.1, 0.7, n) * durations.sum()).astype(int)
    return durations, due, rng.integers(1, 11, n)


def state_of(order, durations):
    return order, np.cumsum(durations[order]) - durations[order]


def anneal(jobs, rng, **options):
    state = state_of(rng.permutation(len(jobs[0])), jobs[0])
    options.setdefault("schedule", "self-tuning-geometric")
    return minimize_selftuning_lam(
        lateness, state, jobs, neighbor=Move(propose, swap), rng=rng, **options
    )


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    jobs = random_jobs(200, rng)
    by_due_time = state_of(np.argsort(jobs[1]), jobs[0])
    result = anneal(jobs, rng, maxiter=2e6, history=True)
    print(f"Earliest due first: {lateness(by_due_time, *jobs):,}")
    print(f"Annealed: {result.fun:,.0f}")

    plot.cost(result).set_ylim(0.99 * result.fun, 1.2 * result.fun)
    plt.show()
