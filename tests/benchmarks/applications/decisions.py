"""Surrogates, stepwise metrics, and whole numbers that the cost rounds for itself."""

import numpy as np

from .kinds import Application, compiled, kind, set_aside


@compiled
def _kernel_sum(x, centres, weights):
    total = 0.0
    for k in range(len(centres)):
        square = 0.0
        for i in range(x.size):
            square += (x[i] - centres[k, i]) ** 2
        total += weights[k] * np.exp(-square / 0.12)
    return total


@kind
def gaussian_process_mean(rng):
    centres, weights = rng.random((80, 6)), rng.standard_normal(80)
    return Application(lambda x: _kernel_sum(x, centres, weights), [(0, 1)] * 6, 5e-3)


@compiled
def _rules(x, features, cuts, effects):
    total = 0.0
    for tree in range(len(cuts)):
        leaf = 0
        for level in range(3):
            leaf = 2 * leaf + (x[features[tree, level]] > cuts[tree, level])
        total += effects[tree, leaf]
    return total


@kind
def boosted_trees(rng):
    features, cuts = rng.integers(7, size=(120, 3)), rng.random((120, 3))
    effects = rng.standard_normal((120, 8)) * 0.97 ** np.arange(120)[:, None]
    return Application(lambda x: _rules(x, features, cuts, effects), [(0, 1)] * 7, 0.02)


@compiled
def _error_rate(p, scores, labels):
    wrong = 0
    for row in range(len(labels)):
        best, choice = -np.inf, 0
        for label in range(4):
            score = p[3 + label]
            for model in range(3):
                score += p[model] * scores[row, model, label]
            if score > best:
                best, choice = score, label
        wrong += choice != labels[row]
    return wrong / len(labels)


@kind
def ensemble_accuracy(rng):
    labels = rng.choice(4, 400, p=[0.5, 0.25, 0.15, 0.1])
    scores = np.eye(4)[labels][:, None] + rng.normal(0, [[0.7], [1.0], [1.5]], (400, 3, 4))
    scores += rng.normal(0, 0.5, (3, 4))
    bounds = [(0, 1)] * 3 + [(-2, 2)] * 4
    return Application(lambda p: _error_rate(p, scores, labels), bounds, 1e-3)


@compiled
def _redundancy(x, prices, budget):
    """Whole numbers of spares and each one's reliability, under a budget."""
    counts, chances = np.rint(x[:5]), x[5:]
    spent = np.sum(prices * (-1000 / np.log(chances)) ** 1.5 * (counts + np.exp(counts / 4)))
    weight = np.sum(7 * counts * np.exp(counts / 4))
    failure = 1 - np.prod(1 - (1 - chances) ** counts)
    return failure + max(spent / budget - 1, 0.0) + max(weight / 200 - 1, 0.0)


@kind
def spares_and_reliability(rng):
    prices = rng.uniform(0.5e-5, 8e-5, 5)
    bounds = [(1, 6)] * 5 + [(0.5, 0.999)] * 5
    return Application(lambda x: _redundancy(x, prices, 175.0), bounds, 2e-4)


@compiled
def _generators(x, sizes, prices, demand):
    """Whole units of each plant and their loads, whose output must equal the demand."""
    units, loads = np.rint(x[:4]), x[4:]
    fuel = np.sum(units * sizes * prices * (0.25 + 0.3 * loads + 0.6 * loads**2))
    return fuel + 10 * abs(np.sum(units * sizes * loads) - demand)


@kind
def units_that_meet_a_demand(rng):
    sizes, prices = rng.uniform(20, 120, 4), rng.uniform(0.9, 1.2, 4)
    bounds, demand = [(0, 8)] * 4 + [(0.3, 1)] * 4, rng.uniform(400, 700)
    return Application(lambda x: _generators(x, sizes, prices, demand), bounds, 0.3)


@compiled
def _network(x, first, second):
    return np.maximum(first[:, :-1].copy() @ x + first[:, -1], 0.0) @ second


@set_aside
def inputs_of_a_neural_network(rng):
    first, second = rng.standard_normal((60, 11)), rng.standard_normal(60) / 8
    second -= second.mean()
    return Application(lambda x: _network(x, first, second), [(-2, 2)] * 10, 0.01)


@compiled
def _trading(p, prices):
    fast = slow = prices[0]
    holding, entry, gain = False, 0.0, 0.0
    for price in prices:
        fast += (price - fast) / np.rint(p[0])
        slow += (price - slow) / np.rint(p[1])
        if holding and (fast - slow < p[3] or not -p[4] < price - entry < p[5]):
            holding, gain = False, gain + price - entry - 0.2
        elif not holding and fast - slow > p[2]:
            holding, entry = True, price
    return -gain


@set_aside
def trading_rule(rng):
    prices = np.cumsum(rng.standard_normal(600) + 0.3 * np.sin(np.arange(600) / 15))
    bounds = [(2, 30), (10, 120), (-3, 3), (-3, 3), (0.5, 10), (0.5, 25)]
    return Application(lambda p: _trading(p, prices), bounds, 0.3)
