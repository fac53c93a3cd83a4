"""Textbook problems on orders, subsets and assignments."""

import numpy as np
from numba import njit

from .parts import (
    change_to_one_of,
    distances,
    edges,
    flip,
    reverse,
    swap,
    swap_or_reverse,
    tour_length,
    trade,
)


def tour(rng):
    return tour_length, np.arange(70), (distances(70, rng),), reverse


def good_tour(rng):
    d, order = distances(110, rng), [0]
    while len(order) < len(d):
        order.append(min(set(range(len(d))) - set(order), key=d[order[-1]].__getitem__))
    return tour_length, np.array(order), (d,), reverse


def colouring(rng):
    @njit
    def clashes(x, pairs):
        total = 0
        for e in range(len(pairs)):
            total += x[pairs[e, 0]] == x[pairs[e, 1]]
        return total

    return clashes, np.zeros(80, int), (edges(80, 400, rng),), change_to_one_of(4)


def queens(rng):
    @njit
    def attacks(x):
        n, total = len(x), 0
        seen = np.zeros(4 * n, np.int8)
        for row in range(n):
            for diagonal in (row + x[row], 3 * n + row - x[row]):
                total += seen[diagonal]
                seen[diagonal] += 1
        return total

    return attacks, np.arange(60), (), swap


def k_of_n(rng):
    @njit
    def variance(x, covariance):
        chosen, total = np.flatnonzero(x), 0.0
        for i in chosen:
            for j in chosen:
                total += covariance[i, j]
        return total

    return variance, (np.arange(80) < 12).astype(int), (np.cov(rng.normal(size=(80, 40))),), trade


def knapsack(rng):
    @njit
    def loss(x, values, weights, capacity):
        value = weight = 0
        for i in range(len(x)):
            value, weight = value + x[i] * values[i], weight + x[i] * weights[i]
        return 20 * max(weight - capacity, 0) - value

    values, weights = rng.integers(1, 60, (2, 120))
    return loss, np.zeros(120, int), (values, weights, weights.sum() // 3), flip


def roster(rng):
    @njit
    def complaints(x, wishes):
        """Nine nurses, two weeks, and shifts: off, early, late, night."""
        shifts, hard, soft = x.reshape(9, 14), 0, 0
        for day in range(14):
            early = late = night = 0
            for shift in shifts[:, day]:
                early, late, night = early + (shift == 1), late + (shift == 2), night + (shift == 3)
            hard += max(3 - early, 0) + max(2 - late, 0) + max(1 - night, 0)
        for nurse in range(9):
            worked = 0
            for day in range(14):
                shift = shifts[nurse, day]
                worked += shift > 0
                soft += wishes[nurse, day] * (shift > 0)
                hard += day > 0 and 0 < shift < shifts[nurse, day - 1]
            soft += (worked - 9) ** 2
        return 100 * hard + soft

    wishes = rng.integers(1, 6, (9, 14)) * (rng.random((9, 14)) < 0.4)
    return complaints, np.zeros(126, int), (wishes,), change_to_one_of(4)


def routing(rng):
    @njit
    def mileage(x, d, demands, capacity):
        """The depot, 0, comes once between each two vans."""
        load = excess = 0
        for stop in x:
            load = load + demands[stop] if stop else 0
            excess += min(max(load - capacity, 0), demands[stop])
        return tour_length(x, d) + excess / 2

    demands = np.r_[0, rng.integers(1, 20, 36)]
    start = np.r_[np.arange(37), np.zeros(4, int)]
    return mileage, start, (distances(37, rng), demands, demands.sum() // 4), swap_or_reverse


def assignment(rng):
    @njit
    def traffic(x, pairs, flows, d):
        total = 0.0
        for e in range(len(pairs)):
            total += flows[e] * d[x[pairs[e, 0]], x[pairs[e, 1]]]
        return total

    data = edges(28, 150, rng), rng.integers(1, 10, 150), distances(28, rng)
    return traffic, np.arange(28), data, swap


def cut(rng):
    @njit
    def uncut(x, pairs, weights):
        total = 0.0
        for e in range(len(pairs)):
            total += weights[e] * (x[pairs[e, 0]] == x[pairs[e, 1]])
        return total

    return uncut, np.zeros(100, int), (edges(100, 250, rng), rng.random(250)), flip


def flow_shop(rng):
    @njit
    def total_completion(x, times):
        free, total = np.zeros(5, np.int64), 0
        for job in x:
            ready = 0
            for machine in range(5):
                ready = free[machine] = max(ready, free[machine]) + times[job, machine]
            total += ready
        return total

    return total_completion, np.arange(30), (rng.integers(1, 100, (30, 5)),), swap


def warehouses(rng):
    @njit
    def expense(x, d, rents):
        opened = np.flatnonzero(x)
        total = 0.0
        for site in opened:
            total += rents[site]
        for customer in range(len(d)):
            nearest = np.inf
            for site in opened:
                nearest = min(nearest, d[customer, site])
            total += nearest
        return total

    costs = rng.uniform(1, 2, (30, 50)), rng.uniform(0.4, 0.6, 50)
    return expense, np.ones(50, int), costs, flip


def magic_square(rng):
    @njit
    def imbalance(x):
        square, goal = x.reshape(7, 7), 168
        total = falling = rising = 0
        for i in range(7):
            row = column = 0
            for j in range(7):
                row, column = row + square[i, j], column + square[j, i]
            total += abs(row - goal) + abs(column - goal)
            falling, rising = falling + square[i, i], rising + square[i, 6 - i]
        return total + abs(falling - goal) + abs(rising - goal)

    return imbalance, np.arange(49), (), swap


def seating(rng):
    @njit
    def unhappiness(x, pairs, liking):
        total = 0
        for e in range(len(pairs)):
            total -= liking[e] * (x[pairs[e, 0]] == x[pairs[e, 1]])
        return total

    return unhappiness, np.arange(64) // 8, (edges(64, 250, rng), rng.integers(-5, 11, 250)), trade


def bin_packing(rng):
    @njit
    def bins_and_overflow(x, sizes):
        loads, total = np.zeros(24), 0.0
        for i in range(len(x)):
            loads[x[i]] += sizes[i]
        for load in loads:
            total += np.sqrt(load) + 10 * max(load - 1, 0)
        return total

    return bins_and_overflow, np.arange(50) % 24, (rng.uniform(0.1, 0.6, 50),), change_to_one_of(24)


def autocorrelation(rng):
    @njit
    def sidelobes(x):
        signs, total = 2 * x - 1, 0
        for lag in range(1, len(x)):
            lobe = 0
            for i in range(len(x) - lag):
                lobe += signs[i] * signs[np.uintp(i + lag)]
            total += lobe * lobe
        return total

    return sidelobes, np.ones(32, int), (), flip


KINDS = (
    *(tour, good_tour, colouring, queens, k_of_n, knapsack, roster, routing, assignment, cut),
    *(flow_shop, warehouses, magic_square, seating, bin_packing, autocorrelation),
)
