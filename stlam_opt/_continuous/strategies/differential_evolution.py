"""Differential evolution, whose steps follow a crooked kink because its population lies along it.

Mutation is JADE's "current to p-best" (Zhang and Sanderson, 2009). The memory of successful
settings and the shrinking population are L-SHADE's (Tanabe and Fukunaga, 2014).
"""

import numpy as np

from ..evaluation.requests import Point, Search
from .descent import descend
from .turn import Turn

_BUDGET_SHARE = 0.3  # of the calls to come, that a population can expect
_CALLS_PER_MEMBER = 300  # of the first population
_LEAST_AT_FIRST, _FEWEST = 20, 8  # members
_MOST_NUMBERS = 2**15  # in a population, to bound the memory
_ELITE = 0.15  # the p of "p-best"
_MEMORY_SIZE, _FIRST_SETTINGS, _SCATTER = 5, (0.5, 0.85), 0.1  # of weight F and crossover rate CR
_HOPELESS = 1e-3  # costs that vary by less than this share of the gap to the best point
_ROUNDING = 1e-13


def has_ridge(turn: Turn) -> bool:
    """The kinks of our own penalty do not count, since descents know the constraints."""
    return turn.landscape.is_kinked and not turn.evaluator.constraints


def evolve(turn: Turn) -> None:
    """A population goes on from turn to turn until it has converged, and ends in a descent."""
    has_converged = turn.run(_evolve(turn)).value
    turn.is_paused = not has_converged
    if has_converged:
        descend(turn, Point(turn.saved["members"][0], turn.saved["costs"].item(0)))


def _evolve(turn: Turn) -> Search:
    box, rng, (low, high) = turn.box, turn.rng, turn.box.interior
    if not turn.is_paused:
        first = min(_BUDGET_SHARE * turn.budget / _CALLS_PER_MEMBER, _MOST_NUMBERS / box.size)
        members = box.sample(rng, turn.best.x, int(max(first, _LEAST_AT_FIRST)))
        settings = np.tile(_FIRST_SETTINGS, (_MEMORY_SIZE, 1))
        turn.saved = {"members": members, "costs": (yield members), "archive": members[:0]}
        turn.saved |= {"settings": settings, "size": len(members)}
        turn.saved["shrinkage"] = len(members) / max(
            _BUDGET_SHARE * turn.budget, 1
        )  # for each call
    state = turn.saved = dict(turn.saved)
    while True:
        count = max(_FEWEST, round(state["size"]))
        kept = state["costs"].argsort(kind="stable")[:count]
        members = state["members"] = state["members"][kept]
        costs = state["costs"] = state["costs"][kept]
        least_spread = max(_ROUNDING * abs(costs[0]), _HOPELESS * (costs[0] - turn.best.cost))
        has_converged = not costs[-1] - costs[0] > least_spread
        if has_converged or turn.evaluator.asked >= turn.calls:
            return has_converged
        weights, rates = state["settings"][rng.integers(_MEMORY_SIZE, size=count)].T
        weights = np.minimum(abs(weights + _SCATTER * rng.standard_cauchy(count)), 1)
        rates = np.clip(rates + _SCATTER * rng.standard_normal(count), 0, 1)
        trials = _breed(rng, members, state["archive"], weights, rates)
        trials = np.where(trials < low, members / 2 + low / 2, trials)
        trials = box.to_interior(np.where(trials > high, members / 2 + high / 2, trials))
        trial_costs = yield trials
        state["size"] -= count * state["shrinkage"]
        gains = np.nan_to_num(costs - trial_costs, posinf=0.0).clip(0)
        if gains.any():
            used, merit = np.array([weights, rates]), gains / gains.max()
            lehmer_mean = np.nan_to_num(used**2 @ merit / (used @ merit))
            state["settings"] = np.vstack((lehmer_mean, state["settings"][:-1]))
            state["archive"] = np.vstack((members[gains > 0], state["archive"]))[:count]
        won = trial_costs <= costs
        members[won], costs[won] = trials[won], trial_costs[won]


def _breed(
    rng: np.random.Generator,
    members: np.ndarray,
    archive: np.ndarray,
    weights: np.ndarray,
    rates: np.ndarray,
) -> np.ndarray:
    """A trial for each member. The members are in order from the best."""
    (count, size), anyone = members.shape, np.vstack((members, archive))
    elite, one, other = (
        rng.integers(among, size=count)
        for among in (max(2, int(_ELITE * count)), count, len(anyone))
    )
    mutants = members + weights[:, None] * (members[elite] - members + members[one] - anyone[other])
    is_taken = rng.random(members.shape) < rates[:, None]
    is_taken[np.arange(count), rng.integers(size, size=count)] = True
    return np.where(is_taken, mutants, members)
