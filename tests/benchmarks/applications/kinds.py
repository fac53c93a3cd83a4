"""What an application is, and the list of their kinds."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numba
import numpy as np

compiled = numba.njit(cache=True, error_model="numpy")


class Application(NamedTuple):
    fun: Callable
    bounds: list
    tolerance: float  # a user would not care about a smaller difference in cost
    x0: np.ndarray | None = None
    noise: float = 0.0  # the standard deviation of what is added to each call


TUNING, SET_ASIDE = {}, {}  # by name, functions from a generator to an instance


def kind(make, group=TUNING):
    group[make.__name__] = make
    return make


set_aside = partial(kind, group=SET_ASIDE)


def fit(model, truth, bounds, rng, noise=0.01, x0=None):
    """Least squares against the model's own curve, with noise in proportion to its spread."""
    clean = model(np.array(truth, dtype=float))
    sigma = noise * clean.std()
    data = clean + sigma * rng.standard_normal(clean.shape)
    # One unit of chi-squared is within the error of the data.
    return Application(lambda p: _chi_squared(model(p), data, sigma), bounds, 1.0, x0)


@compiled
def _chi_squared(curve, data, sigma):
    total = np.sum(((curve - data) / sigma) ** 2)
    return total if total < 1e300 else 1e300
