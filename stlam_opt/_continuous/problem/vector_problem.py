"""A continuous problem, checked before any work starts."""

import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from copy import copy
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeWarning

from ..._common.aliases import Function
from ..._common.engine import Measure, Problem
from ..._common.inputs.arguments import check_callable, describe
from ..._common.inputs.constraints import Constraint, Constraints
from ..._common.limits.ledger import Ledger
from ..._common.limits.status import Status
from ..._common.parallel.pool import Workers
from ..._common.reports.outcome import Outcome
from ..._common.reports.scored import Scored
from ..._types import BoundsLike, ConstraintsLike, Jacobian
from ..objective.measuring import measuring
from ..objective.objective import Objective
from .bounds import read_bounds, reject_bounds, warn_of_sides
from .box import Box

_BOUNDS_ADVICE = ". If these are bounds, call minimize_selftuning_lam(fun, None, bounds=bounds)."
_STOPS_AT_BEST = Status.TARGET, Status.PATIENCE, Status.CALLBACK
_USUAL_CALLS_PER_VARIABLE = 2000
_SHORTEST_CHECKED = 5  # calls of a chain that can spare one for the last check


class VectorProblem(Problem):
    """What to minimize, and where. `x0` may be None when all bounds are finite."""

    is_vector = True
    snapshot_version = 8

    def __init__(
        self,
        fun: Function,
        x0: Any,
        args: tuple[Any, ...] = (),
        *,
        bounds: BoundsLike | None = None,
        integrality: ArrayLike | None = None,
        constraints: ConstraintsLike = (),
        jac: Jacobian = None,
        polish: bool = True,
        vectorized: bool = False,
        noisy: bool | None = None,
    ) -> None:
        check_callable("fun", fun)
        for name, flag in (("polish", polish), ("vectorized", vectorized)):
            if not isinstance(flag, bool | np.bool_):
                raise TypeError(f"{name} must be True or False, got {describe(flag)}")
        start = None if x0 is None and bounds is not None else _read_start(x0)
        size = None if start is None else start.size
        lower, upper = read_bounds([(None, None)] * (size or 0) if bounds is None else bounds, size)
        warn_of_sides(bounds, stacklevel=3)
        self.size = lower.size
        self.usual_length = _USUAL_CALLS_PER_VARIABLE * self.size
        integral = _read_integrality(integrality, self.size)
        if start is None:
            reject_bounds(np.isinf(lower) | np.isinf(upper), lower, upper, "must be finite")
        else:
            start = _move_inside(start, lower, upper)
        no_integer = integral & (np.ceil(lower) > np.floor(upper))
        reject_bounds(no_integer, lower, upper, "of an integer variable must hold an integer")
        lower = np.where(integral, np.ceil(lower), lower)
        upper = np.where(integral, np.floor(upper), upper)
        start = None if start is None else np.clip(start, lower, upper)

        self.box = Box(lower, upper, integral, start)
        self.constraints = Constraints(constraints, start, self.size)
        self.polish = bool(polish)
        self.noisy = noisy
        self.objective = Objective(fun, args, jac, self.size, bool(vectorized), self.polish)
        self.x0 = None if start is None else self.box.expand(start[self.box.free])

    def starting_at(self, x: np.ndarray) -> Self:
        twin = copy(self)
        twin.x0, twin.box = x, copy(self.box)
        twin.box.x0 = x[self.box.free]
        return twin

    def with_cost(self, fun: Callable[[np.ndarray], float]) -> Self:
        """The same variables with another cost, and no constraints."""
        twin = copy(self)
        twin.objective = Objective(fun, (), None, self.size, False, False)
        twin.constraints = Constraints(None, None)
        twin.polish, twin.noisy = True, False
        return twin

    def evaluate(self, x: np.ndarray) -> float:
        """The cost of a whole vector, outside any run."""
        objective = self.objective
        return objective.split(objective.fun(np.array(x, dtype=float), *objective.args))[0]

    def evaluated(self, state: Scored) -> Scored:
        return state.at_cost(np.float64(self.evaluate(state.x)))

    def maxcv(self, x: np.ndarray) -> float:
        return self.constraints.maxcv(x)

    def measuring(self, workers: Workers, ledger: Ledger) -> AbstractContextManager[Measure]:
        return measuring(self.objective, workers, ledger)

    def check_calls(self, length: float, is_capped: bool) -> int:
        """Under maxfun, workers can have no call that one process would not make too."""
        return int(length >= _SHORTEST_CHECKED and (self.noisy is None or is_capped))

    def needs_check(
        self, outcome: Outcome, status: int | None, length: float, is_capped: bool
    ) -> bool:
        """In this process only noise is in doubt, and not where a best point ended the chain."""
        has_call = self.check_calls(length, is_capped) and 1 < outcome.nit < length
        return self.noisy is None and bool(has_call) and status not in _STOPS_AT_BEST

    def has_common_start(self) -> bool:
        is_moved = any(part.keep_feasible.any() for part in self.constraints.parts)
        return self.x0 is not None and not is_moved

    def identity(self) -> dict[str, Any]:
        """Plain data that differs between problems which must not share a checkpoint."""
        return {
            "bounds": list(self.box.bounds),
            "x0": self.x0,
            "integral": self.box.integral,
            "constraints": [[c.lower, c.upper, self._signature(c)] for c in self.constraints.parts],
            "jac": "returned" if self.objective.jac is True else self.objective.jac is not None,
            "polish": self.polish,
        }

    def _signature(self, constraint: Constraint) -> list[str] | None:
        """Its values at three scattered points, without the digits that rounding can change.

        None for a noisy constraint, of which nothing can be told.
        """
        box = self.box
        low, high = box.window(box.lower if box.x0 is None else box.x0)
        shares = np.sqrt(np.arange(2.5, 2 + 3 * box.size)).reshape(3, -1) * np.pi % 1
        low, high = np.where(box.closed, [box.lower, box.upper], [low, high])
        points = box.expand(box.to_bounds(low * (1 - shares) + high * shares))
        first, second = (
            [f"{value:.6g}" for x in points for value in self.constraints.values_of(constraint, x)]
            for _ in range(2)
        )
        return first if first == second else None


