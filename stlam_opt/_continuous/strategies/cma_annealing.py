"""Annealing of all variables at once, with proposals by CMA-ES.

Each generation probes around the chain's state, and its rank-weighted mean is offered to the
schedule. A chain goes on from turn to turn until it settles, and ends in a descent.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._common.aliases import Snapshot
from ..evaluation.requests import Point, Search
from .cma import StepDistribution, largest_population
from .descent import descend
from .turn import Turn

_FIRST_SIGMA = 0.15  # of the scale
_GENERATIONS, _GENERATIONS_PER_VARIABLE = 60, 12  # that a chain takes to settle
_BUDGET_SHARE = 0.4  # of the calls to come, that a chain can expect
_SCHEDULE_SHARE = 0.6  # planned for more, since a chain that outlasts its schedule turns greedy
_RECENT = 10  # generations, over which a chain is judged
_HOPELESS = 1e-2  # its costs vary by less than this share of its gap to the best point
# Its costs vary this much less than when it fell behind, so it only closes in on the best point.
_SHRUNK = 2e-2
_FEWEST_GENERATIONS = 3
_ROUNDING = 1e-14  # of the cost, and of the scale


@dataclass
class _CmaChain:
    x: np.ndarray  # it may cross a wall, and is mirrored back only to be evaluated
    cost: float
    population: int
    length: int  # in generations, as the schedule is planned
    lowest: list[Any]  # of its points
    rival: float = math.inf  # the best cost, when the chain last fell behind
    spread: float = 0.0  # of its own costs, then
    recent_lows: list[float] = field(default_factory=list)
    gaussian: dict[str, Any] = field(default_factory=dict)
    schedule: Snapshot | None = None


def anneal_together(turn: Turn) -> None:
    chain = _CmaChain(**turn.saved) if turn.is_paused else _new_chain(turn)
    lowest, _, has_settled = turn.anneal(_anneal(turn, chain))
    if lowest.cost < chain.lowest[1]:
        chain.lowest = list(lowest)
    turn.saved, turn.is_paused = vars(chain), not has_settled
    if has_settled:
        turn.has_settled = True
        descend(turn, Point(*chain.lowest))


def _new_chain(turn: Turn) -> _CmaChain:
    """From the best point and later from random ones, with the largest population that settles."""
    size = turn.box.size
    generations = _GENERATIONS + _GENERATIONS_PER_VARIABLE * size
    population = largest_population(size, _BUDGET_SHARE * turn.budget, generations)
    length = int(min(_SCHEDULE_SHARE * turn.budget / population, 2 * generations))
    start = turn.evaluate(turn.box.sample(turn.rng, turn.best.x)) if turn.saved else turn.best
    return _CmaChain(*start, population, length, [start.x, math.inf])


def _anneal(turn: Turn, state: _CmaChain) -> Search:
    """Return whether the chain has settled, or will clearly not get below the best point."""
    reflect, rng = turn.box.reflect, turn.rng
    gaussian = StepDistribution(turn.box.scale, state.population, _FIRST_SIGMA)
    vars(gaussian).update(state.gaussian)
    generations = max(1, round(turn.calls / (state.population + 1)))
    acceptor = turn.start_annealing(state.cost, generations, state.length, state.schedule)
    for _ in range(generations):
        batches = []
        for steps in gaussian.sample(rng):
            batches.append((yield reflect(state.x + steps)))
        costs = np.concatenate(batches)
        order = costs.argsort(kind="stable")
        candidate = state.x + gaussian.update(order)
        if acceptor.offer((yield reflect(candidate)), rng.random()):
            state.x = candidate
        state.recent_lows = [*state.recent_lows[1 - _RECENT :], costs.item(order[0])]
        has_collapsed = not gaussian.limit_width() > _ROUNDING
        if has_collapsed or _has_settled(state, costs.item(order[len(order) // 2]), turn.best.cost):
            return True
    state.cost, state.schedule, state.gaussian = (
        acceptor.cost,
        acceptor.snapshot(),
        gaussian.snapshot(),
    )
    return False


def _has_settled(state: _CmaChain, median: float, best_cost: float) -> bool:
    if len(state.recent_lows) < _FEWEST_GENERATIONS:
        return False
    low = min(state.recent_lows)
    spread = max(median, *state.recent_lows) - low
    if not spread < math.inf:  # it is partly or wholly in an undefined region
        return low == math.inf
    if low <= best_cost or best_cost < state.rival:
        state.rival, state.spread = best_cost, spread
    least = max(_ROUNDING * abs(low), _HOPELESS * (low - best_cost), _SHRUNK * state.spread)
    return spread <= least
