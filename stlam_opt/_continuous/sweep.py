"""A global search along one variable at a time, for costs whose variables barely interact."""

from __future__ import annotations

from collections import deque

import numpy as np

from .objective import Objective, Point

_PASSES = 10
_GRID = 20
_SPLITS = 6
_VERTICES = 3
_PATIENCE = 3
_WORTHWHILE = 1e-2  # of the height of a dip above the lowest point
_NEW_LOW = 1e-3  # of the range of the costs on the line


class Sweep:
    """`density` multiplies the number of points on each line."""

    def __init__(self, objective: Objective, rng: np.random.Generator, density: int) -> None:
        self._objective, self._rng, self._density = objective, rng, density
        self.met_rugged_line = False

    def run(self, start: Point, is_separable: bool) -> None:
        """Scan the variables in random order: all, or while scans keep finding new valleys."""
        point, patience = start, _PATIENCE
        waiting = deque(self._rng.permutation(start.x.size).tolist())
        while waiting and (is_separable or patience):
            index = waiting.popleft()
            found, is_rugged = self._scan(point, index)
            self.met_rugged_line |= is_rugged
            jumped = abs(found.x[index] - point.x[index]) > 1e-3 * self._objective.box.scale[index]
            patience += _PATIENCE if jumped else -1
            if jumped and is_rugged and is_separable:
                waiting.append(index)
            point = found

    def _scan(self, point: Point, index: int) -> tuple[Point, bool]:
        """Return the lowest point found along one variable, and whether that line is rugged."""
        low, high = (float(ends[index]) for ends in self._objective.box.window(point.x))
        shares = np.array([(point.x[index] / 2 - low / 2) / (high / 2 - low / 2)])
        costs = np.array([point.cost])
        grid = _GRID * self._density
        fresh = np.concatenate(([0.0, 1.0], (np.arange(grid) + self._rng.random()) / grid))
        for done in range(_PASSES):
            values = np.fmin(np.fmax(low * (1 - fresh) + high * fresh, low), high)
            fresh_costs = self._objective.vary(point.x, np.full(values.size, index), values)
            lowest = fresh_costs.argmin()
            if fresh_costs[lowest] < point.cost:
                point = Point(point.x.copy(), float(fresh_costs[lowest]))
                point.x[index] = values[lowest]
            shares = np.concatenate((shares, fresh))
            order = shares.argsort()
            shares, costs = shares[order], np.concatenate((costs, fresh_costs))[order]
            fresh, valleys = _promising(shares, costs, _SPLITS * self._density)
            if done and valleys < 2:  # a descent does the rest for less
                break
        return point, valleys > 1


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
    useful = np.flatnonzero(drop > _WORTHWHILE * heights[dips] + 1e-7)
    chosen = useful[(heights[dips] - drop)[useful].argsort()[:_VERTICES]]

    # The gaps where the gentlest parabola would reach a new low (the STEP method).
    roots = np.sqrt(heights + _NEW_LOW)
    easiest = ((roots[1:] + roots[:-1]) / widths).argsort()[:splits]
    bottoms, middles = places[dips[chosen]] + shift[chosen], places[easiest] + widths[easiest] / 2
    return np.concatenate((bottoms, middles)), valleys
