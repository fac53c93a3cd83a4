"""Problems that are scored only when work on a schedule is finished. Do not tune on them."""

import numpy as np
from numba import njit

from .parts import (
    border,
    change_to_one_of,
    edges,
    flip,
    nudge_at_any_scale,
    nudge_by,
    nudge_or_jump,
    swap,
    two_places,
)


def wind_farm(rng):
    """Fourteen turbines seek windy spots, out of each other's wakes."""

    @njit(fastmath=True, error_model="numpy")
    def loss(x, hills):
        total = 0.0
        for i in range(0, 28, 2):
            for h in range(len(hills)):
                away = (x[i] - hills[h, 0]) ** 2 + (x[i + 1] - hills[h, 1]) ** 2
                total -= hills[h, 2] / (1 + 60 * away)
            for j in range(0, i, 2):
                total += 1 / (1 + 40 * (x[i] - x[j]) ** 2 + 600 * (x[i + 1] - x[j + 1]) ** 2)
        return total

    return loss, rng.random(28), (rng.random((7, 3)),), nudge_or_jump


def sparse_fit(rng):
    """Six of 40 correlated features, each with a real coefficient. x holds both."""

    @njit
    def squares(x, gram, moments):
        total = 0.0
        for i in range(6):
            total -= 2 * x[6 + i] * moments[int(x[i])]
            for j in range(6):
                total += x[6 + i] * x[6 + j] * gram[int(x[i]), int(x[j])]
        return total

    @njit
    def change(x, rng):
        i, y = int(rng.random() * 6), x.copy()
        if rng.random() < 0.4:
            y[i] = int(rng.random() * 40)
        else:
            y[6 + i] += 0.1 * rng.standard_normal()
        return y

    features = rng.normal(size=(60, 8)) @ rng.normal(size=(8, 40)) / 3 + rng.normal(size=(60, 40))
    outcome = features[:, 10:20] @ rng.normal(size=10) + rng.normal(size=60)
    data = features.T @ features, features.T @ outcome
    return squares, np.r_[np.arange(6.0), np.zeros(6)], data, change


def formula(rng):
    """An expression tree of depth 4, stored as a heap, to be fitted to 12 points."""

    @njit
    def error(x, leaves, wanted):
        values, total = np.empty((31, 12)), 0.0
        for node in range(30, -1, -1):
            for k in range(12):
                if node >= 15:
                    values[node, k] = leaves[x[node], k]
                else:
                    a, b = values[2 * node + 1, k], values[2 * node + 2, k]
                    values[node, k] = (a + b, a - b, a * b, a, max(a, b))[x[node]]
        for k in range(12):
            total += abs(values[0, k] - wanted[k])
        return total

    u, v = rng.uniform(-2, 2, (2, 12))
    leaves = np.array([u, v, np.ones(12), np.full(12, 0.5), np.full(12, -2.0)])
    return error, np.zeros(31, int), (leaves, np.exp(u) * np.sin(v) + v**2), change_to_one_of(5)


def phylogeny(rng):
    """The most parsimonious tree of 20 species. x lists the pairs that join, leaves first."""

    @njit
    def mutations(x, genes):
        # Fitch's rule, on 16 sites to a word: each site has one bit for each base.
        sets, total, ones = np.empty((39, 3), np.uint64), 0, np.uint64(0x1111111111111111)
        sets[:20] = genes
        for node in range(19):
            for w in range(3):
                a, b = sets[x[2 * node], w], sets[x[2 * node + 1], w]
                both = a & b
                clash = ~(both | both >> 1 | both >> 2 | both >> 3) & ones
                sets[20 + node, w] = both | ((a | b) & clash * np.uint64(15))
                while clash:
                    clash &= clash - np.uint64(1)
                    total += 1
        return total

    @njit
    def swap_subtrees(x, rng):
        while True:
            i, j = two_places(x, rng)
            if i // 2 != j // 2 and x[i] < 20 + j // 2 and x[j] < 20 + i // 2:
                y = x.copy()
                y[i], y[j] = y[j], y[i]
                return y

    species = [rng.integers(4, size=48)]
    while len(species) < 20:
        ancestor = species.pop(rng.integers(len(species)))
        species += [
            np.where(rng.random(48) < 0.15, rng.integers(4, size=48), ancestor) for _ in "ab"
        ]
    bits = rng.permutation(species).reshape(20, 3, 16) + 4 * np.arange(16)
    genes = (np.uint64(1) << bits.astype(np.uint64)).sum(axis=2)
    return mutations, np.arange(38), (genes,), swap_subtrees