def _read_start(x0: Any) -> np.ndarray:
    rule = "x0 must be a non-empty 1-D array of real numbers"
    try:
        if x0 is None or np.iscomplexobj(x0):
            raise TypeError
        start = np.array(x0, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        advice = _BOUNDS_ADVICE if isinstance(x0, Bounds) else ""
        raise TypeError(
            f"{rule} (other states need a neighbor), got {describe(x0)}{advice}"
        ) from None
    if start.ndim != 1 or not start.size:
        advice = _BOUNDS_ADVICE if start.shape[1:] == (2,) else ""
        raise ValueError(f"{rule}, got {describe(start)}{advice}")
    return start


def _move_inside(start: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    inside = np.fmin(np.fmax(start, lower), upper)
    if not np.isfinite(inside).all():
        raise ValueError(f"x0 must be finite, got {describe(start)}")
    if (inside != start).any():
        i = int((inside != start).argmax())
        warnings.warn(
            f"x0 lies outside the bounds and was moved inside: x0[{i}] = {start[i]} "
            f"is not in [{lower[i]}, {upper[i]}]",
            OptimizeWarning,
            stacklevel=4,
        )
    return inside


def _read_integrality(integrality: ArrayLike | None, size: int) -> np.ndarray:
    flags = np.asarray(False if integrality is None else integrality)
    if flags.shape not in ((), (1,), (size,)) or not np.isin(flags, (0, 1)).all():
        raise ValueError(
            f"integrality must hold one True or False for each of the {size} variables, "
            f"got {describe(integrality)}"
        )
    return np.broadcast_to(flags, size).astype(bool)
