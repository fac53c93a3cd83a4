"""The two annealing chains. Both leave every decision to move or stay to the schedule."""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np

from .objective import Objective, Point
from .shape import Shape

_DRAWS = 256
_WIDEST = 0.5  # in units of scale
_BLOCKS_PER_REVIEW = 3
_RECENT_BLOCKS = 10
_HOPELESS = 1e-2  # costs that vary by less than this share of the gap to the rival
_SHRUNK = 1e-4  # steps that have narrowed so much without getting below the rival
_FIRST_DECADES, _ADDED_DECADES = 1.5, 1.5  # the range of step sizes for one variable


def anneal_together(
    objective: Objective,
    schedule: Any,
    rng: np.random.Generator,
    start: Point,
    shape: Shape,
    rival: float,
) -> None:
    """Move all variables at once, until the chain settles or will clearly not get below `rival`.

    Each step probes a block of points around the state, and proposes their rank-weighted mean.
    """
    reflect = objective.box.reflect
    length = max(1, objective.allowance // (shape.block + 1))
    walker = objective.walker(schedule, start.cost, length)
    state, first_width = start.x, shape.narrow(_WIDEST)
    lows: deque[float] = deque(maxlen=_RECENT_BLOCKS)
    for done in range(1, length + 1):
        costs = np.concatenate([objective.costs(reflect(state + s)) for s in shape.draw(rng)])
        order = costs.argsort(kind="stable")
        # The state may cross a wall, and is mirrored back only to be evaluated.
        candidate = state + shape.learn(order)
        if walker.offer(objective.cost(reflect(candidate)), rng.random()):
            state = candidate
        lows.append(costs.item(order[0]))
        if done % _BLOCKS_PER_REVIEW:
            continue

        width = shape.narrow(_WIDEST)
        low = min(lows)
        spread = max(costs.item(order[shape.block // 2]), *lows) - low
        if spread <= max(1e-14 * abs(low), _HOPELESS * (low - rival)) or not width > 1e-15:
            return
        if low >= rival and width < _SHRUNK * first_width:
            return


def anneal_in_turn(
    objective: Objective, schedule: Any, rng: np.random.Generator, start: Point
) -> None:
    """Move one variable at a time, by steps of many sizes, with ever more of them small."""
    box = objective.box
    length = objective.allowance
    walker = objective.walker(schedule, start.cost, length)
    x = start.x.copy()
    lower, upper = box.lower.tolist(), box.upper.tolist()
    for done in range(0, length, _DRAWS):
        turns = np.arange(done, min(done + _DRAWS, length))
        indices = turns % box.size
        decades = (_FIRST_DECADES + _ADDED_DECADES * turns / length) * rng.random(turns.size)
        steps = rng.standard_normal(turns.size) * (_WIDEST * 10**-decades) * box.scale[indices]
        # An integer moves by at least one.
        steps = np.where(box.integral[indices], np.copysign(np.ceil(abs(steps)), steps), steps)
        draws = zip(indices.tolist(), steps.tolist(), rng.random(turns.size).tolist(), strict=True)
        with objective.as_user():
            for i, step, u in draws:
                old = x.item(i)
                new = old + step
                if not lower[i] <= new <= upper[i]:
                    new = min(max(old - step, lower[i]), upper[i])
                x[i] = new
                if not walker.offer(objective.bare_cost(x), u):
                    x[i] = old