def reserve(rng):
    """A compact nature reserve in 11 x 11 plots, which holds enough of three species."""

    @njit
    def expense(x, prices, habitat):
        total = 0.7 * border(x, 11)
        for plot in range(121):
            total += x[plot] * prices[plot]
        for species in range(3):
            held = 0.0
            for plot in range(121):
                held += x[plot] * habitat[species, plot]
            total += 300 * max(0.3 - held, 0)
        return total

    habitat = rng.gamma(0.4, size=(3, 121))
    data = rng.uniform(0.5, 1.5, 121), habitat / habitat.sum(axis=1, keepdims=True)
    return expense, np.zeros(121, int), data, flip


def discs(rng):
    """Fourteen unequal discs, pressed into a round tray under a fixed step."""

    @njit
    def overlap(x, radii, tray):
        total = 0.0
        for i in range(14):
            total += max(np.sqrt(x[i] ** 2 + x[14 + i] ** 2) + radii[i] - tray, 0) ** 2
            for j in range(i):
                apart = (x[i] - x[j]) ** 2 + (x[14 + i] - x[14 + j]) ** 2
                if apart < (radii[i] + radii[j]) ** 2:
                    total += (radii[i] + radii[j] - np.sqrt(apart)) ** 2
        return total

    radii = rng.uniform(0.4, 1.4, 14)
    return overlap, rng.normal(size=28), (radii, 1.05 * np.linalg.norm(radii)), nudge_by(0.2)


def communities(rng):
    """The likeliest four blocks of a network, by the stochastic block model."""

    @njit
    def surprise(x, pairs, logs):
        counts, total = np.zeros((5, 4), np.int64), 0.0
        for node in range(len(x)):
            counts[4, x[node]] += 1
        for e in range(len(pairs)):
            counts[x[pairs[e, 0]], x[pairs[e, 1]]] += 1
        for a in range(4):
            for b in range(4):
                links = counts[a, b] + counts[b, a]
                total -= links * (logs[links] - logs[counts[4, a]] - logs[counts[4, b]])
        return total

    pairs = edges(60, 700, rng)
    pairs = pairs[rng.random(700) < np.where(pairs[:, 0] % 4 == pairs[:, 1] % 4, 0.65, 0.15)]
    data = pairs, np.log(np.arange(2000).clip(1))
    return surprise, np.arange(60) // 15, data, change_to_one_of(4)


def motif(rng):
    """Where a blurred word of 8 bases starts in each of 16 sequences, by its likelihood."""

    @njit
    def entropy(x, sequences, scores):
        total = 0.0
        for k in range(8):
            counts = 0  # a byte for each base
            for s in range(16):
                counts += 1 << 8 * sequences[s, x[s] + k]
            for base in range(4):
                total -= scores[counts >> 8 * base & 255]
        return total

    sequences, word = rng.integers(4, size=(16, 47)), rng.integers(4, size=8)
    for row, start in zip(sequences, rng.integers(40, size=16), strict=True):
        row[start : start + 8] = np.where(rng.random(8) < 0.75, word, row[start : start + 8])
    counts = np.arange(17) + 0.5
    return entropy, np.zeros(16, int), (sequences, counts * np.log(counts)), change_to_one_of(40)


def job_shop(rng):
    """Eight jobs on eight machines. A job's k-th place in x stands for its k-th operation."""

    @njit
    def makespan(x, machines, times):
        clocks = np.zeros((3, 8), np.int64)
        done, ready, free = clocks[0], clocks[1], clocks[2]
        for job in x:
            machine = machines[job, done[job]]
            ready[job] = free[machine] = max(ready[job], free[machine]) + times[job, done[job]]
            done[job] += 1
        return ready.max()

    machines = rng.permuted(np.tile(np.arange(8), (8, 1)), axis=1)
    return makespan, np.arange(64) % 8, (machines, rng.integers(1, 100, (8, 8))), swap


