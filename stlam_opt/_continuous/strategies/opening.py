"""The first step of a run: learn a little about the cost, and descend."""

import math

import numpy as np

from ..constraints import typical_spread
from ..search import Search, vary
from ..step import Step

_DESCENT_SHARE, _DESCENT_PER_VARIABLE = 0.95, 500


def run(step: Step, calls: float) -> None:
    memory, box, start = step.memory, step.box, step.best
    if not box.closed.all():
        step.run(_widen(step), 0.1 * calls)
    costs = np.full((int(max(1, min(box.size, 12, calls // 60))), 3), math.inf)
    centre = step.best
    step.run(_swap_variables(step, centre.x, costs), costs.size)
    memory.opened = True
    if step.evaluator.ranges:
        memory.penalty = 3 * typical_spread(np.append(costs, start.cost))
        memory.highest_penalty = 1e9 * memory.penalty
        step.best = step.best._replace(cost=math.inf)  # it was priced without a penalty
        return
    # For a sum over variables, two points cost as much together as after swapping some variables.
    other, first, second = costs.T
    gaps = abs(centre.cost + other - first - second) / (abs(first - other) + abs(second - other))
    memory.separable = bool(gaps.max() < 1e-6)
    if not memory.separable or box.x0 is not None:
        calls = min(_DESCENT_SHARE * calls, _DESCENT_PER_VARIABLE * box.size)
        step.descend(step.best if box.x0 is None else start, calls)


def _swap_variables(step: Step, x: np.ndarray, costs: np.ndarray) -> Search:
    """Fill each row with the costs of a random point, and of two mixtures of it and `x`."""
    for row in costs:
        other = step.box.sample(step.rng, x)
        swapped = step.rng.permutation(x.size) % 2 == 0
        row[:] = yield np.array([other, np.where(swapped, x, other), np.where(swapped, other, x)])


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
