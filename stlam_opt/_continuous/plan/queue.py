"""Turns are dealt by weighted fair queueing (Demers, Keshav and Shenker, 1989).

Each strategy has a share of the calls, and the one furthest behind its share goes next. A turn that
gains is charged at a discount, so whatever works on this problem goes on for as long as it pays.
"""

import math

import numpy as np

from ..problem.log_box import LogBox, draw_axis, is_small, spans_decades
from ..strategies.turn import Turn
from . import settings

_LOG = "log "  # begins the name of a strategy on the logarithmic axis
_ZERO = 1e-7  # of the scale


def take_next_turn(turn: Turn) -> None:
    progress = turn.progress
    variables, log_share = _log_axis(turn)
    shares = _shares(turn, log_share)
    lengths = {name: turn.calls / share for name, share in shares.items()}  # in virtual time
    # A strategy that did not apply for a while has saved up one turn at most.
    starts = {
        name: max(progress.due.setdefault(name, progress.now), progress.now - length)
        for name, length in lengths.items()
    }
    name = min(shares, key=lambda name: starts[name] + lengths[name] / 2)
    strategy = settings.STRATEGIES[name.removeprefix(_LOG)]

    turn.saved, turn.is_paused = progress.saved.get(name), progress.is_paused.get(name, False)
    if name.startswith(_LOG):
        if not turn.is_paused:
            is_local = log_share > settings.LOG_SHARE and turn.rng.random() < 0.5
            near = turn.best.x if is_local else turn.box.x0
            progress.axes[name] = draw_axis(turn.box, variables, near, turn.rng)
        turn.change_box(LogBox(turn.box, progress.axes[name]))
    before = turn.best.cost
    strategy.take_turn(turn)
    progress.saved[name], progress.is_paused[name] = turn.saved, turn.is_paused
    progress.turns[name] = progress.turns.get(name, 0) + 1

    charge = max(turn.evaluator.asked, 1.0)
    if not strategy.is_lucky:
        rate = progress.rates[name] = _gain(turn, before) / charge
        if rate:
            best_rate = max(progress.rates.get(other, 0.0) for other in shares)
            charge /= 1 + settings.DISCOUNT * rate / best_rate
    progress.due[name] = starts[name] + charge / shares[name]
    progress.now += charge / sum(shares.values())


def _shares(turn: Turn, log_share: float) -> dict[str, float]:
    """Of the strategies that apply, on either axis."""
    shares = {}
    for name, strategy in settings.STRATEGIES.items():
        if strategy.applies(turn):
            on_log = log_share if strategy.on_log_axis else 0.0
            for key, part in (name, 1 - on_log), (_LOG + name, on_log):
                if part:
                    age = turn.progress.turns.get(key, 0) / strategy.half_life
                    shares[key] = part * strategy.share / (1 + age)
    return shares


def _gain(turn: Turn, before: float) -> float:
    """Only the run's best point counts, and not one that gains by breaking a constraint."""
    assert turn.evaluator.tally.incumbent
    gain = before - turn.with_penalty(turn.evaluator.tally.incumbent)
    return gain if settings.LEAST_GAIN * abs(before) < gain < math.inf else 0.0


def _log_axis(turn: Turn) -> tuple[np.ndarray, float]:
    """The variables to search by decades, and the share of the calls for that.

    Zero is special at the end of a range. Inside one, the best point must first have come near it.
    """
    one_sign, both_signs = spans_decades(turn.box)
    if is_small(turn.box, turn.best.x, one_sign) and (one_sign | both_signs).any():
        # A point that is zero as far as a descent can tell most likely is just that.
        has_size = one_sign | (abs(turn.best.x) > _ZERO * turn.box.scale)
        share = settings.LOG_SHARE_IF_SMALL if has_size.any() else settings.LOG_SHARE
        return one_sign | both_signs, share
    return one_sign, settings.LOG_SHARE if one_sign.any() else 0.0
