"""Descents from fresh starts."""

import math

import numpy as np

from ..evaluation.requests import Point, Search, evaluate
from ..objective.batches import rows_per_batch
from .descent import can_descend, descend
from .turn import Turn

_FEWEST_REDRAWS, _MOST_REDRAWS, _MOST_BATCHES = 4, 12, 24  # batches are quicker, on workers too


def restart(turn: Turn) -> None:
    """Take the lowest of some random points, redraw its variables greedily, and descend."""
    start = lowest_of(turn, math.ceil(turn.calls))
    descend(turn, turn.run(_redraw(turn, start), turn.calls, start).lowest)


def quick_restart(turn: Turn) -> None:
    """Descend from any point. With a gradient or constraints to follow, its cost says little."""
    descend(turn, lowest_of(turn, 1))


def is_guided(turn: Turn) -> bool:
    return turn.has_guide and can_descend(turn)


def lowest_of(turn: Turn, count: int) -> Point:
    """So many random points."""
    count = min(count, rows_per_batch(turn.box.size))
    return turn.run(evaluate(turn.box.sample(turn.rng, turn.best.x, count))).lowest


def _redraw(turn: Turn, start: Point) -> Search:
    (x, cost), calls = start, math.ceil(turn.calls)
    count = min(max(x.size // 2, calls // _MOST_BATCHES, _FEWEST_REDRAWS), _MOST_REDRAWS)
    indices = turn.rng.integers(x.size, size=(calls // count + 1, count))
    low, high = (ends[indices] for ends in turn.box.window(x))
    shares = turn.rng.random(indices.shape)
    rows = np.arange(count)
    values = np.fmin(np.fmax(low * (1 - shares) + high * shares, low), high)
    for columns, new in zip(indices, values, strict=True):
        points = x[None].repeat(count, axis=0)
        points[rows, columns] = new
        costs = yield points
        if costs.item(row := costs.argmin()) < cost:
            x, cost = points[row], costs.item(row)
