"""The first step of a run: learn a little about the cost, and get a good point soon."""

import math

import numpy as np

from ..constraints import typical_spread
from ..log_box import is_small
from ..search import Point, Search, rows_per_batch, vary
from ..step import Step
from . import polish, refine, sweep

_DESCENT_SHARE, _DESCENT_PER_VARIABLE = 0.95, 500
_AFFORDS_A_LOCAL_MINIMUM = 100  # calls per variable
_LINE_POINTS, _RUGGED_VALLEYS = 14, 3
_RESERVED_SHARE, _RESERVED_PER_VARIABLE = 0.35, 50  # for the descent after a search
_SWEEP_PER_VARIABLE, _ANNEALING_PER_VARIABLE, _ANNEALING_WIDTH = 1200, 150, 0.25
_MEANS, _FEW_POINTS = 3, 9
_NOISE = 1e-7  # of the spread of random costs
_WILD = 300.0  # how much higher the upper quartile of random costs stands than the lower


def run(step: Step, calls: float) -> None:
    memory, box, start = step.memory, step.box, step.best
    descent_calls = min(_DESCENT_SHARE * calls, _DESCENT_PER_VARIABLE * box.size)
    points, costs = _sample(step, calls)
    is_small_start = box.x0 is not None and is_small(box, box.x0)
    if not step.evaluator.ranges and np.isfinite(costs).any():
        memory.noisy = step.ask(_is_noisy(step.best, typical_spread(costs)), 1)
        memory.crowds = costs.size >= _FEW_POINTS and step.ask(_crowds(step, points, costs), _MEANS)
    memory.too_wide = is_small_start or (_look_wild(costs, step.best.cost) and not memory.crowds)
    costs = np.append(costs, start.cost)
    memory.typical_cost = float(np.nan_to_num(np.nanmedian(abs(costs))))
    if step.evaluator.ranges:
        memory.separable, memory.penalty = False, 3 * typical_spread(costs)
        memory.highest_penalty = 1e9 * memory.penalty
        step.best = step.best._replace(cost=math.inf)  # it was priced without a penalty
        if box.x0 is not None and step.can_descend():
            polish.descend(step, step.evaluate(start.x), descent_calls)
        return

    valleys = [0]
    if step.can_descend() and not (memory.separable or is_small_start or memory.crowds):
        step.run(_count_valleys(step, 1 + (calls > 400), valleys), 0.15 * calls)
    is_smooth = step.can_descend() and not memory.separable and max(valleys) < _RUGGED_VALLEYS
    if box.x0 is not None:
        is_good = is_small_start or start.cost <= np.nanmin(costs)
        if is_smooth or is_good or calls > _AFFORDS_A_LOCAL_MINIMUM * box.size:
            polish.descend(step, start, descent_calls)
    elif is_smooth:
        step.descend(step.best, descent_calls)
    if not (is_smooth or is_small_start):
        _search_briefly(step, min(step.evaluator.calls_left, calls))


def _search_briefly(step: Step, calls: float) -> None:
    """On a rugged cost, a descent from a random point would be wasted on the nearest valley."""
    size = step.box.size
    reserve = min(_RESERVED_SHARE * calls, _RESERVED_PER_VARIABLE * size)
    calls -= reserve if step.can_descend() else reserve / 2
    if step.memory.separable:
        sweep.run(step, min(calls, _SWEEP_PER_VARIABLE * size))
    else:
        refine.anneal_about_best(step, min(calls, _ANNEALING_PER_VARIABLE * size), _ANNEALING_WIDTH)
        step.descend(step.best)


def _sample(step: Step, calls: float) -> tuple[np.ndarray, np.ndarray]:
    """Return some random points and their costs, and note whether the cost is separable.

    For a sum over variables, two points cost as much together as after swapping some variables.
    """
    if not step.box.closed.all():
        step.run(_widen(step), 0.1 * calls)
    centre, trials = step.best, max(1, min(max(step.box.size, 4), 12, int(calls // 60)))
    others = step.box.sample(step.rng, centre.x, trials)
    swapped = np.array([step.rng.permutation(centre.x.size) % 2 == 0 for _ in others])
    mixtures = np.where(swapped, centre.x, others), np.where(swapped, others, centre.x)
    points, costs = np.vstack((others, *mixtures)), np.full(3 * trials, math.nan)
    step.run(_fill(costs, points), costs.size)
    other, first, second = costs.reshape(3, -1)
    gaps = abs(centre.cost + other - first - second) / (abs(first - other) + abs(second - other))
    step.memory.separable = bool(gaps.max() < 1e-6)
    return points, costs


def _look_wild(costs: np.ndarray, lowest: float) -> bool:
    """Whether random points are mostly undefined, on one plateau, or orders of magnitude apart."""
    heights = np.sort(costs[np.isfinite(costs)] - lowest)
    if 3 * heights.size < np.isinf(costs).sum():
        return True
    if heights.size < 4:
        return False
    is_level = np.count_nonzero(np.diff(heights) == 0) >= max(heights.size / 4, 2)
    low, high = heights[[(heights.size + 2) // 4, -1 - heights.size // 4]]
    return bool(is_level or high > _WILD * low or heights[-1] > _WILD**2 * low)


def _crowds(step: Step, points: np.ndarray, costs: np.ndarray) -> Search:
    """Return whether means of the points all cost more than most of the points do.

    Annealing moves by such means. They are lower wherever the cost has a trend to follow.
    """
    high, count = np.sort(costs)[3 * costs.size // 4], costs.size // 2
    for _ in range(_MEANS):
        mean = (points[step.rng.permutation(costs.size)[:count]] / count).sum(axis=0)
        if not high < (yield step.box.clip(mean)) < math.inf:
            return False
    return True


def _is_noisy(point: Point, spread: float) -> Search:
    return _NOISE * spread < abs((yield point.x) - point.cost) < math.inf


def _count_valleys(step: Step, lines: int, valleys: list[int]) -> Search:
    """Note how many valleys show along each of a few variables."""
    x, rng = step.best.x, step.rng
    low, high = step.box.window(x)
    for index in rng.permutation(x.size)[:lines]:
        shares = (np.arange(_LINE_POINTS) + rng.random(_LINE_POINTS)) / _LINE_POINTS
        values = np.clip(low[index] * (1 - shares) + high[index] * shares, low[index], high[index])
        costs = yield from vary(x, np.full(_LINE_POINTS, index), values)
        slopes = np.diff(costs, prepend=math.inf, append=math.inf)
        valleys.append(int(np.sum((slopes[:-1] < 0) & (slopes[1:] > 0))))


def _fill(costs: np.ndarray, points: np.ndarray) -> Search:
    rows = rows_per_batch(points.shape[1])
    for first in range(0, len(points), rows):
        costs[first : first + rows] = yield points[first : first + rows]


def _widen(step: Step) -> Search:
    """Lengthen the scale of each open variable until the cost notices a step of that length."""
    (x, cost), box = step.best, step.box
    unnoticed, scale = np.flatnonzero(~box.closed), box.least_scale.copy()
    for _ in range(8):
        if not unnoticed.size:
            return
        up, down = box.clip(x + scale / 4), box.clip(x - scale / 4)
        moved = np.where(up - x >= x - down, up, down)[unnoticed]
        noticed = abs((yield from vary(x, unnoticed, moved)) - cost) > 1e-6 * abs(cost)
        box.stretch(unnoticed[noticed], scale)
        unnoticed = unnoticed[~noticed]
        scale *= 100
