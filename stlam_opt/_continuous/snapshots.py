"""Checks of what a snapshot holds, so that a damaged one is refused before it can do harm."""

import math
from typing import Any

import numpy as np

from .._common.inputs import is_number, require

_LARGEST = 2**62


def as_floats(value: Any, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """An array of this shape, or a vector of any length."""
    require(isinstance(value, np.ndarray) and value.dtype == float, "array")
    require(value.ndim == 1 if shape is None else value.shape == shape, "shape")
    return value


def as_whole(value: Any, low: float = 0, high: float = math.inf) -> int:
    require(type(value) is int and low <= value <= min(high, _LARGEST), "count")
    return value


def as_amount(value: Any, high: float = math.inf) -> float:
    require(is_number(value) and 0 <= value <= high, "amount")
    return float(value)


def as_table(value: Any, check: Any) -> dict[str, Any]:
    require(isinstance(value, dict), "table")
    return {name: check(item) for name, item in value.items()}
