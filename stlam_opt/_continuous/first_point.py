"""The steps before a run has a finite cost to improve on."""

import math

import numpy as np

from .box import Box
from .evaluator import Evaluator
from .log_box import LogBox, spans_decades
from .memory import Memory
from .search import Point, evaluate
from .strategies.untried import enumerate_points

_TRIES_BEFORE_SMALL_VALUES = 4


def try_a_point(evaluator: Evaluator, box: Box, rng: np.random.Generator, memory: Memory) -> None:
    """Try x0 first, and after it random points."""
    if memory.idle and box.integral.all():
        search = enumerate_points(evaluator, box, rng, memory)
    elif memory.tries > _TRIES_BEFORE_SMALL_VALUES and memory.tries % 2:
        box = LogBox(box, np.logical_or(*spans_decades(box)), None, rng)
        search = evaluate(box.sample(rng, box.lower if box.x0 is None else box.from_plain(box.x0)))
    elif box.x0 is None:
        search = evaluate(box.sample(rng, box.lower))
    elif not memory.tries:
        search = evaluate(box.x0)
    else:
        # Where there are no bounds, the cost may be defined only far from x0.
        near = box.sample(rng, box.x0)
        far = box.clip(box.x0 + (near - box.x0) / rng.random() ** 3)
        search = evaluate(np.where(box.closed, near, far))
    evaluator.run(search, box, 1, Point(box.lower, math.inf), 0.0)
    memory.tries += 1
    memory.idle = 0 if evaluator.nfev > evaluator.position[0] else memory.idle + 1
