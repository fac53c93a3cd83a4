"""Descend from the best point, in its own lengths if those of the box are far too long."""

import numpy as np

from ..lengths import measure_lengths
from ..search import Point, Search
from ..step import Step

_FAR_SHORTER, _FAR = 1e-2, 1e4
_MEASURING_SHARE = 0.3


def run(step: Step, calls: float) -> None:
    descend(step, step.best, calls)


def descend(step: Step, start: Point, calls: float) -> None:
    """A walk that leaves its lengths far behind has them measured again, and goes on."""
    before, asked = step.best, step.evaluator.asked
    lengths = _measure(step, start, calls)
    step.descend(start, calls, lengths)
    calls -= step.evaluator.asked - asked
    if step.best is not before and (abs(step.best.x - start.x) > _FAR * lengths).any():
        step.descend(step.best, calls, _measure(step, step.best, calls))


def _measure(step: Step, start: Point, calls: float) -> np.ndarray:
    lengths = step.box.scale.copy()

    def measure() -> Search:
        measured = yield from measure_lengths(step.box, start, step.memory.typical_cost)
        if (measured < _FAR_SHORTER * lengths).any():
            lengths[:] = measured

    measuring = _MEASURING_SHARE * min(calls, step.evaluator.calls_left)
    if step.can_descend() and measuring >= 2 * start.x.size:
        step.run(measure(), measuring)
    return lengths
