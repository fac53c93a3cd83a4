"""Descents: from a fresh start, from the best point, and at the end of other searches."""

import math
from functools import partial

import numpy as np

from ..evaluation.requests import Point, Search, evaluate, vary
from ..local.quasi_newton import QuasiNewton
from ..local.scaling import measure_lengths
from ..local.slsqp import MAX_SLSQP_SIZE, descend_constrained
from ..objective.batches import rows_per_batch
from ..problem import Box
from .turn import Turn

LEADING_CALLS_PER_VARIABLE = 400  # for a descent that has found a new best

_FEWEST_REDRAWS, _MOST_REDRAWS, _MOST_BATCHES = 4, 12, 24  # batches are quicker, on workers too
_FAINT = 1e-3  # in stronger `Turn.noise`, differences mean nothing
_PLATEAU_PROBE = 1e-6  # of the scale; a cost in single precision notices this much
_SEAM_TOLERANCE = 1e-3  # of the cost, since people write 6.28 for a whole turn
_FAR_SHORTER = 1e-2  # than the box's; only then are measured lengths worth their error
_FAR = 1e4  # lengths, over which a cost changes out of all recognition
_MEASURING_SHARE = 0.3  # of a descent's calls, at most
_NEARBY = 1e-2  # of the scale; a descent from so near another's end inherits its Hessian
_LEAST_GAIN = 1e-6  # of the cost; a polish that gains less is the last
_REFUNDED_GAIN = 1e-3  # of the cost; a descent that gains less has found no new valley


def restart(turn: Turn) -> None:
    """Take the lowest of some random points, redraw its variables greedily, and descend."""
    count = min(math.ceil(turn.calls), rows_per_batch(turn.box.size))
    start = turn.run(evaluate(turn.box.sample(turn.rng, turn.best.x, count))).lowest
    descend(turn, turn.run(_redraw(turn, start), turn.calls, start).lowest)


def polish(turn: Turn, start: Point | None = None) -> None:
    """Descend to full precision, in each variable's own length if the box's is far too long."""
    start, box, turn.may_pause = start or turn.best, turn.box, False
    calls = _MEASURING_SHARE * min(turn.descent_calls, turn.calls_left + turn.ledger.overdraft)
    if can_descend(turn) and calls >= 2 * box.size:
        search = measure_lengths(box, start, turn.landscape.typical_cost)
        lengths = turn.run(search, calls, if_leading=calls).value
        if lengths is not None and (lengths < _FAR_SHORTER * box.scale).any():
            box = box.rescaled(lengths)
    before = turn.best.cost
    has_ended = descend(turn, start, box)
    if has_ended and not start.cost - turn.best.cost > _LEAST_GAIN * abs(start.cost):
        turn.progress.polished = turn.best.cost
    elif turn.best.cost < before and (abs(turn.best.x - start.x) > _FAR * box.scale).any():
        polish(turn)  # the lengths at the start say nothing of a place so far away


def needs_polish(turn: Turn) -> bool:
    return turn.progress.polished != turn.best.cost < math.inf and can_descend(turn)


def can_descend(turn: Turn) -> bool:
    """Whether descents are allowed, and there are calls enough for a gradient and a step."""
    box, has_gradient = turn.box, turn.evaluator.has_gradient
    if turn.hooks is None or not box.has_slopes:
        return False
    # Our differences widen to see through faint noise. SLSQP's do not.
    has_differences = 0 < turn.noise < _FAINT and not turn.evaluator.constraints
    if turn.ledger.noise.is_present and not (has_differences or has_gradient or turn.hooks.method):
        return False
    return turn.calls_left >= (1 if has_gradient else box.size + 1)


