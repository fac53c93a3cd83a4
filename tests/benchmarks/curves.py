"""Target curves on large combinatorial problems, and what each part of the geometric one earns.

python -m tests.benchmarks.curves
"""

import numpy as np
from joblib import Parallel, delayed

from stlam_opt.schedules import SelfTuningGeometric, SelfTuningLam

from .common import print_header, print_row
from .instances import anneal_jobs, anneal_spins, anneal_tour, spin_models
from .paper import PROBLEMS, run_cell, standard_errors

RUNS_BY_SWEEPS = {100: 40, 1000: 16, 5000: 6}


def through(*knots):
    progress, rates = zip(*knots, strict=True)
    return SelfTuningGeometric(lambda p: np.exp(np.interp(p, progress, np.log(rates))))


class Undamped(SelfTuningGeometric):
    _review = SelfTuningLam._review


class CountingTies(SelfTuningGeometric):
    _skips_ties = False


SCHEDULES = {
    "The paper's schedule": SelfTuningLam(),
    "**Ours: 0.6, 0.2, 0.015, 0.0005**": SelfTuningGeometric(),
    "Ours, with the paper's beta throughout": Undamped(),
    "Ours, counting equal-cost moves": CountingTies(),
    "0.44 to 0.001": through((0, 0.44), (1, 0.001)),
    "0.44 to 0.015, then 0.0005": through((0, 0.44), (0.9, 0.015), (1, 0.0005)),
    "0.44 to 0.04, then 0.0005": through((0, 0.44), (0.9, 0.04), (1, 0.0005)),
    "0.3 to 0.01, then 0.0005": through((0, 0.3), (0.9, 0.01), (1, 0.0005)),
}


def mean_cost(anneal, sweeps, schedule):
    results = Parallel(-1, prefer="threads")(
        delayed(anneal)(sweeps, np.random.default_rng(seed), schedule=schedule)
        for seed in range(RUNS_BY_SWEEPS[sweeps])
    )
    return np.mean([result.fun for result in results])


def large_problems():
    plus_minus, gaussian, _, max_cut, *_ = spin_models(seed=3).values()
    instances = {
        "Tour": anneal_tour(np.random.default_rng(3).random((500, 2))),
        "±1 glass": anneal_spins(plus_minus),
        "Gaussian glass": anneal_spins(gaussian),
        "Max-cut": anneal_spins(max_cut),
        "Jobs": anneal_jobs(200, seed=3),
    }
    costs = np.array(
        [
            [[mean_cost(f, sweeps, s) for sweeps in RUNS_BY_SWEEPS] for f in instances.values()]
            for s in SCHEDULES.values()
        ]
    )
    gaps = 100 * (costs - costs.min(axis=0)) / abs(costs.min(axis=0))
    print(f"Percent above the best schedule's mean, at {list(RUNS_BY_SWEEPS)} sweeps")
    print_header("Schedule", *instances, "Mean")
    for name, row in zip(SCHEDULES, gaps, strict=True):
        cells = [" / ".join(f"{gap:.1f}" for gap in by_length) for by_length in row]
        print_row(name, *cells, f"{row.mean():.2f}")


def papers_problems():
    print("\nMean best cost of 100 runs: the paper's schedule / geometric")
    lengths = 1000, 10_000, 100_000
    print_header("Problem", *(f"N = {n:,}" for n in lengths))
    for name in (*PROBLEMS, "tsp"):
        costs = Parallel(-1)(
            delayed(run_cell)(name, 1, n, schedule)
            for n in lengths
            for schedule in ("self-tuning-lam", "self-tuning-geometric")
        )
        cells = []
        for (paper, *_), (geometric, *_) in zip(costs[::2], costs[1::2], strict=True):
            distance = standard_errors(geometric, paper.mean(), paper.std(ddof=1))
            pair = [f"{c.mean():.4g}" for c in (paper, geometric)]
            if abs(distance) > 2 and pair[0] != pair[1]:
                pair[distance < 0] = f"**{pair[distance < 0]}**"
            cells.append(" / ".join(pair))
        print_row(name, *cells)


if __name__ == "__main__":
    large_problems()
    papers_problems()
