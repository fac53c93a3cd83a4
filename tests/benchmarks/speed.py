"""Steps per second beside simanneal and hand-written Numba, the cost of a schedule, and memory.

python -m tests.benchmarks.speed [PART ...]

The parts are python, compiled, auto, table_21, ladder, constant_data and memory.
"""

import math
import random
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
from numba import njit
from simanneal import Annealer

from docs.examples import spin_glass
from stlam_opt import Move, minimize_selftuning_lam, neighbors, problems, schedules
from stlam_opt._chain.compiled.numba_tools import compile_portable

from .common import fastest, print_header, print_row, timed


class Parabola(Annealer):
    copy_strategy = "slice"  # its fastest
    steps, updates, Tmax, Tmin = 300_000, 0, 10.0, 1e-4

    def move(self):
        self.state[0] += random.random() - 0.5

    def energy(self):
        return self.state[0] * self.state[0]


def python():
    n = Parabola.steps
    theirs, ours = fastest(
        lambda: Parabola([5.0]).anneal(),
        lambda: minimize_selftuning_lam(
            lambda x: x[0] * x[0],
            [5.0],
            neighbor=lambda x, rng: [x[0] + random.random() - 0.5],
            maxiter=n,
        ),
    )
    print_header("simanneal, steps/s", "Ours", "Ratio")
    print_row(f"{n / theirs:,.0f}", f"{n / ours:,.0f}", f"{theirs / ours:.2f}")


def by_hand(fun, propose, apply):
    """What one would write without this package: Algorithm 7 after tuning, in one function."""

    @njit
    def loop(x, tracked, rng, n, temperature, beta, args):
        cost = best_cost = fun(x, *args)
        best, at_best = tracked.copy(), True
        alpha, rate, excess, target = 2 / (0.01 * n + 1), 0.977, 0.537, 0.977
        early, late = 560 ** (-1 / (0.15 * n)), 440 ** (-1 / (0.35 * n))
        for i in range(n):
            change, delta = propose(x, rng, *args)
            rate *= 1 - alpha
            if delta <= 0 or rng.random() < math.exp(-delta / temperature):
                if at_best and delta > 0:
                    best, at_best = tracked.copy(), False
                apply(x, change, *args)
                cost += delta
                rate += alpha
                if cost < best_cost:
                    best_cost, at_best = cost, True
            if i < 0.15 * n:
                excess *= early
                target = 0.44 + excess
            else:
                target = target * late if i > 0.65 * n else 0.44
            temperature = temperature * beta if rate > target else temperature / beta
        return tracked if at_best else best

    return loop


def glass(side=45):
    matrix = spin_glass.torus(side, np.random.default_rng(0).normal(size=2 * side**2))
    args = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data
    spins = np.ones(side**2)
    return matrix, args, lambda: (spins.copy(), matrix @ spins, np.zeros(1, dtype=np.uint32))


def race(name, fun, move, start, tracked, args, n=10**7):
    def ours(n=n):
        return minimize_selftuning_lam(fun, start(), args, neighbor=move, maxiter=n, rng=0)

    compile_seconds = timed(ours, 100)[1]
    tuning, loop = ours().tuning, by_hand(fun, move.propose, move.apply)

    def theirs():
        x, rng = start(), np.random.default_rng(0)
        loop(x, tracked(x), rng, n, tuning["initial_temperature"], tuning["beta"], args)

    hand, package = fastest(theirs, ours, repeats=3) / n * 1e9
    print_row(
        name, f"{hand:.1f}", f"{package:.1f}", f"{package / hand:.2f}", f"{compile_seconds:.1f}"
    )


def compiled():
    print_header("Move", "By hand, ns a step", "Ours", "Ratio", "Our first call, s")
    _, args, start = glass()
    move = Move(spin_glass.propose, spin_glass.flip)
    race("Spin flip", spin_glass.energy, move, start, lambda x: x[0], args)

    problem = problems.TSP(np.random.default_rng(0).random((1000, 2)))
    tour = problem.random_start(0)
    given = problem.fun, problem.neighbor.propose, problem.neighbor.apply
    length, propose, apply = (compile_portable(f.parts(tour)[0]) for f in given)
    fun = njit(lambda x, cities: length(x, cities))
    move = Move(njit(lambda x, rng, c: propose(x, rng, c)), njit(lambda x, m, c: apply(x, m, c)))
    race("Tour, 1,000 cities", fun, move, tour.copy, lambda x: x, problem.fun.parts(tour)[1])


