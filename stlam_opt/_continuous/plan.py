"""Which strategy comes next, on which axis, and how many calls it gets.

A run opens, shares its middle among the strategies, and ends by polishing. The next strategy is the
one furthest behind its share, but calls that improved the best point are charged at a discount.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from .log_box import LogBox, is_small, spans_decades
from .step import CUT_SHORT, Step
from .strategies import (
    anneal_in_turn,
    anneal_together,
    evolve,
    hop,
    opening,
    polish,
    refine,
    restart,
    sweep,
    untried,
)


class Strategy(NamedTuple):
    """A row of the plan. Its three numbers are shares of the run's length."""

    run: Callable[[Step, float], None]
    share: float  # of the calls, relative to the other strategies
    wait: float  # counted as already charged, so that cheap strategies go first
    longest: float  # for one go
    only_descends: bool = False
    once_per_point: bool = False  # unless it gains, it waits for the best point to shift
    by_luck: bool = False  # a gain says nothing of its next go, and so earns it no discount
    settles: bool = True  # at a minimum, so that a violation there shows the penalty to be too low
    when: Callable[[Step], bool] = lambda step: True


STRATEGIES = {
    "sweep_sum": Strategy(sweep.run, 1.0, -0.6, 0.6, when=lambda step: step.memory.separable),
    "sweep": Strategy(sweep.run, 0.05, 0.0, 0.1, once_per_point=True, settles=False),
    "anneal_in_turn": Strategy(anneal_in_turn.run, 0.1, 0.0, 0.04, settles=False),
    "restart": Strategy(restart.run, 0.2, 0.0, 0.2, only_descends=True, by_luck=True),
    "hop": Strategy(hop.run, 0.12, 0.0, 0.2, only_descends=True, by_luck=True),
    "polish": Strategy(polish.run, 0.05, 0.005, 0.2, only_descends=True, once_per_point=True),
    "evolve": Strategy(evolve.run, 0.5, 0.03, 0.5, when=evolve.is_called_for),
    "anneal_together": Strategy(anneal_together.run, 0.55, 0.04, 0.6, when=lambda s: s.is_linear),
    "anneal_decades": Strategy(anneal_together.run, 0.1, 0.05, 0.3, when=lambda s: not s.is_linear),
    "refine": Strategy(refine.run, 0.05, 0.02, 0.2, once_per_point=True),
}
_POLISHING_SHARE = 0.08
_HORIZON_PER_VARIABLE, _HORIZON_GROWTH = 2000, 4
_SHIFT = 1e-3  # in units of scale
_LEAST_GAIN, _FULL_GAIN = 1e-6, 2e-3  # of the cost
_ROUNDING = 1e-16  # of a typical cost
_DISCOUNT = 50.0  # for a full gain, at the best rate per call
_LEAST_IDLE = 50  # points that a step without a call counts for
_LOG_AXIS = "log "  # begins the names of its accounts
_UNLIKELY, _POSSIBLE, _LIKELY = 0.1, 0.4, 0.7  # the share of the calls on that axis
_TRIAL = 0.15  # of the run, in which it may show that the best point is small
_STEEP, _STEEPEST = 1e3, 1e12  # a random point's cost over the best one's


def advance(step: Step) -> None:
    """Take the next step of a run that has a finite cost."""
    memory, (calls_before, total, progress) = step.memory, step.evaluator.position
    # A very long run may be stopped at any time, so it plans only a little ahead.
    horizon = min(total, max(_HORIZON_PER_VARIABLE * step.box.size, _HORIZON_GROWTH * calls_before))
    if not memory.opened:
        opening.run(step, horizon)
        memory.opened = True
        _review_penalty(step)
    elif memory.repeats:
        untried.run(step, memory.repeats)
    elif (middle_left := 1 - _POLISHING_SHARE - progress) > 0:
        _explore(step, middle_left * total + 1, horizon)
    else:
        _close(step)
    _remember(step, step.evaluator.nfev - calls_before)


def finish(step: Step) -> None:
    """Descend with all calls that are left, unless that has been done."""
    if _is_untried(step, "descend", 0.0):
        polish.run(step, math.inf)


