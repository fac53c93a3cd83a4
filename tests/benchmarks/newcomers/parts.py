"""Neighbors and data that several of the problems share."""

import numpy as np
from numba import njit


@njit
def two_places(x, rng):
    return int(rng.random() * len(x)), int(rng.random() * len(x))


@njit
def swap(x, rng):
    (i, j), y = two_places(x, rng), x.copy()
    y[i], y[j] = y[j], y[i]
    return y


@njit
def reverse(x, rng):
    (i, j), y = two_places(x, rng), x.copy()
    for k in range(min(i, j), max(i, j) + 1):
        y[k] = x[i + j - k]
    return y


@njit
def swap_or_reverse(x, rng):
    return swap(x, rng) if rng.random() < 0.5 else reverse(x, rng)


@njit
def flip(x, rng):
    i, y = int(rng.random() * len(x)), x.copy()
    y[i] = 1 - y[i]
    return y


@njit
def trade(x, rng):
    i, j = two_places(x, rng)
    while x[i] == x[j]:
        i, j = two_places(x, rng)
    y = x.copy()
    y[i], y[j] = y[j], y[i]
    return y


def change_to_one_of(count):
    @njit
    def change(x, rng):
        y = x.copy()
        y[int(rng.random() * len(x))] = int(rng.random() * count)
        return y

    return change


def nudge_by(step):
    """Moves one real variable."""

    @njit
    def nudge(x, rng):
        y = x.copy()
        y[int(rng.random() * len(x))] += step * rng.standard_normal()
        return y

    return nudge


@njit
def nudge_or_jump(x, rng):
    """Moves one point of the unit square a little, or now and then to anywhere."""
    i, y, jumps = 2 * int(rng.random() * (len(x) // 2)), x.copy(), rng.random() < 0.2
    for k in (i, i + 1):
        y[k] = rng.random() if jumps else min(max(y[k] + 0.01 * rng.standard_normal(), 0), 1)
    return y


@njit
def nudge_at_any_scale(x, rng):
    """Moves one real variable by something between 0.001 and 1."""
    y = x.copy()
    y[int(rng.random() * len(x))] += 1000 ** -rng.random() * rng.standard_normal()
    return y


@njit
def border(x, side):
    """How many pairs of adjacent cells differ, in a square grid."""
    total = 0
    for row in range(side):
        for i in range(row * side, (row + 1) * side - 1):
            total += x[i] != x[i + 1]
    for i in range(side, side * side):
        total += x[i] != x[i - side]
    return total


def distances(n, rng):
    points = rng.random((n, 2))
    return np.hypot(*(points[:, None] - points).T)


def edges(n, count, rng):
    pairs = np.transpose(np.triu_indices(n, 1))
    return rng.choice(pairs, count, replace=False).astype(np.uintp)


@njit
def tour_length(x, d):
    total = d[x[-1], x[0]]
    for i in range(1, len(x)):
        total += d[x[i - 1], x[i]]
    return total
