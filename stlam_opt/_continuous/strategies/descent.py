"""Descents: which minimizer takes them, and how far."""

import math
from functools import partial

import numpy as np

from ..evaluation.evaluator import Found
from ..evaluation.requests import Method, Point, Search, vary
from ..local.quasi_newton import QuasiNewton
from ..local.scaling import measure_lengths
from ..local.slsqp import MAX_SLSQP_SIZE, descend_constrained
from ..local.trust_region import TrustRegion
from ..problem import Box
from .turn import Turn

LEADING_CALLS_PER_VARIABLE = 400  # for a descent that has found a new best

_STEPS_BEFORE_USERS = 10  # of a descent that has found a new best, before the user's method
_FAINT = 1e-3  # in stronger `Turn.noise`, differences mean nothing
_PLATEAU_PROBE = 1e-6  # of the scale; a cost in single precision notices this much
_SEAM_TOLERANCE = 1e-3  # of the cost, since people write 6.28 for a whole turn
_FAR_SHORTER = 1e-2  # than the box's; only then are measured lengths worth their error
_FAR = 1e4  # lengths, over which a cost changes out of all recognition
_MEASURING_SHARE = 0.3  # of a descent's calls, at most
_NEARBY = 1e-2  # of the scale; a descent from so near another's end inherits its Hessian
_LEAST_GAIN = 1e-6  # of the cost; a polish that gains less is the last
_REFUNDED_GAIN = 1e-3  # of the cost; a descent that gains less has found no new valley


def polish(turn: Turn, start: Point | None = None) -> None:
    """Descend to full precision, in each variable's own length if the box's is far too long."""
    turn.is_polishing, turn.may_pause = start is None, False
    start, box = start or turn.best, turn.box
    calls = _MEASURING_SHARE * min(turn.descent_calls, turn.calls_left + turn.ledger.overdraft)
    if can_descend(turn) and _has_slopes(turn) and calls >= 2 * box.size:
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
    is_due = turn.progress.polished != turn.best.cost < math.inf and can_descend(turn)
    return is_due and (_has_slopes(turn) or bool(turn.hooks and turn.hooks.method))


def can_descend(turn: Turn) -> bool:
    """Whether descents are allowed, and there are calls enough for a gradient and a step."""
    box = turn.box
    if turn.hooks is None or not box.has_slopes:
        return False
    has_calls = turn.calls_left >= (1 if turn.evaluator.has_gradient else box.size + 1)
    return has_calls and bool(turn.hooks.method or _sees_through_noise(turn))


def _sees_through_noise(turn: Turn) -> bool:
    """Whether our own minimizers do."""
    return turn.has_model or _has_slopes(turn)


def _has_slopes(turn: Turn) -> bool:
    """In spite of any noise. Our differences widen if it is faint, but not those for SLSQP."""
    if not turn.ledger.noise.is_present or turn.evaluator.has_gradient:
        return True
    return 0 < turn.noise < _FAINT and not turn.evaluator.constraints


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


def _is_on_plateau(turn: Turn, box: Box, start: Point) -> bool:
    """One call tells whether all the differences of a gradient would be zero."""
    assert turn.hooks
    if turn.has_guide or turn.has_model or turn.hooks.method or box.is_wide_integer.any():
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
    """As in SciPy, the user's method runs only from a new best. Our descents look for one."""
    assert turn.hooks
    if not turn.hooks.method:
        return _run_ours(turn, box, start, moves_integers)
    if start.cost > (best := turn.best.cost):
        if not _sees_through_noise(turn):
            return start, True
        start, has_ended = _run_ours(turn, box, start, moves_integers)
        if start.cost >= best:
            return start, has_ended
    start = start._replace(x=box.to_plain(start.x))  # it sees the user's own coordinates
    with turn.hooks.around():
        method = partial(turn.hooks.method, turn.evaluator.tally, start)
        (x, cost), has_ended, _ = _run(turn, method, start, is_users=True)
    if has_ended and cost <= turn.best.cost:
        turn.progress.polished = cost
    return Point(turn.box.from_plain(x), cost), has_ended


def _run_ours(turn: Turn, box: Box, start: Point, moves_integers: bool) -> tuple[Point, bool]:
    """By SLSQP along constraints, on a model if calls are few, or else by quasi-Newton steps."""
    evaluator, progress = turn.evaluator, turn.progress
    assert turn.hooks
    if evaluator.constraints and box.size <= MAX_SLSQP_SIZE and not moves_integers:
        is_exact = turn.is_polishing or not box.integral.any()
        method = partial(descend_constrained, evaluator, box, start.x, is_exact)
        return _run(turn, method, start)[:2]
    keeps_hessian = turn.box is turn.plain_box and not moves_integers
    minimizer: TrustRegion | QuasiNewton
    if turn.has_model and not moves_integers:
        minimizer = TrustRegion(box, turn.ledger.noise.known_deviation)
        search = minimizer.descend(start, turn.best.cost)
    else:
        calls = turn.descent_calls
        minimizer = QuasiNewton(evaluator, box, moves_integers, calls, turn.may_pause, turn.noise)
        earlier = progress.unfinished if keeps_hessian else None
        if earlier and (abs(start.x - earlier["x"]) <= _NEARBY * turn.box.scale).all():
            minimizer.inherit(earlier["scale"], earlier["inverse_hessian"])
        cost_to_beat = min(turn.best.cost, start.cost)
        search = minimizer.descend(start, cost_to_beat, turn.landscape.typical_cost)
    with turn.hooks.around():
        found, _, has_ended = _run(turn, search, start)
    if found.cost <= turn.best.cost:
        progress.unfinished = None
        if keeps_hessian and not has_ended and (matrix := minimizer.inverse_hessian) is not None:
            progress.unfinished = {"x": found.x, "scale": box.scale, "inverse_hessian": matrix}
    return found, bool(has_ended)


def _run(turn: Turn, search: Search | Method, start: Point, is_users: bool = False) -> Found:
    assert turn.hooks
    if_leading = LEADING_CALLS_PER_VARIABLE * turn.box.size
    if not _sees_through_noise(turn):  # a new best is mostly luck, and earns no further calls
        if_leading = 0
    elif turn.hooks.method and not is_users:
        if_leading = _STEPS_BEFORE_USERS * (turn.box.size + 1)
    box = turn.plain_box if is_users else None
    return turn.run(search, turn.descent_calls, start, box, if_leading)
