"""Differential evolution, whose steps follow a crooked kink because its population lies along it.

Mutation is JADE's "current to p-best" (Zhang and Sanderson, 2009). The memory of successful
settings and the shrinking population are L-SHADE's (Tanabe and Fukunaga, 2014).
"""

import numpy as np

from ..search import Search
from ..step import Step

_CALLS_PER_MEMBER = 300
_FEWEST, _LEAST_AT_FIRST, _MOST_NUMBERS = 8, 20, 2**15
_ELITE = 0.15  # of the population
_REMEMBERED, _FIRST_SETTINGS, _SCATTER = 5, (0.5, 0.85), 0.1  # of weight and crossover rate
_HOPELESS = 1e-3  # costs that vary by less than this share of the gap to the best point


def is_called_for(step: Step) -> bool:
    """The kinks of our own penalty do not count, since descents know the constraints."""
    return step.memory.kinked and not step.evaluator.ranges


def run(step: Step, calls: float) -> None:
    step.descend(step.run(_evolve(step), calls))


def _evolve(step: Step) -> Search:
    box, rng, calls = step.box, step.rng, step.evaluator.allowance
    first = int(max(min(calls / _CALLS_PER_MEMBER, _MOST_NUMBERS / box.size), _LEAST_AT_FIRST))
    members = box.sample(rng, step.best.x, first)
    costs, spent, (low, high) = (yield members), first, box.inner
    replaced, settings = members[:0], np.tile(_FIRST_SETTINGS, (_REMEMBERED, 1))
    while True:
        count = max(_FEWEST, round(first * (1 - spent / calls)))
        kept = costs.argsort(kind="stable")[:count]
        members, costs = members[kept], costs[kept]
        if costs[-1] - costs[0] <= max(
            1e-13 * abs(costs[0]), _HOPELESS * (costs[0] - step.best.cost)
        ):
            return
        weights, rates = settings[rng.integers(_REMEMBERED, size=count)].T
        weights = np.minimum(abs(weights + _SCATTER * rng.standard_cauchy(count)), 1)
        rates = np.clip(rates + _SCATTER * rng.standard_normal(count), 0, 1)
        trials = _breed(rng, members, replaced, weights, rates)
        trials = np.where(trials < low, members / 2 + low / 2, trials)
        trials = box.clip(np.where(trials > high, members / 2 + high / 2, trials))
        trial_costs, spent = (yield trials), spent + count

        gains = np.nan_to_num(costs - trial_costs, posinf=0.0).clip(0)
        if gains.any():
            used, merit = np.array([weights, rates]), gains / gains.max()
            settings = np.vstack((used**2 @ merit / (used @ merit + 1e-300), settings[:-1]))
            replaced = np.vstack((members[gains > 0], replaced))[:count]
        won = trial_costs <= costs
        members[won], costs[won] = trials[won], trial_costs[won]


def _breed(
    rng: np.random.Generator,
    members: np.ndarray,
    replaced: np.ndarray,
    weights: np.ndarray,
    rates: np.ndarray,
) -> np.ndarray:
    """A trial for each member. The members are in order from the best."""
    (count, size), anyone = members.shape, np.vstack((members, replaced))
    elite, one, other = (
        rng.integers(among, size=count)
        for among in (max(2, int(_ELITE * count)), count, len(anyone))
    )
    mutants = members + weights[:, None] * (members[elite] - members + members[one] - anyone[other])
    is_taken = rng.random(members.shape) < rates[:, None]
    is_taken[np.arange(count), rng.integers(size, size=count)] = True
    return np.where(is_taken, mutants, members)
