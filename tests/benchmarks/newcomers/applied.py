"""Problems whose moves differ widely in size: reals, trees, shapes, likelihoods and penalties."""

import numpy as np
from numba import njit

from .parts import (
    border,
    change_to_one_of,
    distances,
    edges,
    nudge_at_any_scale,
    nudge_by,
    nudge_or_jump,
    swap,
)


def districts(rng):
    """Four districts of a 9 x 9 grid, with short borders and equal populations."""

    @njit
    def unfairness(x, people):
        sizes = np.full(4, -1.0)
        for cell in range(81):
            sizes[x[cell]] += people[cell]
        return border(x, 9) + 80 * (abs(sizes[0]) + abs(sizes[1]) + abs(sizes[2]) + abs(sizes[3]))

    @njit
    def annex(x, rng):
        while True:
            cell, side = int(rng.random() * 81), int(rng.random() * 4)
            row, column = cell // 9 + (1, -1, 0, 0)[side], cell % 9 + (0, 0, 1, -1)[side]
            if 0 <= row < 9 and 0 <= column < 9 and x[9 * row + column] != x[cell]:
                y, left = x.copy(), 0
                y[cell] = x[9 * row + column]
                for district in y:
                    left += district == x[cell]
                if left:
                    return y

    people = rng.lognormal(0, 0.8, 81)
    return unfairness, np.arange(81) * 4 // 81, (4 * people / people.sum(),), annex


def cipher(rng):
    """A substitution cipher of 200 letters, in a made-up language with known trigrams."""

    @njit
    def surprise(key, secret, table):
        total, a, b = 0.0, key[secret[0]], key[secret[1]]
        for i in range(2, len(secret)):
            c = key[secret[i]]
            total += table[np.uintp(484 * a + 22 * b + c)]
            a, b = b, c
        return total

    odds = rng.gamma(0.4, size=(22, 22)) * rng.gamma(0.8, size=(22, 22, 22)) / np.arange(1, 23)
    odds /= odds.sum(axis=2, keepdims=True)
    text = [0, 1]
    while len(text) < 200:
        text.append(rng.choice(22, p=odds[text[-2], text[-1]]))
    secret = rng.permutation(22)[text].astype(np.uintp)
    return surprise, np.arange(22), (secret, -np.log(odds + 1e-4).ravel()), swap


def depots(rng):
    """Eight depots anywhere in a square, near to clusters of customers."""

    @njit
    def mileage(x, customers):
        total = 0.0
        for c in range(len(customers)):
            nearest = np.inf
            for i in range(0, 16, 2):
                dx, dy = x[i] - customers[c, 0], x[i + 1] - customers[c, 1]
                nearest = min(nearest, dx * dx + dy * dy)
            total += np.sqrt(nearest)
        return total

    customers = rng.random((16, 2))[rng.integers(16, size=40)] + 0.03 * rng.normal(size=(40, 2))
    return mileage, np.full(16, 0.5), (customers,), nudge_or_jump


def atoms(rng):
    """A cluster of 12 soft atoms in a weak trap, under a fixed step."""

    @njit(fastmath=True, error_model="numpy")
    def energy(x):
        total = 0.0
        for i in range(12):
            total += 0.02 * (x[i] ** 2 + x[12 + i] ** 2 + x[24 + i] ** 2)
            for j in range(i):
                r2 = (x[i] - x[j]) ** 2 + (x[12 + i] - x[12 + j]) ** 2
                near = 8 / (1 + r2 + (x[24 + i] - x[24 + j]) ** 2) ** 3
                total += near * (near - 2)
        return total

    return energy, rng.uniform(-1.5, 1.5, 36), (), nudge_by(0.1)


def generators(rng):
    """Each of 20 power plants burns one of three fuels, at a real output. x holds both."""

    @njit
    def expense(x, prices, links):
        total = output = 0.0
        for i in range(20):
            fuel, power = int(x[i]), x[20 + i]
            fixed, best = prices[i, fuel, 0], prices[i, fuel, 1]
            total += fixed + 4 * (power - best) ** 2
            output += power
        for e in range(len(links)):
            total += 0.6 * (x[links[e, 0]] == x[links[e, 1]])
        return total + (output - 11) ** 2

    @njit
    def change(x, rng):
        i, y = int(rng.random() * 20), x.copy()
        if rng.random() < 0.3:
            y[i] = int(rng.random() * 3)
        else:
            y[20 + i] += 0.03 * rng.standard_normal()
        return y

    start = np.r_[np.zeros(20), np.full(20, 0.5)]
    return expense, start, (rng.random((20, 3, 2)), edges(20, 50, rng)), change


