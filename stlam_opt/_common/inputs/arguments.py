"""Checks of what users pass in. Each error names the argument, the rule and the value."""

import math
import reprlib
import sys
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..._types import Seed

_PLAIN_NUMBERS = frozenset({int, np.float64, np.int64})
_HARD_AND_SOFT = (
    ". For (hard, soft), return soft alone, and give minimize_selftuning_lam the hard part as "
    'constraints={"type": "ineq", "fun": lambda x: -hard(x)}'
)


class CostError(TypeError, ValueError):
    """A cost that is not one real number. SciPy raises either type, depending on the value."""


def as_cost(value: Any, source: str = "fun must return") -> float:
    """Return a cost as a float. Like SciPy, take an array of one element as a number."""
    if type(value) is float:
        return value
    if type(value) in _PLAIN_NUMBERS or isinstance(value, Real):
        return float(value)
    numbers = as_reals(value)
    if numbers is None or numbers.size != 1:
        is_goals = type(value) is tuple and len(value) > 1 and all(map(np.isscalar, value))
        advice = _HARD_AND_SOFT if is_goals and source.startswith("fun") else ""
        raise CostError(f"{source} one real number, got {describe(value)}{advice}")
    return numbers.item()


def as_reals(value: Any) -> np.ndarray | None:
    """The real numbers in a scalar, a list or any library's array, as a new vector; else None."""
    if type(value) is np.ndarray and value.dtype == float:
        return value.flatten()
    if hasattr(value, "detach"):  # a torch tensor may track gradients, or live on a GPU
        value = value.tolist()
    if np.ma.is_masked(value):
        value = value.astype(float).filled(math.nan)
    try:
        try:
            items = np.ravel(np.asarray(value))
        except TypeError:  # an array on a GPU
            items = np.ravel(value.tolist())
        except ValueError:  # a list of numbers and one-element arrays
            items = np.fromiter(value, object)
        if items.dtype.hasobject:
            items = np.array([_as_complex(item) for item in items], dtype=complex)
    except (TypeError, ValueError, AttributeError):
        return None
    if items.dtype.kind not in "biufc" or items.imag[~np.isnan(items)].any():
        return None
    return np.where(np.isnan(items), math.nan, items.real).astype(float)


def _as_complex(item: Any) -> complex:
    if isinstance(item, str | bytes):
        raise TypeError
    return complex(item.item() if hasattr(item, "item") else item)


def as_count(name: str, value: Any, minimum: int = 1) -> int:
    """Return a whole number as an int; ``1e6`` is one."""
    rule = f"{name} must be a whole number of at least {minimum}, got {describe(value)}"
    if not is_number(value):
        raise TypeError(rule)
    if not minimum <= value < math.inf or value != int(value):
        raise ValueError(rule)
    return int(value)


def as_number(name: str, value: Any, rule: str, obeys: Callable[[float], bool]) -> float:
    message = f"{name} must be {rule}, got {describe(value)}"
    if not is_number(value):
        raise TypeError(message)
    if not obeys(float(value)):
        raise ValueError(message)
    return float(value)


def as_positive(name: str, value: object) -> float:
    return as_number(name, value, "a positive, finite number", lambda v: 0 < v < math.inf)


def as_generator(rng: Seed) -> np.random.Generator:
    """Return a Generator. A given Generator or RandomState is drawn from, as in SciPy."""
    if isinstance(rng, np.random.RandomState):
        return np.random.default_rng(rng.randint(2**32, size=4, dtype=np.uint32))
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        kind = ValueError if isinstance(rng, Integral) else TypeError
        raise kind(
            "rng must be None, a non-negative int, a Generator or a RandomState, "
            f"got {describe(rng)}"
        ) from error


def check_callable(name: str, value: object) -> None:
    if not callable(value):
        raise TypeError(f"{name} must be callable, got {describe(value)}")


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def describe(value: object) -> str:
    """A short rendering of a value for an error message."""
    if isinstance(value, np.ndarray) and value.ndim:
        return f"an array of shape {value.shape}: {np.array2string(value, threshold=6)}"
    if hasattr(value, "columns") and hasattr(value, "shape"):
        return f"a {type(value).__name__} of shape {value.shape}"
    return reprlib.repr(value)


def is_distribution(value: object) -> bool:
    stats = sys.modules.get("scipy.stats")  # slow to import
    return stats is not None and isinstance(value, stats.rv_continuous | stats.rv_discrete)


def scipy_recipe(source: Any) -> tuple[str, tuple, dict] | None:
    """The name and arguments of one of SciPy's named distributions; None for anything else."""
    family = getattr(source, "dist", source)
    if not (is_distribution(family) and hasattr(source, "kwds")) or family is source:
        return None
    is_named = type(family) is type(getattr(sys.modules["scipy.stats"], family.name, None))
    return (family.name, source.args, source.kwds) if is_named else None
