"""Go through all points of a problem of whole numbers, in scattered order.

This runs when the other strategies mostly ask for points that were tried before.
"""

import math

import numpy as np

from ..evaluation.requests import Search
from ..objective.batches import rows_per_batch
from .turn import Turn

_LARGEST = int(np.finfo(float).max)


def enumerate_points(turn: Turn) -> None:
    turn.run(_untried(turn, int(min(turn.calls, turn.calls_left))))


def _untried(turn: Turn, calls: int) -> Search:
    box, progress = turn.box, turn.progress
    if not box.is_closed and box.x0 is not None:  # there is no end to them, so draw ever farther
        count = min(calls, rows_per_batch(box.size))
        progress.enumerated += count
        near = box.sample(turn.rng, box.x0, count)
        far = box.x0 + (near - box.x0) * progress.enumerated ** (1 / np.sum(~box.closed))
        yield np.where(box.closed, near, box.to_interior(far))
        return
    lower = np.ceil(box.lower)
    sizes = box.sizes()
    count = math.prod(box.sizes())
    stride = count * 618_033_988_749_895 // 10**15  # the golden section spreads points evenly
    while math.gcd(stride, count) != 1:
        stride += 1
    first = progress.enumerated
    last = min(first + calls, count)
    rows = rows_per_batch(box.size)
    for begin in range(first, last, rows):
        numbers = range(begin, min(begin + rows, last))
        yield box.to_bounds(lower + [_digits(number * stride % count, sizes) for number in numbers])
        progress.enumerated = numbers.stop


def _digits(number: int, sizes: list[int]) -> list[float]:
    digits = []
    for size in sizes:
        number, digit = divmod(number, size)
        digits.append(float(min(digit, _LARGEST)))
    return digits
