"""A global search along one variable at a time, for costs whose variables barely interact."""

import numpy as np

from ..evaluation.requests import Search, vary
from .descent import polish
from .turn import Turn

_SWEEP_SHARE = 0.7  # of a run's calls, at most; the rest is for the descent
_GRID, _GRID_SHARE = 20, 0.6  # the first points on a line, and at most this share of its calls
_DENSITIES = (3, 9, 27)  # times as many in later rounds, for narrower valleys
_PASSES = 10  # of refinement
_SPLITS, _VERTICES = 6, 3  # the gaps halved and the parabolas tried in each pass
_WORTHWHILE, _LEAST_DROP = 1e-2, 1e-7  # of a dip's height, and of the range of costs on the line
_NEW_LOW = 1e-3  # of that range


def is_sum(turn: Turn) -> bool:
    return turn.landscape.is_separable


def scan_every_variable(turn: Turn) -> None:
    """Solve a sum of one-variable terms, unless its valleys are very narrow."""
    calls = _SWEEP_SHARE * turn.budget / turn.box.size
    for index in turn.rng.permutation(turn.box.size):
        turn.run(_scan(turn, index, 1, calls))
    polish(turn)


def scan_some_variables(turn: Turn) -> None:
    """Go through the variables in order from turn to turn, more densely at each round."""
    done, size = turn.saved or 0, turn.box.size
    while turn.evaluator.asked < turn.calls and turn.calls_left > 0:
        density = _DENSITIES[done // size % len(_DENSITIES)]
        turn.run(_scan(turn, done % size, density, turn.descent_calls))
        done += 1
    turn.saved = done


def _scan(turn: Turn, index: int, density: int, calls: float) -> Search:
    """A global search along one variable, through the best point."""
    x, cost = turn.best
    low, high = (float(ends[index]) for ends in turn.box.window(x))
    places, costs = np.array([(x[index] / 2 - low / 2) / (high / 2 - low / 2)]), np.array([cost])
    grid = int(min(_GRID * density, max(_GRID_SHARE * calls, 3)))
    fresh = np.concatenate(([0.0, 1.0], (np.arange(grid) + turn.rng.random()) / grid))
    for done in range(_PASSES):
        values = np.fmin(np.fmax(low * (1 - fresh) + high * fresh, low), high)
        costs = np.concatenate((costs, (yield from vary(x, np.full(values.size, index), values))))
        places = np.concatenate((places, fresh))
        order = places.argsort()
        places, costs = places[order], costs[order]
        fresh, valleys = _promising(places, costs, _SPLITS * density)
        fresh = fresh[: max(int(min(calls + 1 - places.size, fresh.size)), 0)]
        if not fresh.size or (done and valleys < 2):  # a descent does the rest for less
            return


def _promising(places: np.ndarray, costs: np.ndarray, splits: int) -> tuple[np.ndarray, int]:
    """Where to look next on a line sampled at sorted `places`, and how many valleys it shows."""
    heights = costs - costs.min()
    heights /= heights[heights < np.inf].max(initial=0.0)
    widths = places[1:] - places[:-1]
    slopes = (heights[1:] - heights[:-1]) / widths
    dips = np.flatnonzero((slopes[:-1] < 0) & (slopes[1:] > 0))
    valleys = dips.size + int(slopes[0] > 0) + int(slopes[-1] < 0)

    # The bottoms of the parabolas that promise most.
    bend = (slopes[dips + 1] - slopes[dips]) / (widths[dips] + widths[dips + 1])
    shift = -(slopes[dips] / bend + widths[dips]) / 2
    drop = bend * shift**2
    useful = np.flatnonzero(drop > _WORTHWHILE * heights[dips] + _LEAST_DROP)
    chosen = useful[(heights[dips] - drop)[useful].argsort()[:_VERTICES]]

    # The gaps where the gentlest parabola would reach a new low, as in the STEP method.
    roots = np.sqrt(heights + _NEW_LOW)
    easiest = ((roots[1:] + roots[:-1]) / widths).argsort()[:splits]
    bottoms = places[dips[chosen]] + shift[chosen]
    middles = places[easiest] + widths[easiest] / 2
    return np.concatenate((bottoms, middles)), valleys
