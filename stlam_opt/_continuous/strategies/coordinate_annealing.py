"""Anneal from the best point by changes to single variables, of the sizes that have been paying.

Each round tries a change in each of several variables, and proposes those that helped, together.
At a kink, which is how a penalty on a sum looks, no single change may help. There some changes are
transfers: one variable gains what another loses.
"""

from typing import Any

import numpy as np

from ..evaluation.requests import Point, Search
from ..local.kinks import PROBE_CALLS, is_kinked
from ..problem import Box
from .turn import Turn

_FEWEST_CHANGES, _MOST_CHANGES = 8, 16  # in a round
_ROUNDS_PER_REVIEW = 10
_WIDEST = 0.5  # of the scale
_PRIOR = np.array([8, 4, 2, 1, 0.5, 0.25, 0.25]) / 16  # of each decade of size, from the widest
_MEMORY = 0.7  # the weight of earlier merit at a review
_INTEGER_DECADES = 3  # of size, after which a whole number changes by 1 however wide its range
_AT_WALL = 1e-6  # of a change; one that a wall cuts shorter turns back


def anneal_coordinates(turn: Turn) -> None:
    first = {"merit": np.zeros(2 * _PRIOR.size), "next": 0, "probed": np.inf, "is_kinked": False}
    state: dict[str, Any] = dict(turn.saved or first)
    turn.saved = state
    if turn.box.size > 1 and turn.calls >= 2 * PROBE_CALLS and turn.best.cost < state["probed"]:
        state["probed"] = turn.best.cost
        state["is_kinked"] = bool(turn.run(is_kinked(turn.box, turn.best)).value)
    turn.anneal(_anneal(turn, state))


def _anneal(turn: Turn, state: dict[str, Any]) -> Search:
    box, rng, (x, cost) = turn.box, turn.rng, turn.best
    transfers = state["is_kinked"]
    count = min(max(box.size, _FEWEST_CHANGES), _MOST_CHANGES)
    prior = np.concatenate((_PRIOR, _PRIOR * transfers)) / (1 + transfers)
    length = max(1, round(turn.calls / (count + 1)))
    acceptor = turn.start_annealing(cost, length, length)
    for done in range(0, length, _ROUNDS_PER_REVIEW):
        merit = state["merit"] * (prior > 0)
        rounds = min(length - done, _ROUNDS_PER_REVIEW)
        odds = prior + merit / (merit.sum() or 1.0)
        kinds = rng.choice(prior.size, (rounds, count), p=odds / odds.sum())
        indices = (state["next"] + np.arange(kinds.size).reshape(kinds.shape)) % box.size
        partners, shifts = _draw(box, rng, indices, kinds)
        gains = np.zeros(kinds.shape)
        for i in range(rounds):
            points = _changed(box, x, indices[i], partners[i] if transfers else None, shifts[i])
            costs = yield points
            gain = gains[i] = acceptor.cost - costs
            order = costs.argsort()
            candidate = Point(points[order[0]], costs.item(order[0]))
            if gain[order[1]] > 0:
                merged = _merge(x, points[order[gain[order] > 0]])
                if (merged_cost := (yield merged)) < candidate.cost:
                    candidate = Point(merged, merged_cost)
            if acceptor.offer(candidate.cost, rng.random()):
                x = candidate.x
        earned = np.bincount(kinds.ravel(), np.where(gains > 0, gains, 0).ravel(), prior.size)
        earned = np.nan_to_num(earned / odds, posinf=0.0)
        state["merit"] = _MEMORY * merit + earned / (earned.sum() or 1.0)
        state["next"] += kinds.size


def _draw(
    box: Box, rng: np.random.Generator, indices: np.ndarray, kinds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each change's partner, which is the variable itself unless it is a transfer, and its size."""
    is_transfer, decade = np.divmod(kinds, _PRIOR.size)
    signs = rng.choice((-1, 1), (2, *kinds.shape))
    depth = decade + rng.random(kinds.shape)
    scale = box.scale[indices]
    sizes = _WIDEST * 10**-depth * scale
    if box.integral.any():
        whole = np.ceil(np.minimum(sizes, np.maximum(scale ** (1 - depth / _INTEGER_DECADES), 1)))
        sizes = np.where(box.integral[indices], whole, sizes)
    # Variables that belong together are usually listed together.
    distance = (box.size ** rng.random(kinds.shape)).astype(int)
    return (indices + is_transfer * signs[1] * distance) % box.size, signs[0] * sizes


def _changed(
    box: Box, x: np.ndarray, first: np.ndarray, second: np.ndarray | None, shift: np.ndarray
) -> np.ndarray:
    """A copy of `x` for each change. A change ends at a wall, or if it starts there turns back."""
    (low, high), old = box.interior, x[first]
    floor, ceiling = low[first], high[first]
    new = np.fmin(np.fmax(wanted := old + shift, floor), ceiling)
    if new.tobytes() != wanted.tobytes():
        back = np.fmin(np.fmax(old - shift, floor), ceiling)
        new = np.where(abs(new - old) > _AT_WALL * abs(shift), new, back)
    points = x[None].repeat(first.size, axis=0)
    rows = np.arange(first.size)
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
    merged = x
    for point, is_changed in zip(points, points != x, strict=True):
        if not (merged != x)[is_changed].any():
            merged = np.where(is_changed, point, merged)
    return merged
