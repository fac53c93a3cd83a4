"""The values of one parameter, laid along the unit interval.

A position is a quantile: a uniform position gives the user's distribution. Numbers come first,
in ascending order, so that near positions hold near values. Categories take what is left.
"""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from numbers import Real
from typing import Any, Protocol, cast

import numpy as np

# Quantiles stay this far from 0 and 1, where a distribution may be infinite or a value illegal.
_TAIL = 1e-4
_DIGITS = 12  # of a quantile; the rest may change on the way to a value and back


class Dimension(Protocol):
    numeric_share: float  # positions below it hold numbers, the others categories
    size: float  # the number of distinct values; inf if they are continuous

    def snap(self, positions: np.ndarray) -> np.ndarray:
        """Move positions that hold the same value to the same place."""

    def value(self, position: float) -> object:
        """The value to give the estimator."""

    def locate(self, value: Any) -> tuple[float, bool]:
        """The position most like the value, and whether the value itself is there."""

    def levels(self, limit: int) -> np.ndarray:
        """Positions of distinct values: all of them, or at least `limit`."""


class Quantiles:
    """A continuous SciPy distribution."""

    numeric_share = 1.0
    size = math.inf

    def __init__(self, distribution: Any, kind: type) -> None:
        self._distribution = distribution
        self._kind = kind

    def snap(self, positions: np.ndarray) -> np.ndarray:
        # Rounded, so that a value leads back to its position and is not tried again as a new one.
        return np.minimum(np.maximum(np.round(positions, _DIGITS), _TAIL), 1 - _TAIL)

    def value(self, position: float) -> object:
        return self._kind(self._distribution.ppf(position))

    def locate(self, value: Any) -> tuple[float, bool]:
        if not is_number(value):
            return 0.5, False
        quantile = self._distribution.cdf(float(value))
        return float(self.snap(quantile)), bool(0 < quantile < 1)

    def levels(self, limit: int) -> np.ndarray:
        return self.snap(np.linspace(0, 1, limit))


class Integers:
    """A range, which may be too long to list."""

    numeric_share = 1.0

    def __init__(self, values: range, kind: type = int) -> None:
        self._values = values if values.step > 0 else values[::-1]
        self._kind = kind
        self._count = (self._values[-1] - self._values[0]) // self._values.step + 1
        self.size = float(self._count)

    def snap(self, positions: np.ndarray) -> np.ndarray:
        return (np.clip(np.floor(positions * self.size), 0, self.size - 1) + 0.5) / self.size

    def value(self, position: float) -> object:
        return self._kind(self._values[min(int(position * self._count), self._count - 1)])

    def locate(self, value: Any) -> tuple[float, bool]:
        if not is_number(value):
            return 0.5, False
        index = (float(value) - self._values.start) / self._values.step
        position = float(self.snap(np.array((index + 0.5) / self.size)))
        return position, value_key(self.value(position)) == value_key(value)

    def levels(self, limit: int) -> np.ndarray:
        return self.snap(np.linspace(0, 1, 2 * min(self._count, limit) + 1)[1::2])


class _Listed:
    """Distinct values side by side. A value listed twice takes twice the room."""

    numeric_share = 1.0

    def __init__(self, counts: np.ndarray) -> None:
        widths = counts / counts.sum()
        ends = np.cumsum(widths)
        self.size = float(len(counts))
        self._borders = ends[:-1]
        self._centres = ends - widths / 2

    def snap(self, positions: np.ndarray) -> np.ndarray:
        return self._centres[self._index(positions)]

    def levels(self, limit: int) -> np.ndarray:
        return self._centres[:limit]

    def _index(self, positions: np.ndarray | float) -> Any:
        return self._borders.searchsorted(positions)


class Numbers(_Listed):
    """A long array of numbers, read without a loop in Python."""

    def __init__(self, values: np.ndarray, kind: type) -> None:
        self._values, counts = np.unique(values, return_counts=True)
        self._kind = kind
        super().__init__(counts)

    def value(self, position: float) -> object:
        return self._kind(self._values[self._index(position)])

    def locate(self, value: Any) -> tuple[float, bool]:
        if not is_number(value):
            return 0.5, False
        # Of the array's own type, or NumPy would convert the whole array to compare.
        inside = self._values.dtype.type(min(max(value, self._values[0]), self._values[-1]))
        position = float(self._centres[self._values.searchsorted(inside)])
        return position, value_key(self.value(position)) == value_key(value)


class Choices(_Listed):
    """A list of anything."""

    def __init__(self, values: Sequence[Any]) -> None:
        keys = [value_key(value) for value in values]
        counts = Counter(keys)
        distinct = dict(zip(keys, values, strict=True))
        orders = {k: o for k, v in distinct.items() if (o := self._order_of(v)) is not None}
        ordered = sorted(orders, key=orders.__getitem__)
        layout = ordered + [key for key in distinct if key not in orders]
        super().__init__(np.array([counts[key] for key in layout]))

        self.values = [distinct[key] for key in layout]
        self.numeric_share = sum(counts[key] for key in ordered) / len(values)
        self._orders = [orders[key] for key in ordered]
        self._positions = dict(zip(layout, self._centres.tolist(), strict=True))

    def value(self, position: float) -> object:
        return self.values[self._index(position)]

    def locate(self, value: Any) -> tuple[float, bool]:
        if (position := self._positions.get(value_key(value))) is not None:
            return position, True
        if self._orders and (order := self._order_of(value)) is not None:
            return float(self._centres[self._nearest(order)]), False
        return 0.5, False

    @staticmethod
    def _order_of(value: Any) -> Any:
        """What to sort the value by; None for a category."""
        return value if is_number(value) else None

    def _nearest(self, order: Any) -> int:
        return int(np.abs(np.array(self._orders, dtype=float) - float(order)).argmin())


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and value == value


def value_key(value: object) -> Hashable:
    """Equal for values that make the same model. 1, 1.0 and True differ, as in `max_features`."""
    if isinstance(value, np.generic):
        value = value.item()
    kind: type = type(value)
    if value is None or isinstance(value, str | bytes | Real):
        return kind, cast(Hashable, value) if value == value else "nan"
    if isinstance(value, np.ndarray):
        items = value_key(value.tolist()) if value.dtype.hasobject else value.tobytes()
        return np.ndarray, value.dtype, value.shape, items
    if isinstance(value, list | tuple):
        return kind, tuple(map(value_key, value))
    if isinstance(value, dict):
        return dict, frozenset((key, value_key(item)) for key, item in value.items())
    if hasattr(value, "get_params") and not isinstance(value, type):
        # All attributes, because set_output and the like change a model but not its parameters.
        return kind, value_key(vars(value))
    try:
        hash(value)
    except TypeError:
        return id(value)
    return kind, value
