"""Descend from the best point, in its own lengths if those of the box are far too long."""

from ..lengths import measure_lengths
from ..search import Point, Search
from ..step import Step

_FAR_SHORTER = 1e-2
_MEASURING_SHARE = 0.3


def run(step: Step, calls: float) -> None:
    descend(step, step.best, calls)


def descend(step: Step, start: Point, calls: float) -> None:
    lengths = step.box.scale.copy()

    def measure() -> Search:
        measured = yield from measure_lengths(step.box, start)
        if (measured < _FAR_SHORTER * lengths).any():
            lengths[:] = measured

    measuring = _MEASURING_SHARE * min(calls, step.evaluator.calls_left)
    if step.can_descend() and measuring >= 2 * start.x.size:
        step.run(measure(), measuring)
    step.descend(start, calls, lengths)
