"""SciPy's forms of constraints, called with a state of any kind."""

from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint

from .._common.constraints import distances, read_constraints
from .._common.inputs import describe


class StateConstraints:
    """All values in one vector, between `lower` and `upper`, which the first call sets."""

    def __init__(self, constraints: Any, x0: Any) -> None:
        self._parts = []
        if not (constraints is None or (isinstance(constraints, tuple | list) and not constraints)):
            listed = constraints if isinstance(constraints, tuple | list) else [constraints]
            has_matrix = any(isinstance(c, LinearConstraint) for c in listed)
            self._parts = read_constraints(constraints, _length(x0) if has_matrix else 0)
        if any(part.keep_feasible.any() for part in self._parts):
            raise ValueError(
                "a constraint's keep_feasible must be False with a neighbor, got True; "
                "let fun return inf for the states that it cannot judge"
            )
        self._sizes: list[int] | None = None

    def __bool__(self) -> bool:
        return bool(self._parts)

    def limits(self) -> list[Any]:
        return [[part.lower, part.upper] for part in self._parts]

    def values(self, x: Any) -> np.ndarray:
        returned = [part.read(_as_amounts(part.fun(x, *part.args))) for part in self._parts]
        sizes = [values.size for values in returned]
        if sizes != self._sizes:
            self._set_limits(sizes)
        return np.concatenate(returned)

    def distances(self, values: np.ndarray) -> np.ndarray:
        return distances(values, self.lower, self.upper)

    def _set_limits(self, sizes: list[int]) -> None:
        if self._sizes is not None:
            raise ValueError(
                "each constraint must always return as many values, "
                f"got arrays of sizes {self._sizes}, then {sizes}"
            )
        pairs = list(zip(self._parts, sizes, strict=True))
        self.lower = np.concatenate([np.broadcast_to(part.lower, size) for part, size in pairs])
        self.upper = np.concatenate([np.broadcast_to(part.upper, size) for part, size in pairs])
        self._sizes = sizes


def _as_amounts(returned: Any) -> np.ndarray:
    values = np.asarray(returned)
    if values.dtype.kind not in "iuf":
        raise TypeError(
            "a constraint must return real numbers, such as capacity - load, so that a near miss "
            f"can be told from a far one; got {describe(returned)}"
        )
    return values.astype(float, copy=False)  # floats are the quickest to read


def _length(x0: Any) -> int:
    if not isinstance(x0, list | tuple | np.ndarray) or np.array(x0, dtype=object).ndim != 1:
        raise ValueError(f"a LinearConstraint needs an x0 of one dimension, got {describe(x0)}")
    return len(x0)
