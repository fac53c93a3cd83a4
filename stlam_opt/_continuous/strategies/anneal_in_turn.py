"""Anneal from the best point by changes to single variables, of the sizes that have been paying.

Each round tries a change in each of several variables, and proposes those that helped, together.
At a kink, which is how a penalty on a sum looks, no single change may help. There some changes are
transfers: one variable gains what another loses.
"""

from itertools import groupby
from operator import itemgetter

import numpy as np

from ..box import Box
from ..kinks import is_kinked
from ..search import Point, Search
from ..step import Step

_LEAST_ROUND, _LARGEST_ROUND = 8, 16  # changes
_ROUNDS_PER_REVIEW = 10
_DESCENT_PER_VARIABLE = 40
_WIDEST = 0.5  # in units of scale
_PRIOR = np.array([8, 4, 2, 1, 0.5, 0.25, 0.25]) / 16  # of each decade of size, from the widest
_KEPT = 0.7  # of what was learned before a review
_AFFORDS_A_PROBE = 240  # calls


def run(step: Step, calls: float) -> None:
    if min(calls, step.evaluator.calls_left) >= _AFFORDS_A_PROBE and step.box.size > 1:
        step.memory.kinked = step.ask(is_kinked(step.box, step.rng, step.best), calls)
    before = step.best.cost
    found = step.anneal(_anneal(step), calls)
    if found.cost < before and not step.memory.kinked:
        step.descend(found, max(calls, _DESCENT_PER_VARIABLE * step.box.size))


def _anneal(step: Step) -> Search:
    box, rng, (x, cost), kinked = step.box, step.rng, step.best, step.memory.kinked
    count = min(max(box.size, _LEAST_ROUND), _LARGEST_ROUND)
    prior = np.concatenate((_PRIOR, _PRIOR * kinked))
    prior, merit = prior / prior.sum(), np.zeros(prior.size)
    length = max(1, step.evaluator.allowance // (count + 1))
    chain, turn = step.start_chain(cost, length), int(rng.integers(box.size))
    while True:
        odds = prior + merit / (merit.sum() or 1.0)
        kinds = rng.choice(prior.size, (_ROUNDS_PER_REVIEW, count), p=odds / odds.sum())
        indices = (turn + np.arange(kinds.size).reshape(kinds.shape)) % box.size
        partners, shifts = _draw(box, rng, indices, kinds)
        turn, gains = turn + kinds.size, np.zeros(kinds.shape)
        for i in range(_ROUNDS_PER_REVIEW):
            points = _changed(box, x, indices[i], partners[i] if kinked else None, shifts[i])
            costs = yield points
            gain = gains[i] = chain.cost - costs
            order = costs.argsort()
            candidate = Point(points[order[0]], costs.item(order[0]))
            if gain[order[1]] > 0:
                merged = _merge(x, points[order[gain[order] > 0]])
                if (merged_cost := (yield merged)) < candidate.cost:
                    candidate = Point(merged, merged_cost)
            if chain.offer(candidate.cost, rng.random()):
                x = candidate.x
        earned = np.bincount(kinds.ravel(), np.where(gains > 0, gains, 0).ravel(), prior.size)
        earned = np.nan_to_num(earned / odds, posinf=0.0)
        merit = _KEPT * merit + earned / (earned.sum() or 1.0)


def _draw(
    box: Box, rng: np.random.Generator, indices: np.ndarray, kinds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each change's partner, which is the variable itself unless it is a transfer, and its size."""
    is_transfer, decade = np.divmod(kinds, _PRIOR.size)
    signs = rng.choice((-1, 1), (2, *kinds.shape))
    depth, scale = decade + rng.random(kinds.shape), box.scale[indices]
    sizes = _WIDEST * 10**-depth * scale
    if (
        box.integral.any()
    ):  # these change by at least one, and by as little however wide their range
        whole = np.ceil(np.minimum(sizes, np.maximum(scale ** (1 - depth / 3), 1)))
        sizes = np.where(box.integral[indices], whole, sizes)
    # Variables that belong together are usually listed together.
    distance = (box.size ** rng.random(kinds.shape)).astype(int)
    return (indices + is_transfer * signs[1] * distance) % box.size, signs[0] * sizes


def _changed(
    box: Box, x: np.ndarray, first: np.ndarray, second: np.ndarray | None, shift: np.ndarray
) -> np.ndarray:
    """A copy of `x` for each change. A change ends at a wall, or if it starts there turns back."""
    (low, high), old = box.inner, x[first]
    floor, ceiling = low[first], high[first]
    new = np.fmin(np.fmax(wanted := old + shift, floor), ceiling)
    if new.tobytes() != wanted.tobytes():
        back = np.fmin(np.fmax(old - shift, floor), ceiling)
        new = np.where(abs(new - old) > 1e-6 * abs(shift), new, back)
    points, rows = x[None].repeat(first.size, axis=0), np.arange(first.size)
    if second is not None:
        other = x[second]
        points[rows, second] = left = np.fmin(
            np.fmax(other - (new - old), low[second]), high[second]
        )
        new = np.where(first == second, new, np.fmin(np.fmax(old + (other - left), floor), ceiling))
    points[rows, first] = new
    return points


def _merge(x: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Make the changes of all `points`, best first, except those to a variable already changed."""
    merged, taken = x.copy(), set[int]()
    rows, columns = (points != x).nonzero()
    for row, cells in groupby(zip(rows.tolist(), columns.tolist(), strict=True), itemgetter(0)):
        changed = [column for _, column in cells]
        if taken.isdisjoint(changed):
            taken.update(changed)
            for column in changed:
                merged[column] = points[row, column]
    return merged
