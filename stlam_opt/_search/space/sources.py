"""Reading one entry of `param_distributions` as a dimension."""

import math
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from ..._common.inputs.arguments import describe, is_distribution, scipy_recipe
from .dimensions import Choices, Dimension, Integers, Numbers, Quantiles, value_key
from .tuples import Tuples, has_tuples

MOST_LISTED = 20_000  # values that are looked at one by one


def make_dimension(name: str, source: Any, n_draws: int, seed: int) -> Dimension:
    """A sampler is known by `n_draws` of its values, and so is a huge list of categories."""
    random_state = np.random.RandomState(seed)
    if hasattr(source, "rvs"):
        try:
            return _from_sampler(source, n_draws, random_state)
        except (TypeError, ValueError) as error:
            raise ValueError(f"param_distributions[{name!r}] cannot be sampled: {error}") from error
    if not _is_list(source):
        raise TypeError(
            f"param_distributions[{name!r}] must be a list, a range, an array or a distribution "
            f"with an rvs method; got {describe(source)}. Put a single value in a list."
        )
    if isinstance(source, range) and source:
        return Integers(source)
    if len(source) == 0:
        raise ValueError(f"param_distributions[{name!r}] must not be empty; got {source!r}.")
    if len(source) <= MOST_LISTED:
        return _from_values(list(source))
    values = np.asarray(source) if hasattr(source, "dtype") else source
    if _are_like_numbers(values):
        return Numbers(np.asarray(values), type(values[0]))
    return _from_values([values[i] for i in random_state.randint(len(values), size=n_draws)])


def source_key(source: Any) -> Hashable:
    """Equal for entries that offer the same values."""
    if hasattr(source, "rvs"):
        return value_key(_follows_quantiles(source) and scipy_recipe(source) or source)
    if isinstance(source, range) or not _is_list(source) or len(source) <= MOST_LISTED:
        return value_key(source)
    return id(source)


def _is_list(source: Any) -> bool:
    if isinstance(source, str | bytes | Mapping) or getattr(source, "ndim", 1) == 0:
        return False
    return hasattr(source, "__getitem__") and hasattr(source, "__len__")


def _are_like_numbers(values: Any) -> bool:
    """Whether they are of one type of number, which NumPy can sort."""
    if not isinstance(values, np.ndarray):
        kind, *others = set(map(type, values))
        if others or not (kind in (int, float) or issubclass(kind, np.number)):
            return False
    array = np.asarray(values)
    is_exact = array.dtype.kind != "f" or type(values[0]) is not int
    return array.ndim == 1 and array.dtype.kind in "iuf" and is_exact and not np.isnan(array).any()


def _from_values(values: list[Any]) -> Dimension:
    return Tuples(values) if has_tuples(values) else Choices(values)


def _from_sampler(source: Any, n_draws: int, random_state: np.random.RandomState) -> Dimension:
    if not _follows_quantiles(source):
        return _from_values([source.rvs(random_state=random_state) for _ in range(n_draws)])
    family = getattr(source, "dist", source)
    first = source.rvs(random_state=random_state)
    if np.ndim(first):
        shape = n_draws, *np.shape(first)
        return _from_values(list(source.rvs(size=shape, random_state=random_state)))
    low, high = source.support()
    if low < high and isinstance(family, stats.rv_continuous):
        return Quantiles(_in_closed_form(source), type(first))
    if low < high and type(family) is type(stats.randint):
        return Integers(range(int(low), int(high) + 1), type(first))
    return Choices(list(map(type(first), source.rvs(size=n_draws, random_state=random_state))))


def _follows_quantiles(source: Any) -> bool:
    """Whether it draws as SciPy describes it. A wrapper or a subclass may draw in its own way."""
    family = getattr(source, "dist", source)
    if not is_distribution(family) or "rvs" in getattr(source, "__dict__", {}):
        return False
    if family is not source and not _is_scipys(type(source)):
        return False
    base = stats.rv_continuous if isinstance(family, stats.rv_continuous) else stats.rv_discrete
    kind = type(family)
    return kind.rvs is base.rvs and (_is_scipys(kind) or kind._rvs is base._rvs)


def _is_scipys(kind: type) -> bool:
    return kind.__module__.startswith("scipy.")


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
