"""Anneal all variables at once from a random point, in the largest blocks that can settle."""

from collections import deque

import numpy as np

from ..search import Point, Search
from ..shape import Shape, least_block
from ..step import Step

_FIRST_WIDTH, _WIDEST = 0.25, 0.5  # in units of scale
_BLOCKS_TO_SETTLE, _BLOCKS_PER_VARIABLE = 60, 12
_MOST_BLOCK_NUMBERS = 2**18
_GROWTH, _FEWEST_BLOCKS = 1.5, 40  # a later round has larger blocks, if it still gets this many
_BLOCKS_PER_REVIEW = 3
_FEW_PER_VARIABLE = 500  # calls in the whole run
_RECENT_BLOCKS = 10
_HOPELESS = 1e-2  # costs that vary by less than this share of the gap to the rival
_SHRUNK = 1e-4  # steps that have narrowed so much without getting below the rival


def is_called_for(step: Step) -> bool:
    """It needs a trend to follow, and calls enough to catch up with the descents."""
    is_short = step.evaluator.position[1] <= _FEW_PER_VARIABLE * step.box.size
    return step.is_linear and not ((step.memory.crowds or is_short) and step.can_descend())


def run(step: Step, calls: float) -> None:
    size, notes = step.box.size, step.memory.notes
    settling = calls / (_BLOCKS_TO_SETTLE + _BLOCKS_PER_VARIABLE * size)
    grown = min(_GROWTH * notes.get("block", 0), calls / _FEWEST_BLOCKS)
    block = max(least_block(size), int(min(max(settling, grown), _MOST_BLOCK_NUMBERS / size)))
    notes["block"] = block
    start = step.evaluate(step.box.sample(step.rng, step.best.x))
    shape = Shape(step.box.scale, block, _FIRST_WIDTH)
    step.descend(step.anneal(anneal(step, start, shape), calls))


def anneal(step: Step, start: Point, shape: Shape) -> Search:
    """Probe a block of points around the state, and propose their rank-weighted mean.

    Go on until the chain settles, or will clearly not get below the best point.
    """
    reflect, rng, rival = step.box.reflect, step.rng, step.best.cost
    length = max(1, step.evaluator.allowance // (shape.block + 1))
    chain = step.start_chain(start.cost, length)
    state, first_width = start.x, shape.narrow(_WIDEST)
    lows: deque[float] = deque(maxlen=_RECENT_BLOCKS)
    for done in range(1, length + 1):
        batches = []
        for shifts in shape.draw(rng):
            batches.append((yield reflect(state + shifts)))
        costs = np.concatenate(batches)
        order = costs.argsort(kind="stable")
        # The state may cross a wall, and is mirrored back only to be evaluated.
        candidate = state + shape.learn(order)
        if chain.offer((yield reflect(candidate)), rng.random()):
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
