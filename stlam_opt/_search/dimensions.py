"""The values of one parameter, laid along the unit interval.

A position is a quantile: a uniform position gives the user's distribution. Numbers come first,
in ascending order, so that near positions hold near values. Categories take what is left.
"""

import math
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple, Protocol, cast

import numpy as np
from scipy import stats

from .._common.inputs import scipy_recipe

# Quantiles stay this far from 0 and 1, where a distribution may be infinite or a value illegal.
_TAIL = 1e-4


class Dimension(Protocol):
    numeric_share: float  # positions below it hold numbers, the others categories
    gap: float  # the mean distance between distinct values; 0 if they are continuous

    def snap(self, positions: np.ndarray) -> np.ndarray:
        """Move positions that hold the same value to the same place."""

    def value(self, position: float) -> Any:
        """The value to give the estimator."""

    def locate(self, value: Any) -> tuple[float, bool]:
        """The position most like the value, and whether the value itself is there."""

    def levels(self, limit: int) -> np.ndarray:
        """Positions of distinct values: all of them, or at least `limit`."""


class Quantiles:
    """A continuous SciPy distribution."""

    numeric_share = 1.0
    gap = 0.0

    def __init__(self, distribution: Any) -> None:
        self._distribution = distribution

    def snap(self, positions: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(positions, _TAIL), 1 - _TAIL)

    def value(self, position: float) -> Any:
        return self._distribution.ppf(position)

    def locate(self, value: Any) -> tuple[float, bool]:
        if not is_number(value):
            return 0.5, False
        quantile = self._distribution.cdf(float(value))
        return float(self.snap(quantile)), bool(0 < quantile < 1)

    def levels(self, limit: int) -> np.ndarray:
        return self.snap(np.linspace(0, 1, limit))


class _Flat(NamedTuple):
    """`uniform` or `loguniform` in closed form. SciPy's checks would take a fifth of our time."""

    low: float
    high: float
    is_logarithmic: bool

    def ppf(self, quantile: float) -> np.float64:
        if self.is_logarithmic:
            return np.float64(self.low ** (1 - quantile) * self.high**quantile)
        return np.float64(self.low + quantile * (self.high - self.low))

    def cdf(self, value: float) -> float:
        axis = math.log if self.is_logarithmic else float
        inside = min(max(value, self.low), self.high)
        return (axis(inside) - axis(self.low)) / (axis(self.high) - axis(self.low))


def _in_closed_form(source: Any) -> Any:
    name, args, keywords = scipy_recipe(source) or ("", (), {})
    is_logarithmic = name == "loguniform" and len(args) <= 2 and "loc" not in keywords
    if is_logarithmic or name == "uniform":
        low, high = source.support()
        return _Flat(float(low), float(high), is_logarithmic)
    return source


class Integers:
    """A range, which may be too long to list."""

    numeric_share = 1.0

    def __init__(self, values: range) -> None:
        self._values = values if values.step > 0 else values[::-1]
        self._count = (self._values[-1] - self._values[0]) // self._values.step + 1
        self.gap = 1 / self._count

    def snap(self, positions: np.ndarray) -> np.ndarray:
        count = float(self._count)
        return (np.clip(np.floor(positions * count), 0, count - 1) + 0.5) / count

    def value(self, position: float) -> Any:
        return self._values[min(int(position * self._count), self._count - 1)]

    def locate(self, value: Any) -> tuple[float, bool]:
        if not is_number(value):
            return 0.5, False
        index = (float(value) - self._values.start) / self._values.step
        position = float(self.snap(np.array((index + 0.5) * self.gap)))
        return position, value_key(self.value(position)) == value_key(value)

    def levels(self, limit: int) -> np.ndarray:
        return self.snap(np.linspace(0, 1, 2 * min(self._count, limit) + 1)[1::2])


class Choices:
    """A list of anything. A value listed twice takes twice the room."""

    def __init__(self, values: Sequence[Any]) -> None:
        keys = [value_key(value) for value in values]
        counts = Counter(keys)
        distinct = dict(zip(keys, values, strict=True))
        numbers = sorted((k for k in distinct if is_number(distinct[k])), key=distinct.__getitem__)
        order = numbers + [k for k in distinct if not is_number(distinct[k])]
        widths = np.array([counts[key] for key in order]) / len(values)
        ends = np.cumsum(widths)

        self.values = [distinct[key] for key in order]
        self.numeric_share = sum(counts[key] for key in numbers) / len(values)
        self.gap = 1 / len(order)
        self._numbers = np.array(self.values[: len(numbers)], dtype=float)
        self._borders = ends[:-1]
        self._centres = ends - widths / 2
        self._positions = dict(zip(order, self._centres.tolist(), strict=True))

    def snap(self, positions: np.ndarray) -> np.ndarray:
        return self._centres[self._borders.searchsorted(positions)]

    def value(self, position: float) -> Any:
        return self.values[self._borders.searchsorted(position)]

    def locate(self, value: Any) -> tuple[float, bool]:
        if (position := self._positions.get(value_key(value))) is not None:
            return position, True
        if is_number(value) and self._numbers.size:
            return float(self._centres[np.abs(self._numbers - float(value)).argmin()]), False
        return 0.5, False

    def levels(self, limit: int) -> np.ndarray:
        return self._centres


def make_dimension(name: str, source: Any, n_draws: int, seed: int) -> Dimension:
    """Read one entry of `param_distributions`. A sampler is known by `n_draws` of its values."""
    if hasattr(source, "rvs"):
        try:
            return _from_sampler(source, n_draws, np.random.RandomState(seed))
        except (TypeError, ValueError) as error:
            raise ValueError(f"param_distributions[{name!r}] cannot be sampled: {error}") from error
    is_list = hasattr(source, "__getitem__") and hasattr(source, "__len__")
    if not is_list or isinstance(source, str | bytes | Mapping) or getattr(source, "ndim", 1) == 0:
        raise TypeError(
            f"param_distributions[{name!r}] must be a list, a range, an array or a distribution "
            f"with an rvs method; got {source!r}. Put a single value in a list."
        )
    if isinstance(source, range) and source:
        return Integers(source)
    if len(source) == 0:
        raise ValueError(f"param_distributions[{name!r}] must not be empty; got {source!r}.")
    return Choices(list(source))


def _from_sampler(source: Any, n_draws: int, random_state: np.random.RandomState) -> Dimension:
    family = getattr(source, "dist", source)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        return Choices([source.rvs(random_state=random_state) for _ in range(n_draws)])
    low, high = source.support()
    if np.ndim(low) == 0 and low < high:
        if isinstance(family, stats.rv_continuous):
            return Quantiles(_in_closed_form(source))
        if family.name == "randint":
            return Integers(range(int(low), int(high) + 1))
    first = source.rvs(random_state=random_state)
    draws = source.rvs(size=(n_draws, *np.shape(first)), random_state=random_state)
    return Choices(draws.tolist() if np.ndim(first) == 0 else list(draws))


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and value == value


def value_key(value: Any) -> Hashable:
    """Equal for values that make the same model. 1, 1.0 and True differ, as in `max_features`."""
    if isinstance(value, np.generic):
        value = value.item()
    kind: type = type(value)
    if value is None or isinstance(value, str | bytes | Real):
        return kind, cast(Hashable, value) if value == value else "nan"
    if isinstance(value, np.ndarray):
        return np.ndarray, value_key(value.tolist())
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