def protein(rng):
    """A chain of 24 beads folds on a grid, by its turns. It may not cross itself."""

    @njit
    def energy(x, attraction):
        places, heading, total = np.zeros(24, np.int64), 0, 0.0
        for i in range(1, 24):
            heading = (heading + (0, 1, 3)[x[i - 1]]) % 4
            places[i] = places[i - 1] + (1, 64, -1, -64)[heading]
            for j in range(i - 3):
                apart = abs(places[i] - places[j])
                if not apart:
                    return np.inf
                total -= attraction[i] * attraction[j] * (apart == 1 or apart == 64)
            if i > 2 and abs(places[i] - places[i - 3]) in (1, 64):
                total -= attraction[i] * attraction[i - 3]
        return total

    return energy, np.zeros(23, int), (rng.random(24),), change_to_one_of(3)


def floor_plan(rng):
    """Twelve linked rooms that should not overlap. A room slides a little, or two trade places."""

    @njit
    def wiring(x, sizes, pairs):
        total = 0.0
        for e in range(len(pairs)):
            i, j = np.int64(pairs[e, 0]), np.int64(pairs[e, 1])
            total += abs(x[i] - x[j]) + abs(x[12 + i] - x[12 + j])
        for i in range(12):
            for j in range(i):
                across = max(sizes[i, 0] + sizes[j, 0] - abs(x[i] - x[j]), 0)
                total += (
                    10 * across * max(sizes[i, 1] + sizes[j, 1] - abs(x[12 + i] - x[12 + j]), 0)
                )
        return total

    @njit
    def slide_or_trade(x, rng):
        i, j, y = int(rng.random() * 12), int(rng.random() * 12), x.copy()
        if rng.random() < 0.15:
            y[i], y[j], y[12 + i], y[12 + j] = x[j], x[i], x[12 + j], x[12 + i]
        else:
            y[i + 12 * (j % 2)] += 0.15 * rng.standard_normal()
        return y

    start = 2.0 * np.r_[np.arange(12) % 4, np.arange(12) // 4]
    return wiring, start, (rng.uniform(0.4, 1, (12, 2)), edges(12, 24, rng)), slide_or_trade


def spectrum(rng):
    """The places, widths and heights of five peaks, fitted to a spectrum of seven."""

    @njit(fastmath=True, error_model="numpy")
    def squares(x, grid, measured):
        total = 0.0
        for k in range(len(grid)):
            residual = measured[k]
            for i in range(5):
                residual -= x[10 + i] / (1 + (grid[k] - x[i]) ** 2 / (1e-4 + 0.01 * x[5 + i] ** 2))
            total += residual * residual
        return total

    grid = np.linspace(0, 2, 64)
    peaks = rng.uniform(0.3, 1, 7) / (1 + ((grid[:, None] - rng.uniform(0, 2, 7)) / 0.04) ** 2)
    measured = peaks.sum(axis=1) + 0.02 * rng.normal(size=64)
    start = np.r_[np.linspace(0.2, 1.8, 5), np.full(10, 0.5)]
    return squares, start, (grid, measured), nudge_at_any_scale


def ranking(rng):
    """The order of 40 teams with the fewest upsets, started from the table of wins."""

    @njit
    def upsets(x, wins):
        total = 0
        for i in range(40):
            row = wins[x[i]]
            for j in range(i):
                total += row[np.uintp(x[j])]
        return total

    @njit
    def move_one(x, rng):
        (i, j), y = two_places(x, rng), x.copy()
        step = 1 if i < j else -1
        for k in range(i, j, step):
            y[k] = x[k + step]
        y[j] = x[i]
        return y

    strength = 0.5 * rng.normal(size=40)
    wins = rng.poisson(np.exp((strength[:, None] - strength) / 2))
    return upsets, np.argsort(wins.sum(axis=0) - wins.sum(axis=1)), (wins,), move_one


KINDS = (
    *(wind_farm, sparse_fit, formula, phylogeny, reserve, discs, communities),
    *(motif, job_shop, protein, floor_plan, spectrum, ranking),
)
