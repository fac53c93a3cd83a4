"""A global search along one variable at a time, for costs whose variables barely interact."""

from collections import deque

import numpy as np

from ..search import Point, Search, vary
from ..step import Step

_PASSES = 10
_GRID, _GRID_SHARE = 20, 0.6  # points, and at most this share of a scan's calls
_SPLITS = 6
_DENSITY_GROWTH, _MOST_GROWTHS = 3, 4  # each sweep of a sum puts more points on a line
_VERTICES = 3
_PATIENCE = 3
_WORTHWHILE = 1e-2  # of the height of a dip above the lowest point
_NEW_LOW = 1e-3  # of the range of the costs on the line


def run(step: Step, calls: float) -> None:
    notes, start = step.memory.notes, step.best
    sweeps = min(notes.get("sweeps", 0), _MOST_GROWTHS)
    rugged: list[bool] = []
    found = step.run(_sweep(step, _DENSITY_GROWTH**sweeps, rugged), calls, start)
    if found.cost < start.cost:
        step.descend(found)
    step.memory.separable &= any(rugged)
    notes["sweeps"] = sweeps + step.memory.separable


def _sweep(step: Step, density: int, rugged: list[bool]) -> Search:
    """Scan the variables in random order: all, or while scans keep finding new valleys."""
    point, patience, is_separable = step.best, _PATIENCE, step.memory.separable
    calls = step.evaluator.allowance / point.x.size if is_separable else np.inf  # for each scan
    waiting = deque(step.rng.permutation(point.x.size).tolist())
    while waiting and (is_separable or patience):
        index = waiting.popleft()
        found, is_rugged = yield from _scan(step, point, index, density, calls)
        rugged.append(is_rugged)
        jumped = abs(found.x[index] - point.x[index]) > 1e-3 * step.box.scale[index]
        patience += _PATIENCE if jumped else -1
        if jumped and is_rugged and is_separable:
            waiting.append(index)
        point = found


def _scan(step: Step, point: Point, index: int, density: int, calls: float) -> Search:
    """Return the lowest point found along one variable, and whether that line is rugged."""
    low, high = (float(ends[index]) for ends in step.box.window(point.x))
    shares = np.array([(point.x[index] / 2 - low / 2) / (high / 2 - low / 2)])
    costs, grid = np.array([point.cost]), int(min(_GRID * density, max(_GRID_SHARE * calls, 3)))
    fresh = np.concatenate(([0.0, 1.0], (np.arange(grid) + step.rng.random()) / grid))
    for done in range(_PASSES):
        values = np.fmin(np.fmax(low * (1 - fresh) + high * fresh, low), high)
        fresh_costs = yield from vary(point.x, np.full(values.size, index), values)
        lowest = fresh_costs.argmin()
        if fresh_costs[lowest] < point.cost:
            point = Point(point.x.copy(), float(fresh_costs[lowest]))
            point.x[index] = values[lowest]
        shares = np.concatenate((shares, fresh))
        order = shares.argsort()
        shares, costs = shares[order], np.concatenate((costs, fresh_costs))[order]
        fresh, valleys = _promising(shares, costs, _SPLITS * density)
        fresh = fresh[: int(np.clip(calls + 1 - shares.size, 0, fresh.size))]
        if not fresh.size or (done and valleys < 2):  # a descent does the rest for less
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
