"""Costs with noise, whose true values are known as well.

A level is the noise's standard deviation, in late improvements. With a neighbor, that is the
`mean_improvement` of an exact run under "auto". For real vectors, it is a tenth of what an exact
run gains after the best of 40 random points per variable. A simulation's own noise is scaled to it.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from scipy import stats

from stlam_opt import minimize_selftuning_lam

from .newcomers import applied, aside, classic
from .newcomers.parts import swap


class Problem(NamedTuple):
    true: Callable
    error: Callable  # of one call: error(x, rng), with mean 0
    x0: Any
    options: dict  # the neighbor, or the bounds


def normal(x, rng):
    return rng.standard_normal()


def heavy_tailed(x, rng):
    return rng.standard_t(3)


def skewed(x, rng):
    return rng.lognormal(0, 0.8) - np.exp(0.32)


def from_newcomers(builder, error):
    def build(rng):
        fun, x0, args, neighbor = builder(rng)
        return Problem(lambda x: fun(x, *args), error, x0, {"neighbor": neighbor})

    return build


def simulated(simulate, true, x0, **options):
    return Problem(true, lambda x, rng: simulate(x, rng) - true(x), x0, options)


@njit
def move_a_unit(x, rng):
    i, j, y = int(rng.random() * len(x)), int(rng.random() * len(x)), x.copy()
    if y[i] > 0:
        y[i] -= 1
        y[j] += 1
    return y


def spare_parts(rng):
    """Share 240 spares among 12 depots, by the shortages in a simulated fortnight."""
    demands, prices = rng.uniform(6, 34, 12), rng.uniform(1, 4, 12)
    counts, depots = np.arange(241), np.arange(12)
    shortages = np.maximum(counts[:, None] - counts, 0).T @ stats.poisson.pmf(
        counts[:, None], demands
    )

    def simulate(x, rng):
        return np.maximum(rng.poisson(demands, (14, 12)) - x, 0).mean(axis=0) @ prices

    return simulated(
        simulate, lambda x: shortages[x, depots] @ prices, np.full(12, 20), neighbor=move_a_unit
    )


@njit
def _waiting(order, durations):
    """The mean waiting and overtime, when operations are booked by their expected lengths."""
    total, late = 0.0, np.zeros(durations.shape[1])
    for job in order:
        for day in range(len(late)):
            total += late[day] * (1 + job % 3)
            late[day] = max(late[day] + durations[job, day], 0.0)
    return (total + 2 * late.sum()) / len(late)


def surgery(rng):
    """The order of 20 operations of uncertain length. The true cost is that of 400 fixed days."""
    spreads, slack = rng.uniform(0.2, 1.5, (20, 1)), rng.uniform(0, 0.8, (20, 1))
    days = spreads * (rng.exponential(size=(20, 400)) - 1) - slack

    def simulate(x, rng):
        return _waiting(x, days[:, rng.integers(400, size=8)])

    return simulated(simulate, lambda x: _waiting(x, days), np.arange(20), neighbor=swap)


def in_a_box(fun, size, reach, error):
    def build(rng):
        centre = rng.uniform(-0.6, 0.6, size) * reach
        turn = stats.ortho_group.rvs(size, random_state=rng)
        bounds = [(-reach, reach)] * size
        return Problem(
            lambda x: fun(turn @ (x - centre)), error, np.zeros(size), {"bounds": bounds}
        )

    return build


@njit
def ellipsoid(z):
    return np.sum(np.linspace(1, 5, len(z)) ** 2 * z * z)


@njit
def valley(z):
    z = z + 1
    return np.log1p(np.sum(10 * (z[1:] - z[:-1] ** 2) ** 2 + (1 - z[:-1]) ** 2))


@njit
def ackley(z):
    return -20 * np.exp(-0.2 * np.sqrt(np.mean(z * z))) - np.exp(np.mean(np.cos(2 * np.pi * z)))


@njit
def rastrigin(z):
    return np.sum(z * z - 3 * np.cos(2 * np.pi * z))


@njit
def lopsided(z):
    return np.sum(np.maximum(3 * z, -z))


@njit
def well(z):
    return -1 / (1 + np.sum(z * z)) - 0.6 / (1 + np.sum((z - 1.5) ** 2))


def newsvendor(rng):
    """How much to order of eight goods that spoil, by the profit of a simulated week."""
    means, margins = rng.uniform(20, 80, 8), rng.uniform(1.3, 4, 8)

    def simulate(x, rng):
        return x.sum() - np.minimum(rng.exponential(means, (7, 8)), x).mean(axis=0) @ margins

    def true(x):
        return x.sum() + means * np.expm1(-x / means) @ margins

    return simulated(simulate, true, np.full(8, 100.0), bounds=[(0, 200)] * 8)


@njit
def _clinic(gaps, durations):
    total = 0.0
    for day in durations:
        wait = 0.0
        for k in range(len(gaps)):
            wait = max(wait + day[k] - gaps[k], 0.0)
            total += wait * (3 if k == len(gaps) - 1 else 1)
    return total / len(durations) + gaps.sum()


def clinic(rng):
    """The gaps between ten appointments. The true cost is that of 400 fixed days."""
    days = rng.lognormal(rng.uniform(-0.5, 0.5, 10), 0.5, (400, 10))

    def simulate(x, rng):
        return _clinic(x, days[rng.integers(400, size=8)])

    return simulated(simulate, lambda x: _clinic(x, days), np.ones(10), bounds=[(0, 5)] * 10)


NEIGHBOR_KINDS = {
    "spare parts": spare_parts,
    "tour": from_newcomers(classic.good_tour, normal),
    "cut": from_newcomers(classic.cut, heavy_tailed),
    "flow shop": from_newcomers(classic.flow_shop, skewed),
    "seating": from_newcomers(classic.seating, lambda x, rng: rng.poisson(2) - 2),
    "segmentation": from_newcomers(applied.segmentation, normal),
    "surgery": surgery,
    "communities": from_newcomers(aside.communities, heavy_tailed),
    "phylogeny": from_newcomers(aside.phylogeny, normal),
}
VECTOR_KINDS = {
    "newsvendor": newsvendor,
    "ellipsoid": in_a_box(ellipsoid, 10, 5, normal),
    "valley": in_a_box(valley, 4, 2, heavy_tailed),
    "ackley": in_a_box(ackley, 6, 10, skewed),
    "rastrigin": in_a_box(rastrigin, 3, 4, normal),
    "wide ellipsoid": in_a_box(ellipsoid, 20, 5, heavy_tailed),
    "clinic": clinic,
    "lopsided": in_a_box(lopsided, 6, 3, skewed),
    "well": in_a_box(well, 3, 3, normal),
}
SET_ASIDE = {"surgery", "communities", "phylogeny", "clinic", "lopsided", "well"}


@cache
def calibrated(name):
    """The problem, the size of a late improvement, and that of its own errors near the minimum."""
    rng = np.random.default_rng(list(name.encode()))
    problem = (NEIGHBOR_KINDS | VECTOR_KINDS)[name](rng)
    options = problem.options | {"noisy": False, "rng": 0}
    if name in NEIGHBOR_KINDS:
        exact = minimize_selftuning_lam(problem.true, problem.x0, schedule="auto", **options)
        late = exact.tuning["mean_improvement"]
    else:
        exact = minimize_selftuning_lam(problem.true, problem.x0, **options)
        points = rng.uniform(*np.transpose(options["bounds"]), (40 * exact.x.size, exact.x.size))
        late = (min(map(problem.true, points)) - exact.fun) / 10
    return problem, late, np.std([problem.error(exact.x, rng) for _ in range(3000)])


def with_noise(name, level, seed):
    """The problem, its noisy cost, and the standard deviation of that near the minimum."""
    (problem, late, own), rng = calibrated(name), np.random.default_rng([seed, 1])
    factor = level * late / own
    return problem, lambda x: problem.true(x) + factor * problem.error(x, rng), level * late
