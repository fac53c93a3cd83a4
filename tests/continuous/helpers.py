import numpy as np


def rastrigin(x):
    return np.sum(x * x - 10 * np.cos(2 * np.pi * x) + 10)


def bowl(x):
    return np.sum((x - 0.3) ** 2)


def rotated(fun, size):
    rotation = np.linalg.qr(np.random.default_rng(0).standard_normal((size, size)))[0]
    return lambda x: fun(rotation @ x)


class Recorded:
    """A function that keeps every point it is called at, and what it returned."""

    def __init__(self, fun):
        self.fun, self.points, self.values = fun, [], []

    def __call__(self, x, *args):
        self.points.append(x.copy())
        self.values.append(self.fun(x, *args))
        return self.values[-1]

    def stayed_within(self, bounds):
        lower, upper = np.array(bounds, dtype=float).T
        return all(((lower <= x) & (x <= upper)).all() for x in self.points)

    def lowest(self):
        return min(value for value in self.values if np.isfinite(value))
