"""Lengths of tours and moves on them, for CPython and Numba alike.

A tour is a cyclic array of city numbers. A change is ``(start, length, gap, flip)``: take the
``length`` cities from position ``start``, carry them past the next ``gap`` cities, and reverse
them if ``flip``. With no gap, that is a two-change.
"""

from math import floor, sqrt
from typing import NamedTuple

import numpy as np

from .._portable import compiled_as, portable

Change = tuple[int, int, int, bool]

_TWO_CHANGE_SHARE = 0.25


class Cities(NamedTuple):
    table: np.ndarray  # coordinates, or distances if is_matrix
    is_matrix: bool
    rounded: bool
    scale: float
    near: np.ndarray  # each city's nearest neighbors, nearest first
    position: np.ndarray  # where each city was last seen in a tour: a cache, checked on use


@portable
def distance(cities: Cities, a: int, b: int) -> float:
    table = cities.table
    if cities.is_matrix:
        return table[a, b]
    dx, dy = table[a, 0] - table[b, 0], table[a, 1] - table[b, 1]
    length = sqrt(dx * dx + dy * dy)
    return floor(length + 0.5) if cities.rounded else length


@portable
def tour_length(tour: np.ndarray, cities: Cities) -> float:
    total = 0.0
    for i in range(len(tour)):
        total += distance(cities, tour[i - 1], tour[i])
    return cities.scale * total


@portable
def propose_two_change(
    tour: np.ndarray, rng: np.random.Generator, cities: Cities
) -> tuple[Change, float]:
    """The paper's move: replace any two edges that do not meet."""
    n = len(tour)
    return _two_change(tour, cities, int(rng.random() * n), 2 + int(rng.random() * (n - 3)))


@portable
def propose_near(
    tour: np.ndarray, rng: np.random.Generator, cities: Cities
) -> tuple[Change, float]:
    """Put a city beside one of its near neighbors, by a two-change or by moving a segment."""
    n = len(tour)
    i = int(rng.random() * n)
    other = _pick_near(cities, rng, tour[i], tour[i - 1], tour[_wrap(i + 1, n)])
    ahead = _wrap(_locate(tour, cities.position, other) - i, n)  # from 2 to n - 2
    choice = rng.random()
    side = int(choice * 1024) & 1  # a second coin from the same draw
    if choice < _TWO_CHANGE_SHARE:
        return _two_change(tour, cities, _wrap(i + side, n), ahead)

    # The segment goes into the edge before or after the other city, and reaches from this city
    # to one that is near the far end of that edge. So two of the three new edges are short.
    edge = ahead - 1 + side
    far_end = tour[_wrap(i + edge + side, n)]
    last = _pick_near(cities, rng, far_end, other, other)
    reach = _wrap(_locate(tour, cities.position, last) - i, n)
    if reach < edge:
        return _insertion(tour, cities, i, reach + 1, edge - reach, side == 0)
    return _insertion(tour, cities, _wrap(i + reach, n), n - reach + 1, edge, side == 1)


@portable
def _pick_near(cities: Cities, rng: np.random.Generator, city: int, but: int, nor: int) -> int:
    k = cities.near.shape[1]
    rank = int(rng.random() ** 3 * k)  # the nearest are the likeliest to pay
    while cities.near[city, rank] == but or cities.near[city, rank] == nor:
        rank = _wrap(rank + 1, k)
    return cities.near[city, rank]


@portable
def apply_change(tour: np.ndarray, change: Change, cities: Cities) -> None:
    start, length, gap, flip = change
    n, position = len(tour), cities.position
    rest = n - length - gap
    if not gap:
        # Reversing everything else gives the same cycle.
        if rest < length:
            start, length = _wrap(start + length, n), rest
        _reverse(tour, position, start, length)
        return
    # So does carrying the segment the other way round.
    passed = min(gap, rest)
    first = start if gap <= rest else _wrap(start - rest, n)
    _reverse(tour, position, first, length + passed)
    _reverse(tour, position, first if gap <= rest else _wrap(first + length, n), passed)
    if not flip:
        _reverse(tour, position, _wrap(first + gap, n) if gap <= rest else first, length)


@portable
def _two_change(tour: np.ndarray, cities: Cities, start: int, length: int) -> tuple[Change, float]:
    before, first, last, after = _ends(tour, start, length)
    added = distance(cities, before, last) + distance(cities, first, after)
    removed = distance(cities, before, first) + distance(cities, last, after)
    return (start, length, 0, True), cities.scale * (added - removed)


@portable
def _insertion(
    tour: np.ndarray, cities: Cities, start: int, length: int, gap: int, flip: bool
) -> tuple[Change, float]:
    before, first, last, after = _ends(tour, start, length)
    landing = _wrap(start + length + gap, len(tour))
    left, right = tour[landing - 1], tour[landing]
    head, tail = (last, first) if flip else (first, last)
    added = distance(cities, before, after) + distance(cities, left, head)
    removed = distance(cities, before, first) + distance(cities, last, after)
    difference = added + distance(cities, tail, right) - removed - distance(cities, left, right)
    return (start, length, gap, flip), cities.scale * difference


@portable
def _ends(tour: np.ndarray, start: int, length: int) -> tuple[int, int, int, int]:
    """A segment's first and last cities, between those that it hangs from."""
    end = _wrap(start + length, len(tour))
    return tour[start - 1], tour[start], tour[end - 1], tour[end]


@portable
def _wrap(i: int, n: int) -> int:
    """``i % n`` for ``-n <= i < 2 * n``, without a division."""
    return i + n if i < 0 else i - n if i >= n else i


@portable
def _locate(tour: np.ndarray, position: np.ndarray, city: int) -> int:
    found = position[city]
    if tour[found] != city:  # the cache is of another tour
        for i in range(len(tour)):
            position[tour[i]] = i
            if tour[i] == city:
                found = i
    return int(found)


def _reverse_by_element(tour: np.ndarray, position: np.ndarray, start: int, length: int) -> None:
    n = len(tour)
    i, j = start, _wrap(start + length - 1, n)
    pairs = length // 2
    while pairs:
        run = min(pairs, n - i, j + 1)  # up to an end of the array
        for k in range(run):
            left, right = np.uintp(i + k), np.uintp(j - k)  # unsigned: no test for negatives
            a, b = tour[left], tour[right]
            tour[left], tour[right] = b, a
            position[np.uintp(b)], position[np.uintp(a)] = left, right
        i = _wrap(i + run, n)
        j = _wrap(j - run, n)
        pairs = pairs - run


@compiled_as(_reverse_by_element)
def _reverse(tour: np.ndarray, position: np.ndarray, start: int, length: int) -> None:
    places = np.arange(start, start + length) % len(tour)
    if isinstance(tour, list):
        moved = [tour[i] for i in places[::-1]]
        for i, city in zip(places, moved, strict=True):
            tour[i] = city
    else:
        moved = tour[places] = tour[places[::-1]]
    position[moved] = places