def pipelines(rng):
    """A tree of pipes to one source, where wide pipes are cheaper by the litre. x is parents."""

    @njit
    def expense(x, d, needs):
        flows, total = np.zeros(30), 0.0
        for town in range(1, 30):
            node = town
            while node:
                flows[node] += needs[town]
                node = x[node]
        for town in range(1, 30):
            total += d[town, x[town]] * np.sqrt(flows[town])
        return total

    @njit
    def regraft(x, rng):
        while True:
            town, parent = 1 + int(rng.random() * 29), int(rng.random() * 30)
            node = parent
            while node and node != town:
                node = x[node]
            if not node and parent != x[town]:
                y = x.copy()
                y[town] = parent
                return y

    return expense, np.zeros(30, int), (distances(30, rng), rng.lognormal(0, 1, 30)), regraft


def exams(rng):
    """A timetable, with a weight of 10,000 on clashes."""

    @njit
    def hardship(x, pairs, students, by_gap):
        total = 0
        for e in range(len(pairs)):
            total += students[e] * by_gap[abs(x[pairs[e, 0]] - x[pairs[e, 1]])]
        return total

    by_gap = np.array([10_000, 16, 8, 4, 2, 1, 0, 0])
    data = edges(40, 260, rng), rng.geometric(0.4, 260), by_gap
    return hardship, np.zeros(40, int), data, change_to_one_of(8)


def layout(rng):
    """Drawing a graph of 16 nodes in the plane, with springs and repulsion."""

    @njit(fastmath=True, error_model="numpy")
    def strain(x, pairs):
        total = 0.0
        for i in range(16):
            for j in range(i):
                total += 0.01 / (1e-4 + (x[i] - x[j]) ** 2 + (x[16 + i] - x[16 + j]) ** 2)
        for e in range(len(pairs)):
            i, j = np.int64(pairs[e, 0]), np.int64(pairs[e, 1])
            total += (x[i] - x[j]) ** 2 + (x[16 + i] - x[16 + j]) ** 2
        return total

    ring = np.c_[np.arange(16), np.roll(np.arange(16), 1)].astype(np.uintp)
    return strain, rng.random(32), (np.r_[ring, edges(16, 14, rng)],), nudge_at_any_scale


def segmentation(rng):
    """A noisy picture of 12 x 12 pixels in three shades, started from each pixel's nearest."""

    @njit
    def misfit(x, picture):
        total = 0.0
        for i in range(144):
            total += (x[i] - picture[i]) ** 2
        return total + 0.9 * border(x, 12)

    shades = np.kron(rng.integers(3, size=(3, 3)), np.ones((4, 4))).ravel()
    picture = shades + 0.9 * rng.normal(size=144)
    return misfit, picture.round().clip(0, 2).astype(int), (picture,), change_to_one_of(3)


def change_points(rng):
    """The likeliest 14 breaks in a series of counts. A break shifts by a day, or jumps."""

    @njit
    def deviance(x, sums):
        total = 0.0
        for k in range(len(x) + 1):
            start = x[k - 1] if k else 0
            end = x[k] if k < len(x) else len(sums) - 1
            events = sums[end] - sums[start]
            if events > 0:
                total -= events * np.log(events / (end - start))
        return total

    @njit
    def shift(x, rng):
        i, y = int(rng.random() * len(x)), x.copy()
        step = 1 if rng.random() < 0.5 else -1
        y[i] = int(rng.random() * 2000) if rng.random() < 0.1 else min(max(y[i] + step, 0), 2000)
        for k in range(1, len(y)):
            y[k - 1], y[k] = min(y[k - 1], y[k]), max(y[k - 1], y[k])
        for k in range(len(y) - 1, 0, -1):
            y[k - 1], y[k] = min(y[k - 1], y[k]), max(y[k - 1], y[k])
        return y

    rates = rng.uniform(2, 8, 30)[np.sort(rng.integers(30, size=2000))]
    sums = np.r_[0, rng.poisson(rates).cumsum()]
    return deviance, np.arange(1, 15) * 133, (sums,), shift


def ripples(rng):
    """A rippled bowl in 12 real variables, under a step that is short for its ripples."""

    @njit
    def height(x, centre):
        total = 0.0
        for i in range(12):
            z = x[i] - centre[i]
            total += 0.2 * z * z + 16 * (z % 1 * (1 - z % 1)) ** 2 * (1 + i / 4)
        return total

    return height, np.zeros(12), (rng.uniform(-4, 4, 12),), nudge_by(0.2)


KINDS = (
    *(districts, cipher, depots, atoms, generators, pipelines),
    *(exams, layout, segmentation, change_points, ripples),
)
