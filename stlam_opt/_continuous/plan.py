"""Which strategy comes next, on which axis, and how many calls it gets.

A run opens, shares its middle among the strategies, and ends by polishing. The next strategy is the
one furthest behind its share, but calls that improved the best point are charged at a discount.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from .axis import LOG, choose_axis
from .step import Step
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
    repeats_well: bool = False  # so a long run draws its length, between the usual and the longest
    settles: bool = True  # at a minimum, so that a violation there shows the penalty to be too low
    when: Callable[[Step], bool] = lambda step: True


STRATEGIES = {
    "sweep_sum": Strategy(sweep.run, 1.0, -0.6, 0.6, when=lambda step: step.memory.separable),
    "sweep": Strategy(sweep.run, 0.05, 0.0, 0.1, once_per_point=True, settles=False),
    "anneal_in_turn": Strategy(anneal_in_turn.run, 0.1, 0.0, 0.04, settles=False),
    "restart": Strategy(restart.run, 0.3, 0.0, 0.2, only_descends=True, by_luck=True),
    "hop": Strategy(hop.run, 0.25, 0.0, 0.2, only_descends=True, by_luck=True),
    "polish": Strategy(polish.run, 0.05, 0.005, 0.2, only_descends=True, once_per_point=True),
    "evolve": Strategy(evolve.run, 0.4, 0.08, 0.5, when=evolve.is_called_for),
    "anneal_together": Strategy(
        anneal_together.run, 0.45, 0.04, 0.5, repeats_well=True, when=anneal_together.is_called_for
    ),
    "anneal_decades": Strategy(anneal_together.run, 0.1, 0.05, 0.3, when=lambda s: not s.is_linear),
    "refine": Strategy(refine.run, 0.05, 0.02, 0.2, once_per_point=True, when=refine.is_called_for),
}
_POLISHING_SHARE = 0.08
_HORIZON_PER_VARIABLE, _HORIZON_GROWTH = 2000, 4
_SHIFT = 1e-3  # in units of scale
_LEAST_GAIN, _FULL_GAIN = 1e-6, 2e-3  # of the cost
_ROUNDING = 1e-16  # of a typical cost
_DISCOUNT = 50.0  # for a full gain, at the best rate per call
_LEAST_IDLE = 50  # points that a step without a call counts for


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
        _close(step, horizon)
    _remember(step, step.evaluator.nfev - calls_before)


def finish(step: Step) -> None:
    """Descend with all calls that are left, unless that has been done."""
    if _is_untried(step, "descend", 0.0):
        polish.run(step, math.inf)


def _explore(step: Step, room: float, horizon: float) -> None:
    memory, (axis, share) = step.memory, choose_axis(step, horizon)
    leads = {
        name: (memory.charged.get(axis + name, 0) / (share * horizon) + row.wait) / row.share
        for name, row in STRATEGIES.items()
        if row.when(step)
        # No two logarithmic axes are alike.
        and (not row.once_per_point or axis == LOG or _is_untried(step, name))
        and (not row.only_descends or step.can_descend(min(room, row.longest * horizon)))
    }
    name = min(leads, key=leads.__getitem__)
    row = STRATEGIES[name]
    usual = _HORIZON_PER_VARIABLE * step.box.size
    if row.repeats_well and horizon > usual:
        horizon = usual * (horizon / usual) ** step.rng.random() ** 2
    longest = row.longest * horizon * (share if share < 0.5 and not row.only_descends else 1)
    gain = _run(step, axis + name, row, min(room, longest, step.evaluator.longest_search))
    _charge(step, axis, name, gain)


def _charge(step: Step, axis: str, name: str, gain: float) -> None:
    """Enter the step's calls in the accounts of its axis and its strategy."""
    calls, by_luck = max(step.evaluator.asked, 1), STRATEGIES[name].by_luck
    charged, rates, discounted = step.memory.charged, step.memory.rates, float(calls)
    rate = gain / calls
    rates[axis + name] = 0.0 if by_luck else rate
    if rate:
        fullness = gain / max(gain, _FULL_GAIN * abs(step.best.cost))
        discounted /= 1 + _DISCOUNT * fullness * rate / max(rate, *rates.values())
    charged[axis] = charged.get(axis, 0) + discounted
    charged[axis + name] = charged.get(axis + name, 0) + (calls if by_luck else discounted)


def _close(step: Step, horizon: float) -> None:
    if step.can_descend() and step.best.cost < math.inf and _is_untried(step, "descend", 0.0):
        step.descend(step.best, math.inf)
        return
    for name in ["polish", "refine"] if step.can_descend() else ["refine"]:
        if _is_untried(step, name):
            _run(step, name, STRATEGIES[name], math.inf)
            return
    _explore(step, step.evaluator.calls_left, horizon)


def _run(step: Step, name: str, strategy: Strategy, calls: float) -> float:
    """Return the gain, or 0 if it is too small to count."""
    before = step.best.cost
    strategy.run(step, calls)
    # Only the run's best point counts, and not one that gains by breaking a constraint.
    gain = before - step.price(step.evaluator.best)
    # Too high a penalty makes an equality a crevice that only descents can follow.
    if strategy.settles or not (step.evaluator.ranges and step.evaluator.ranges.tolerance.any()):
        _review_penalty(step)
    rounding = 0.0 if step.memory.too_wide else _ROUNDING * step.memory.typical_cost
    if max(_LEAST_GAIN * abs(before), rounding) < gain < math.inf:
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
