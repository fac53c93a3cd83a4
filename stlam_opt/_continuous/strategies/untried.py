"""Go through all points of a problem of whole numbers, in scattered order.

This runs when the other strategies mostly ask for points that were tried before.
"""

import math

import numpy as np

from ..box import Box
from ..evaluator import Evaluator
from ..memory import Memory
from ..search import Search, rows_per_batch
from ..step import Step

_LARGEST = int(np.finfo(float).max)


def run(step: Step, calls: float) -> None:
    step.run(enumerate_points(step.evaluator, step.box, step.rng, step.memory), calls)


def enumerate_points(
    evaluator: Evaluator, box: Box, rng: np.random.Generator, memory: Memory
) -> Search:
    if not box.closed.all() and box.x0 is not None:  # there is no end to them, so draw ever farther
        count = min(evaluator.allowance, rows_per_batch(box.size))
        memory.enumerated += count
        near = box.sample(rng, box.x0, count)
        far = box.x0 + (near - box.x0) * memory.enumerated ** (1 / np.sum(~box.closed))
        yield np.where(box.closed, near, box.clip(far))
        return
    lower, sizes, count = np.ceil(box.lower), box.sizes(), math.prod(box.sizes())
    stride = count * 618_033_988_749_895 // 10**15  # the golden section spreads points evenly
    while math.gcd(stride, count) != 1:
        stride += 1
    first = memory.enumerated
    last, rows = min(first + evaluator.allowance, count), rows_per_batch(box.size)
    for begin in range(first, last, rows):
        numbers = range(begin, min(begin + rows, last))
        yield box.clamp(lower + [_digits(number * stride % count, sizes) for number in numbers])
        memory.enumerated = numbers.stop


def _digits(number: int, sizes: list[int]) -> list[float]:
    digits = []
    for size in sizes:
        number, digit = divmod(number, size)
        digits.append(float(min(digit, _LARGEST)))
    return digits
