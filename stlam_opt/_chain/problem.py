"""A cost function with its neighbor or Move: checked, and sorted into Python or compiled."""

import inspect
import sys
from collections.abc import Callable
from copy import copy, deepcopy
from importlib.util import find_spec
from typing import Any, Self

import numpy as np

from .._common.engine import Outcome, Problem
from .._common.inputs import as_cost, describe
from .._move import Move
from .._portable import Bound
from ..neighbors import bit_flip, gaussian
from .copying import identity_items, pack, unpack

Function = Callable[..., Any]


class NeighborProblem(Problem):
    """``functions`` are the two that the loop calls, and ``extras`` their extra arguments."""

    def __init__(self, fun: Function, x0: Any, args: tuple[Any, ...], neighbor: Any) -> None:
        if not (isinstance(neighbor, Move) or callable(neighbor)):
            raise TypeError(f"neighbor must be callable or a Move, got {describe(neighbor)}")
        if neighbor is gaussian:
            raise TypeError(
                "neighbor needs a step size, as in neighbor=gaussian(0.1); got gaussian"
            )
        self.fun, self.args = fun, args
        self.is_move = isinstance(neighbor, Move)
        given = (neighbor.propose, neighbor.apply) if self.is_move else (fun, neighbor)
        self.compiles = _all_compile(fun, *given)
        self.neighbor_is_ours = _is_ours(given[1])
        if isinstance(neighbor, Bound):
            neighbor.check_start(x0)
        elif _is_ours(neighbor):
            _check_sequence(x0, neighbor)
        # Our neighbors compile for arrays, which Numba handles far better than lists.
        self._as_list = self.compiles and self.neighbor_is_ours and isinstance(x0, list)
        self.items = list(identity_items(x0))
        self.x0 = self.as_run(x0)

        parts = [f.parts(self.x0) if isinstance(f, Bound) else (f, ()) for f in given]
        self.functions = parts[0][0], parts[1][0]
        self.extras = (*args, *parts[0][1]), (*(args if self.is_move else ()), *parts[1][1])
        self.rng_passing = "position" if self.is_move else _rng_passing(neighbor)
        self.compiles &= self.rng_passing != "keyword" and _all_compile(*self.functions)
        # Calls of fun besides the proposals: on x0, and on a Move's early, last and best states.
        self.spare_calls = 4 if self.is_move else 1
        self._proposer = given[0 if self.is_move else 1]

    def identity(self) -> list[Any]:
        """What can be told of the neighbor: its kind, and which it is if it is one of ours."""
        proposer = self._proposer
        if isinstance(proposer, Bound):
            return [self.is_move, proposer.identity()]
        return [self.is_move, proposer.__name__ if _is_ours(proposer) else None]

    def evaluate(self, x: Any) -> float:
        return as_cost(self.fun(self.as_run(x), *self.args))

    def as_run(self, x: Any) -> Any:
        """A state in the form that the loop works on."""
        return np.array(x) if self._as_list else self.unpack(x)

    def as_given(self, x: Any) -> Any:
        """A state in the form that the caller's ``x0`` had, packed for travel."""
        return x.tolist() if self._as_list else pack(x, self.items)

    def unpack(self, x: Any) -> Any:
        return unpack(x, self.items)

    def starting_at(self, x: Any) -> Self:
        twin = copy(self)
        twin.x0 = self.as_run(x)
        return twin

    def for_thread(self) -> Self:
        """The same problem with ``args`` of its own, in case they hold scratch space."""
        twin = copy(self)
        if any(self.extras):
            twin.args, twin.extras = deepcopy((self.args, self.extras))
        return twin

    def verify(self, result: Outcome) -> None:
        """Replace a cost that a Move's differences added up to by what ``fun`` says."""
        if self.is_move and result.nit:
            cost = self.evaluate(result.x)
            if not result.mismatch and not agree(result.fun, cost, result.cost_scale):
                result.mismatch = [result.fun, cost]
            result.fun = cost
            result.nfev += 1


def agree(believed: float, actual: float, scale: float, tolerance: float = 1e-6) -> bool:
    """Whether two costs differ by no more than rounding does at costs as large as ``scale``."""
    if not (np.isfinite(believed) and np.isfinite(actual)):
        return believed == actual or not (believed < np.inf or actual < np.inf)
    return abs(believed - actual) <= tolerance * max(scale, abs(actual))


def is_numba_function(function: Any) -> bool:
    numba = sys.modules.get("numba")
    return (
        numba is not None
        and isinstance(function, numba.core.dispatcher.Dispatcher)
        and not function.targetoptions.get("forceobj")
    )


def _check_sequence(x0: Any, neighbor: Function) -> None:
    rule = f"x0 must be a non-empty list or array for {neighbor.__name__}, got {describe(x0)}"
    if not isinstance(x0, list | np.ndarray):
        raise TypeError(rule)
    if getattr(x0, "ndim", 1) == 0 or not len(x0):
        raise ValueError(rule)
    if neighbor is bit_flip and np.ndim(x0[0]):
        raise ValueError(f"x0 must have one dimension for bit_flip, got {describe(x0)}")


def _is_ours(function: Any) -> bool:
    return isinstance(function, Bound) or getattr(function, "numba_source", None) is function


def _all_compile(*functions: Any) -> bool:
    if not all(_is_ours(f) or is_numba_function(f) for f in functions) or not find_spec("numba"):
        return False
    import numba

    return not numba.config.DISABLE_JIT  # type: ignore[attr-defined]


def _rng_passing(neighbor: Function) -> str:
    """How the neighbor takes the generator: by "position", by "keyword" or "not" at all."""
    try:
        signature = inspect.signature(getattr(neighbor, "py_func", neighbor))
    except (TypeError, ValueError):
        return "position"

    def takes(*args: Any, **kwargs: Any) -> bool:
        try:
            signature.bind(*args, **kwargs)
        except TypeError:
            return False
        return True

    later = list(signature.parameters.values())[1:]
    names = [parameter.name for parameter in later]
    if "rng" in names and takes(0, rng=0) and not (names[0] == "rng" and takes(0, 0)):
        return "keyword"
    # The second parameter of `neighbor(x, step=0.1)` is not asking for a generator.
    default = later[0].default if later else None
    has_other_use = default is not None and default is not inspect.Parameter.empty
    if takes(0, 0) and not (has_other_use and names[0] != "rng"):
        return "position"
    if takes(0):
        return "not"
    raise TypeError(f"neighbor must take (x, rng) or (x), got a function of {signature}")
