"""What a constrained problem is, and the list of them."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import NonlinearConstraint


class Problem(NamedTuple):
    """`model(*x)` returns the cost, the values that must be <= 0, and those that must be 0."""

    model: Callable
    bounds: list
    optimum: float
    integers: tuple = ()

    @property
    def integrality(self):
        return np.isin(range(len(self.bounds)), self.integers)

    def part(self, index, x):
        with np.errstate(all="ignore"):
            return np.asarray(self.model(*x)[index], dtype=float)

    def constraints(self, slack=0.0):
        middle = np.mean(self.bounds, axis=1).round()
        return [
            NonlinearConstraint(partial(self.part, index), *limits)
            for index, limits in ((1, (-np.inf, 0.0)), (2, (-slack, slack)))
            if self.part(index, middle).size
        ]


TUNING, SET_ASIDE = {}, {}


def known(bounds, optimum, integers=(), *, set_aside=False):
    """List a model. If `optimum` is a function, it works the optimum out from the problem."""

    def listed(model):
        problem = Problem(model, bounds, np.nan, tuple(integers))
        value = optimum(problem) if callable(optimum) else optimum
        (SET_ASIDE if set_aside else TUNING)[model.__name__] = problem._replace(optimum=value)
        return model

    return listed