def auto():
    """The cheapest steps that we have, where the schedule's share of the time is largest."""
    matrix, _, _ = glass()

    def parabola(**options):
        def nudge(x):
            return x + random.random() - 0.5

        minimize_selftuning_lam(lambda x: x * x, 5.0, neighbor=nudge, **options)

    def spins(**options):
        spin_glass.anneal(matrix, np.random.default_rng(0), **options)

    print_header("Loop", "N", "Geometric, ns a step", "Auto", "Auto's speed")
    for name, run, n in (
        ("Python", parabola, 20_000),
        ("Python", parabola, 300_000),
        ("Compiled", spins, 10**6),
        ("Compiled", spins, 10**7),
    ):
        rivals = (partial(run, maxiter=n, schedule=s) for s in ("self-tuning-geometric", "auto"))
        geometric, ours = fastest(*rivals) / n * 1e9
        print_row(name, f"{n:,}", f"{geometric:.1f}", f"{ours:.1f}", f"{geometric / ours:.0%}")


def table_21():
    """The schedules alone, on scripted costs of which ever fewer are improvements."""

    def drive(schedule, costs):
        schedule.start(len(costs))
        for cost in costs:
            schedule.accept(0.0, cost, 0.5)

    print_header("N", "Modified Lam, ns a step", "Self-Tuning Lam", "Ratio")
    for n in (16_000, 128_000, 1_024_000):
        costs = [1.0 if i % (2 << 8 * i // n) else -1.0 for i in range(n)]
        modified, tuning = fastest(
            lambda costs=costs: drive(schedules.ModifiedLam(), costs),
            lambda costs=costs: drive(schedules.SelfTuningLam(), costs),
        )
        print_row(
            f"{n:,}",
            f"{modified / n * 1e9:.0f}",
            f"{tuning / n * 1e9:.0f}",
            f"{tuning / modified:.2f}",
        )


def ladder():
    """One spin glass, from a Python neighbor to a compiled Move."""
    matrix, args, start = glass()
    python_move = Move(spin_glass.propose.py_func, spin_glass.flip.py_func)
    compiled_move = Move(spin_glass.propose, spin_glass.flip)

    def energy(bits):
        spins = 2 * bits - 1
        return spins @ (matrix @ spins) / 2

    rungs = {
        "Python neighbor": (2e4, energy, np.ones(matrix.shape[0]), (), neighbors.bit_flip),
        "Python Move": (2e5, spin_glass.energy, start(), args, python_move),
        "Compiled Move": (1e7, spin_glass.energy, start(), args, compiled_move),
    }
    print_header("Step", "Proposals a second")
    for name, (n, *call, neighbor) in rungs.items():

        def run(n=n, call=call, neighbor=neighbor):
            minimize_selftuning_lam(*call, neighbor=neighbor, maxiter=n, rng=0)

        print_row(name, f"{float(f'{n / fastest(run, repeats=3)[0]:.2g}'):,.0f}")


class Plan:
    def __init__(self, data, labels):
        self.data, self.labels = data, labels


def constant_data():
    """10,000 steps of colouring a grid, whose state refers to the grid in some form, or not."""
    import networkx as nx

    def relabel(plan, rng):
        labels = plan.labels.copy()
        labels[int(rng.random() * labels.size)] = int(rng.random() * 4)
        return Plan(plan.data, labels)

    print_header("Nodes", "No data, s", "A graph", "A graph, in `args` too", "Its dict", "A table")
    for side in 20, 100:
        graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
        u, v = np.array(graph.edges).T

        def run(data, *args, u=u, v=v, side=side):
            x0 = Plan(data, np.random.default_rng(0).integers(4, size=side**2))
            cut = lambda plan, *_: np.count_nonzero(plan.labels[u] != plan.labels[v])  # noqa: E731
            minimize_selftuning_lam(cut, x0, args, neighbor=relabel, schedule="auto", rng=0)

        forms = [None], [graph], [graph, graph], [nx.to_dict_of_dicts(graph)]
        forms += ([nx.to_pandas_edgelist(graph)],)
        seconds = fastest(*(partial(run, *form) for form in forms), repeats=2)
        print_row(side**2, *(f"{s:.2f}" for s in seconds))


def peak_megabytes(n):
    matrix, _, _ = glass()
    spin_glass.anneal(matrix, np.random.default_rng(0), maxiter=n, history=True)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def memory():
    print_header("N, with history", "Peak MB")
    for n in (10**6, 10**7, 10**8):
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh_process:
            print_row(f"{n:,}", f"{fresh_process.submit(peak_megabytes, n).result():.0f}")


if __name__ == "__main__":
    parts = python, compiled, auto, table_21, ladder, constant_data, memory
    parts = {part.__name__: part for part in parts}
    for name in sys.argv[1:] or parts:
        parts[name]()
