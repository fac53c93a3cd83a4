"""The first turn of the plan: learn a little about the cost, and descend from x0."""

import math

import numpy as np

from ..evaluation.requests import Point, Search, evaluate, vary
from ..objective.batches import rows_per_batch
from ..problem import Box
from ..problem.constraints import typical_spread
from ..problem.log_box import is_small, spans_decades
from .descent import descend, polish
from .line_scan import scan_every_variable
from .restarts import lowest_of
from .turn import Turn

_FEWEST_TRIALS, _MOST_TRIALS, _CALLS_PER_TRIAL = 4, 12, 60  # of the test for separability
_SEPARABLE = 1e-6  # the misfit that rounding can explain
_NEARLY_SEPARABLE = 0.15  # if most misfits are smaller, scans pay in a run with calls to risk
_FIRST_PENALTY, _HIGHEST_PENALTY = 3.0, 3e9  # in spreads of random costs
_WIDENING_SHARE = 0.1  # of the run
_WIDENINGS, _WIDER = 8, 100.0  # 16 decades, which is all that a double can resolve
_STARTS_PER_VARIABLE = 2  # random points, for the first descent of a run with few calls
_NOTICED = 1e-6  # of the cost


def open_run(turn: Turn) -> None:
    box = turn.box
    landscape = turn.landscape
    has_constraints = bool(turn.evaluator.constraints)
    if not box.is_closed:
        turn.run(_widen(box, turn.best), _WIDENING_SHARE * turn.budget)
    costs = _sample(turn)
    spread = landscape.spread = float(typical_spread(costs))
    landscape.to_gain = min(spread, abs(turn.best.cost) or spread)
    landscape.typical_cost = float(np.median(abs(costs[np.isfinite(costs)])))
    start = None if box.x0 is None else Point(box.x0, landscape.start_cost)
    if has_constraints:
        landscape.is_separable = False
        landscape.penalty = _FIRST_PENALTY * spread
        landscape.highest_penalty = _HIGHEST_PENALTY * spread
        turn.best = turn.best._replace(cost=math.inf)  # it was priced without a penalty
        start = start and turn.evaluate(start.x)
    if turn.evaluator.has_gradient:  # a descent then takes fewer calls than anything else
        descend(turn, start or turn.best)
    if landscape.is_separable:
        scan_every_variable(turn)
    elif turn.has_model and not (start and is_small(box, start.x, spans_decades(box)[0])):
        # There may be calls for one descent only, so x0 must compete for it.
        lowest_of(turn, _STARTS_PER_VARIABLE * box.size)
        descend(turn, turn.best)
        return
    if start:
        polish(turn, start)


def _sample(turn: Turn) -> np.ndarray:
    """Return the costs of some random points, and note whether the cost is separable.

    For a sum over variables, two points cost as much together as after swapping some variables.
    """
    (x, cost), rng = turn.best, turn.rng
    trials = min(max(x.size, _FEWEST_TRIALS), _MOST_TRIALS, rows_per_batch(x.size))
    trials = max(min(trials, int(turn.budget / _CALLS_PER_TRIAL)), 1)
    others = turn.box.sample(rng, x, trials)
    swapped = np.array([rng.permutation(x.size) % 2 == 0 for _ in others])
    points = np.vstack((others, np.where(swapped, x, others), np.where(swapped, others, x)))
    if (costs := turn.run(evaluate(points)).value) is None:
        return np.array([cost])
    other, first, second = costs.reshape(3, -1)
    misfits = abs(cost + other - first - second) / (abs(first - other) + abs(second - other))
    is_nearly = np.quantile(misfits, 0.75) < _NEARLY_SEPARABLE and not turn.is_scarce
    turn.landscape.is_separable = bool(is_nearly or misfits.max() < _SEPARABLE)
    return np.append(costs, cost)


def _widen(box: Box, point: Point) -> Search:
    """Lengthen the scale of each open variable until the cost notices a step of that length."""
    x, cost = point
    unnoticed = np.flatnonzero(~box.closed)
    scale = box.least_scale.copy()
    for _ in range(_WIDENINGS):
        if not unnoticed.size:
            return
        up, down = box.to_interior(x + scale / 4), box.to_interior(x - scale / 4)
        moved = np.where(up - x >= x - down, up, down)[unnoticed]
        noticed = abs((yield from vary(x, unnoticed, moved)) - cost) > _NOTICED * abs(cost)
        box.stretch(unnoticed[noticed], scale)
        unnoticed = unnoticed[~noticed]
        scale *= _WIDER
