"""The course of a run: an opening, short turns of the strategies, and a last polish."""

from ..local.trust_region import MAX_MODEL_SIZE
from ..strategies.descent import LEADING_CALLS_PER_VARIABLE, needs_polish, polish
from ..strategies.enumeration import enumerate_points
from ..strategies.opening import open_run
from ..strategies.turn import Turn
from . import noisy, settings
from .queue import take_next_turn

_ROUNDING = 1e-9  # of the cost, at an equality that holds within its tolerance


def advance(turn: Turn) -> None:
    """Take the next turn of a run that has something to follow."""
    size, progress = turn.box.size, turn.progress
    ahead = max(settings.HORIZON_PER_VARIABLE * size, settings.HORIZON_GROWTH * turn.calls_made)
    horizon = min(turn.total, ahead)
    _allot(turn, horizon)
    closing = max(settings.CLOSING_SHARE * horizon, settings.CLOSING_PER_VARIABLE * size)
    closing = min(closing, settings.LARGEST_CLOSING_SHARE * horizon)
    # One more turn could use those up. A run of few calls needs it more than the last digits.
    closing += 0 if turn.has_model else turn.calls
    if not progress.is_open:
        open_run(turn)
        progress.is_open = True
    elif noisy.is_time_to_average(turn, horizon):
        return noisy.take_averaging_turn(turn)
    elif progress.repeats:
        turn.calls = progress.repeats
        enumerate_points(turn)
    elif turn.calls_left + turn.ledger.overdraft <= closing and needs_polish(turn):
        polish(turn)
    else:
        take_next_turn(turn)
    _review_penalty(turn)
    if turn.ledger.noise.is_present:
        noisy.review(turn)


def finish(turn: Turn) -> None:
    """Descend with all the calls that are left, unless that has been done."""
    if needs_polish(turn) and not turn.ledger.noise.is_present:
        polish(turn)


def _allot(turn: Turn, horizon: int) -> None:
    size = turn.box.size
    shortest = min(
        settings.SHORTEST_TURN_PER_VARIABLE * size, settings.LARGEST_TURN_SHARE * horizon
    )
    longest = settings.LONGEST_TURN_PER_VARIABLE * size + settings.TURN_OVERHEAD
    turn.calls = max(min(settings.TURN_SHARE * horizon, longest), shortest)
    affordable = horizon + turn.ledger.overdraft
    turn.is_scarce = affordable <= settings.SCARCE_PER_VARIABLE * size and size <= MAX_MODEL_SIZE
    descent = min(settings.DESCENT_SHARE * horizon, LEADING_CALLS_PER_VARIABLE * size)
    steps = settings.FEWEST_MODEL_STEPS if turn.has_model else settings.FEWEST_DESCENT_STEPS
    turn.descent_calls = max(descent, steps * (size + 1))
    turn.budget = horizon - turn.calls_made
    turn.may_pause = turn.ledger.overdraft >= turn.total


def _review_penalty(turn: Turn) -> None:
    """Raise the price of violations while breaking a constraint still pays.

    Too high a penalty makes an equality a crevice that only descents can follow. So it is judged
    only where a search has settled.
    """
    landscape, best = turn.landscape, turn.evaluator.tally.incumbent
    assert best
    pays = best.violation or turn.best.cost < best.cost - _ROUNDING * abs(best.cost)
    if pays and turn.has_settled:
        raised = settings.PENALTY_GROWTH * landscape.penalty
        landscape.penalty = min(raised, landscape.highest_penalty)
