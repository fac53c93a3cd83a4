"""Tuples of numbers, such as the widths of a network's layers, searched by nearness."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from .dimensions import Choices, is_number

_LONGEST = 16  # each place costs the model a weight to learn; longer tuples are categories


def has_tuples(values: Sequence[Any]) -> bool:
    return any(not is_number(value) and _as_tuple(value) is not None for value in values)


def _as_tuple(value: Any) -> tuple[float, ...] | None:
    """Lists and flat arrays count too, and a number is a tuple of one."""
    if is_number(value):
        return (float(value),)
    is_flat = isinstance(value, tuple | list) or (isinstance(value, np.ndarray) and value.ndim == 1)
    if is_flat and len(value) <= _LONGEST and all(map(is_number, value)):
        return tuple(map(float, value))
    return None


class Tuples(Choices):
    """A tuple has a coordinate for each place: the quantile of its number among those there.

    A place that a tuple lacks counts as smaller than any number.
    """

    _order_of = staticmethod(_as_tuple)

    def __init__(self, values: Sequence[Any]) -> None:
        super().__init__(values)
        self.width = max(1, *map(len, self._orders))
        padded = np.array([self._padded(numbers) for numbers in self._orders])
        self._places = np.sort(padded.T)
        self._coordinates = np.full((len(self.values), self.width), 0.5)
        self._coordinates[: len(padded)] = self._quantiles(padded)

    def coordinates(self, positions: np.ndarray) -> np.ndarray:
        return self._coordinates[self._index(positions)]

    def step(self, positions: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The other tuples that lie nearest to where the steps lead."""
        distances = self._distances(self.coordinates(positions) + steps)
        distances[np.arange(len(positions)), self._index(positions)] = math.inf
        return self._centres[distances.argmin(axis=1)]

    def _nearest(self, order: Any) -> int:
        return int(self._distances(self._quantiles(np.array([self._padded(order)]))).argmin())

    def _distances(self, targets: np.ndarray) -> np.ndarray:
        return cdist(targets, self._coordinates[: len(self._orders)], "sqeuclidean")

    def _padded(self, numbers: tuple[float, ...]) -> tuple[float, ...]:
        return (numbers + (-math.inf,) * self.width)[: self.width]

    def _quantiles(self, rows: np.ndarray) -> np.ndarray:
        ranks = [
            place.searchsorted(column, "left") + place.searchsorted(column, "right")
            for place, column in zip(self._places, rows.T, strict=True)
        ]
        return np.transpose(ranks) / (2 * len(self._orders))