def _explore(step: Step, room: float, horizon: float) -> None:
    memory, share = step.memory, _choose_axis(step, horizon)
    axis = "" if step.is_linear else _LOG_AXIS
    leads = {
        name: (memory.charged.get(axis + name, 0) / (share * horizon) + row.wait) / row.share
        for name, row in STRATEGIES.items()
        if row.when(step)
        and (not row.once_per_point or _is_untried(step, axis + name))
        and (not row.only_descends or step.can_descend(min(room, row.longest * horizon)))
    }
    name = min(leads, key=leads.__getitem__)
    row = STRATEGIES[name]
    longest = row.longest * horizon * (share if share < 0.5 and not row.only_descends else 1)
    gain = _run(step, axis + name, row, min(room, longest, step.evaluator.longest_search))
    calls = max(step.evaluator.asked, 1)
    rate = gain / calls
    memory.rates[axis + name] = 0.0 if row.by_luck else rate
    merit = rate and rate / max(rate, *memory.rates.values())
    merit *= gain and gain / max(gain, _FULL_GAIN * abs(step.best.cost))
    for account, discount in ((axis, merit), (axis + name, 0 if row.by_luck else merit)):
        memory.charged[account] = memory.charged.get(account, 0) + calls / (
            1 + _DISCOUNT * discount
        )


def _choose_axis(step: Step, horizon: float) -> float:
    """Perhaps move the step to a logarithmic axis. Return the share of the calls on its axis.

    Zero is special at the end of a range. Inside one, the opening must have shown it to be.
    """
    box, memory = step.box, step.memory
    one_sign, both_signs = spans_decades(box)
    best_is_small, drop = (
        is_small(box, step.best.x),
        memory.typical_cost / (abs(step.best.cost) or 1e-300),
    )
    if best_is_small and drop > _STEEPEST and step.is_near(step.best.x, CUT_SHORT, _SHIFT):
        memory.too_wide = True  # a descent is crawling along in one small corner of the box
    chosen = one_sign | (both_signs & memory.too_wide)
    if not chosen.any():
        return 1.0
    share, wait, charged = _UNLIKELY, 0.3 * horizon, memory.charged.get(_LOG_AXIS, 0)
    if (memory.too_wide or drop > _STEEP) and (best_is_small or charged < _TRIAL * horizon):
        share, wait = _LIKELY if best_is_small else _POSSIBLE, 0.0
    if charged / share + wait > memory.charged.get("", 0) / (1 - share):
        return 1 - share
    near = step.best.x if share > _UNLIKELY and step.rng.random() < 0.5 else box.x0
    step.change_box(LogBox(box, chosen, near, step.rng))
    return share


def _close(step: Step) -> None:
    if step.can_descend() and _is_untried(step, "descend", 0.0):
        step.descend(step.best, math.inf)
        return
    names = ["polish", "refine"] if step.can_descend() else ["refine"]
    name = next((name for name in names if _is_untried(step, name)), "anneal_in_turn")
    _run(step, name, STRATEGIES[name], math.inf)


def _run(step: Step, name: str, strategy: Strategy, calls: float) -> float:
    """Return the gain, or 0 if it is too small to count."""
    before = step.best.cost
    strategy.run(step, calls)
    if strategy.settles:
        _review_penalty(step)
    rounding = 0.0 if step.memory.too_wide else _ROUNDING * step.memory.typical_cost
    if max(_LEAST_GAIN * abs(before), rounding) < (gain := before - step.best.cost) < math.inf:
        step.memory.tried_at.pop(name, None)
        return gain
    step.memory.tried_at[name] = step.box.to_plain(step.best.x)
    return 0.0


def _review_penalty(step: Step) -> None:
    """Raise the price of violations while breaking a constraint still pays."""
    memory, best = step.memory, step.evaluator.best
    assert best
    if best.violation or step.best.cost < best.cost - 1e-9 * abs(best.cost):
        memory.penalty = min(3 * memory.penalty, memory.highest_penalty)


def _is_untried(step: Step, name: str, shift: float = _SHIFT) -> bool:
    return not step.is_near(step.best.x, name, shift)


def _remember(step: Step, calls: int) -> None:
    memory, best, asked = step.memory, step.evaluator.best, step.evaluator.asked
    assert best
    if step.converged:
        memory.tried_at["descend"] = best.x
    memory.idle = 0 if calls else memory.idle + max(asked, _LEAST_IDLE)
    is_repetitive = step.box.integral.all() and calls < asked / 5 and not memory.repeats
    memory.repeats = asked if is_repetitive else 0