def descend(turn: Turn, start: Point, box: Box | None = None) -> bool:
    """Walk downhill, and on across the seam of an angle. Say whether the walk came to its end."""
    box = box or turn.box
    if not can_descend(turn) or start.cost == math.inf:
        return False
    turn.has_settled = True
    before, asked = turn.best.cost, turn.evaluator.asked
    if _is_on_plateau(turn, box, start):
        return True
    if box.is_wide_integer.any():
        start, has_ended = _run_minimizer(turn, box, start, moves_integers=True)
    while not box.integral.all():  # the reals settle only once the integers are still
        found, has_ended = _run_minimizer(turn, box, start, moves_integers=False)
        if not found.cost < start.cost - _LEAST_GAIN * abs(start.cost):
            break
        if (start := turn.run(_across_seams(turn.box, found)).value) is None:
            break
    if before - turn.best.cost > _REFUNDED_GAIN * abs(before):
        turn.paid_calls += turn.evaluator.asked - asked
    return has_ended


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


def _is_on_plateau(turn: Turn, box: Box, start: Point) -> bool:
    """One call tells whether all the differences of a gradient would be zero."""
    assert turn.hooks
    has_other_guide = turn.evaluator.has_gradient or turn.evaluator.constraints
    if has_other_guide or turn.hooks.method or box.is_wide_integer.any():
        return False
    shift = _PLATEAU_PROBE * box.scale * turn.rng.standard_normal(box.size)
    return turn.evaluate(box.reflect(start.x + shift)).cost == start.cost


def _across_seams(box: Box, point: Point) -> Search:
    """The point with variables moved to their other bound where that costs no more; else None."""
    (low, high), (x, cost) = box.interior, point
    at_bound = np.flatnonzero(((x <= low) | (x >= high)) & box.closed & ~box.integral)
    if not at_bound.size:
        return None
    opposite = np.where(x <= low, high, low)[at_bound]
    is_seam = (yield from vary(x, at_bound, opposite)) <= cost + _SEAM_TOLERANCE * abs(cost)
    if not is_seam.any():
        return None
    x = x.copy()
    x[at_bound[is_seam]] = opposite[is_seam]
    cost_across = yield x
    return Point(x, cost_across) if cost_across <= cost + _SEAM_TOLERANCE * abs(cost) else None


def _run_minimizer(turn: Turn, box: Box, start: Point, moves_integers: bool) -> tuple[Point, bool]:
    """By the user's method, by SLSQP along constraints, or else by our own quasi-Newton method."""
    evaluator, hooks, calls = turn.evaluator, turn.hooks, turn.descent_calls
    run = partial(turn.run, calls=calls, if_leading=LEADING_CALLS_PER_VARIABLE * box.size)
    assert hooks
    if hooks.method:  # it sees the user's own coordinates
        start = start._replace(x=box.to_plain(start.x))
        with hooks.around():
            method = partial(hooks.method, evaluator.tally, start)
            (x, cost), has_ended, _ = run(method, start=start, box=turn.plain_box)
        if has_ended and cost <= turn.best.cost:
            turn.progress.polished = cost
        return Point(turn.box.from_plain(x), cost), has_ended
    if evaluator.constraints and box.size <= MAX_SLSQP_SIZE and not moves_integers:
        return run(partial(descend_constrained, evaluator, box, start.x), start=start)[:2]
    minimizer = QuasiNewton(evaluator, box, moves_integers, calls, turn.may_pause, turn.noise)
    keeps_hessian = turn.box is turn.plain_box and not moves_integers
    earlier = turn.progress.unfinished
    if (
        keeps_hessian
        and earlier
        and (abs(start.x - earlier["x"]) <= _NEARBY * turn.box.scale).all()
    ):
        minimizer.inherit(earlier["scale"], earlier["inverse_hessian"])
    with hooks.around():
        search = minimizer.descend(
            start, min(turn.best.cost, start.cost), turn.landscape.typical_cost
        )
        found, _, has_ended = run(search, start=start)
    if found.cost <= turn.best.cost:
        turn.progress.unfinished = None
        if keeps_hessian and not has_ended and (matrix := minimizer.inverse_hessian) is not None:
            turn.progress.unfinished = {"x": found.x, "scale": box.scale, "inverse_hessian": matrix}
    return found, bool(has_ended)
