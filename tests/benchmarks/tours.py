"""Tours: TSPLIB under three schedules, plain Python beside simanneal, and very large instances.

python -m tests.benchmarks.tours FOLDER [tsplib] [python] [large]    (FOLDER holds *.tsp)
"""

import random
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from joblib import Parallel, delayed
from scipy.stats import sem
from simanneal import Annealer

from stlam_opt import Move, minimize_selftuning_lam, problems

from .common import OPTIMAL_TOURS, print_header, print_row, read_cities, timed
from .instances import anneal_tour

GEOMETRIC = "self-tuning-geometric"
SCHEDULES = {"Paper's schedule": "self-tuning-lam", "Geometric": GEOMETRIC, "Auto": "auto"}
INSTANCES = ("pcb442", "rat783", "pr1002")


def gap(name, length):
    return f"{100 * (length / OPTIMAL_TOURS[name] - 1):.2f}%"


def long_run(folder, name, schedule, seed):
    anneal = anneal_tour(read_cities(folder, name), rounded=True)
    return anneal(0, np.random.default_rng(seed), maxiter=1e7, schedule=schedule).fun


def tsplib(folder):
    print_header("Instance", *SCHEDULES, "Optimal runs")
    for name in ("berlin52", *INSTANCES, "pr2392"):
        gaps, optimal = [], []
        for schedule in SCHEDULES.values():
            lengths = Parallel(-1)(
                delayed(long_run)(folder, name, schedule, seed) for seed in range(10)
            )
            excess = 100 * (np.array(lengths) / OPTIMAL_TOURS[name] - 1)
            gaps.append(f"{excess.mean():.2f} ± {sem(excess):.2f}%")
            optimal.append(str((excess == 0).sum()))
        print_row(name, *gaps, ", ".join(optimal))


class SimannealTour(Annealer):
    """Our move in simanneal's loop. The state holds the move's index of positions as a second
    row, so that both are restored together, by the fastest of simanneal's ways to copy."""

    copy_strategy = "method"
    updates = 0

    def __init__(self, problem, start):
        self.propose, (self.cities,) = problem.neighbor.propose.parts(start)
        self.apply, _ = problem.neighbor.apply.parts(start)
        self.rng = np.random.default_rng(0)
        super().__init__(np.array([start, np.argsort(start)]))

    def move(self):
        cities = self.cities._replace(position=self.state[1])
        change, difference = self.propose(self.state[0], self.rng, cities)
        self.apply(self.state[0], change, cities)
        return difference

    def energy(self):
        points = self.cities.table[self.state[0]]
        return np.floor(np.hypot(*(points - np.roll(points, 1, axis=0)).T) + 0.5).sum()

    def update(self, *args):
        pass


def run_simanneal(problem, start, seconds):
    random.seed(0)
    annealer = SimannealTour(problem, start)
    annealer.set_schedule(annealer.auto(minutes=seconds / 60))
    annealer.updates = 0
    # `auto` times steps that call energy(), which the run does not: give it the steps it can use.
    annealer.steps = int(seconds / timed(lambda: [annealer.move() for _ in range(2000)])[1] * 2000)
    return problem.fun(annealer.anneal()[0][0])


def python(folder):
    print_header("Instance", "Seconds", "simanneal", "Ours, paper's schedule", "Ours, geometric")
    for name in INSTANCES:
        problem = problems.TSP(read_cities(folder, name), rounded=True)
        start = problem.random_start(0)
        theirs, seconds = timed(run_simanneal, problem, start, seconds=8)
        ours = [
            minimize_selftuning_lam(
                lambda x, fun=problem.fun: fun(x),  # a Python function keeps the loop in Python
                start,
                neighbor=Move(problem.neighbor.propose, problem.neighbor.apply),
                maxtime=seconds,
                schedule=schedule,
                rng=0,
            )
            for schedule in ("self-tuning-lam", GEOMETRIC)
        ]
        assert not any(result.compiled for result in ours)
        print_row(name, f"{seconds:.0f}", gap(name, theirs), *(gap(name, r.fun) for r in ours))


def run_large(n):
    rng = np.random.default_rng(0)
    anneal = anneal_tour(rng.random((n, 2)))
    anneal(0, rng, maxiter=10)
    result, seconds = timed(anneal, 0, rng, maxiter=1e7, schedule=GEOMETRIC)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    # The shortest tour of n random points in a unit square is close to 0.7124 * sqrt(n).
    return (
        f"{seconds / result.nit * 1e6:.2f}",
        f"{megabytes:.0f}",
        f"{result.fun / (0.7124 * n**0.5):.2f}",
    )


def large(_):
    print_header("Cities", "µs a proposal", "Peak MB", "Length over 0.7124·√n")
    for n in (10_000, 100_000):
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh_process:
            print_row(f"{n:,}", *fresh_process.submit(run_large, n).result())


if __name__ == "__main__":
    parts = {"tsplib": tsplib, "python": python, "large": large}
    for part in sys.argv[2:] or parts:
        parts[part](sys.argv[1])
