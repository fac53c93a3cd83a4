"""The turns before a run has seen two finite costs that differ, and so has nothing to follow."""

import numpy as np

from ..evaluation.requests import evaluate
from ..objective.batches import rows_per_batch
from ..problem.log_box import LogBox, draw_axis, spans_decades
from .enumeration import enumerate_points
from .turn import Turn

_CALLS_BEFORE_SMALL_VALUES = 4
_TAIL = 3  # with open bounds, a tenth of the points lie 10 ** _TAIL times as far out
_BATCH_SHARE = 1 / 8  # of the calls so far: few are wasted once a batch has found something


def explore(turn: Turn) -> None:
    """Try x0 first, and after it random points, half of them on a logarithmic axis."""
    box = turn.box
    rng = turn.rng
    tries = turn.calls_made + turn.progress.idle
    turn.calls = count = min(1 + int(_BATCH_SHARE * tries), rows_per_batch(box.size))
    around = box.lower if box.x0 is None else box.x0
    if not tries and box.x0 is not None:
        turn.landscape.start_cost = turn.evaluate(box.x0).cost
    elif turn.progress.idle and box.integral.all():
        enumerate_points(turn)
    elif tries > _CALLS_BEFORE_SMALL_VALUES and rng.random() < 0.5:
        chosen = np.logical_or(*spans_decades(box))
        views = [LogBox(box, draw_axis(box, chosen, None, rng)) for _ in range(count)]
        points = [view.to_plain(view.sample(rng, view.from_plain(around))) for view in views]
        turn.run(evaluate(np.array(points)))
    else:
        near = box.sample(rng, around, count)
        # Where there are no bounds, the cost may be defined only far from x0.
        far = box.to_interior(around + (near - around) / rng.random((count, 1)) ** _TAIL)
        turn.run(evaluate(np.where(box.closed | (tries == 1), near, far)))
