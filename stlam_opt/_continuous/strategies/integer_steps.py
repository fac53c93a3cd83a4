"""Change a few integers of the best point, and judge the change after refitting the reals.

Alone, such a change mostly breaks a constraint or leaves a valley, however good it is.
"""

import numpy as np

from ..evaluation.cache import Cache
from .descent import can_descend, descend
from .turn import Turn

_REFIT_STEPS = 8  # of a descent that has not found a new best
_DRAWS_PER_WIDENING, _MOST_DRAWS = 6, 60  # in search of integers that have not been tried
_REMEMBERED = 2000  # sets of integers


def is_mixed(turn: Turn) -> bool:
    return bool(turn.box.integral.any()) and not turn.box.integral.all() and can_descend(turn)


def step_integers(turn: Turn) -> None:
    """The nearest sets of integers come first, and farther ones as those are used up."""
    box, tried = turn.box, dict.fromkeys(turn.saved or ())
    turn.descent_calls = _REFIT_STEPS * (int(np.sum(~box.integral)) + 1)
    x, cost = box.round_integers(turn.best.x), turn.best.cost
    while turn.best.cost == cost and turn.evaluator.asked < turn.calls and turn.calls_left > 0:
        tried[Cache.key(x[box.integral] + 0.0)] = None
        for draw in range(_MOST_DRAWS):
            moved = _moved(turn, x, 1 + draw / _DRAWS_PER_WIDENING)
            if (key := Cache.key(moved[box.integral] + 0.0)) not in tried:
                break
        else:  # from other reals they may end elsewhere
            tried.clear()
        tried[key] = None
        descend(turn, turn.evaluate(moved))
    turn.saved = list(tried)[-_REMEMBERED:]


def _moved(turn: Turn, x: np.ndarray, width: float) -> np.ndarray:
    """About `width` steps, each of one integer. Those of a wide integer may be long."""
    box, rng, moved = turn.box, turn.rng, x.copy()
    for index in rng.choice(np.flatnonzero(box.integral), 1 + rng.poisson(width / 2)):
        step = rng.choice((-1, 1)) * np.floor((box.scale[index] / 2) ** rng.random() ** 3)
        is_inside = box.lower[index] < moved[index] + step < box.upper[index]
        moved[index] += step if is_inside else -step
    return box.round_integers(moved)
