"""Code and data that run as they are in CPython, and compiled when Numba is asked.

Nothing here imports Numba.
"""

import inspect
import sys
from collections.abc import Callable, Sequence
from functools import partial
from operator import attrgetter
from typing import Any, ClassVar, TypeVar

import numpy as np

from ._common.aliases import Function, State

Marked = TypeVar("Marked", bound=Function)


def portable(function: Marked) -> Marked:
    """Mark a function that Numba can compile. It may call other portable functions."""
    function.numba_source = function  # type: ignore[attr-defined]
    return function


def compiled_as(source: Function) -> Callable[[Marked], Marked]:
    """Mark a function that Numba replaces by ``source``: a loop, say, where CPython needs NumPy."""

    def mark(function: Marked) -> Marked:
        function.numba_source = source  # type: ignore[attr-defined]
        return function

    return mark


def starts_from(check: Callable[[Any, str], None]) -> Callable[[Marked], Marked]:
    """Give one of our neighbors ``check(x0, name)``, which refuses a start that it cannot take."""

    def mark(function: Marked) -> Marked:
        function.check_start = check  # type: ignore[attr-defined]
        return function

    return mark


class Bound:
    """A portable function with its last arguments filled in.

    The compiled loop takes them at run time, so that new data needs no new compilation.
    """

    is_ours = is_compilable = takes_lists_as_arrays = True
    values: Sequence[Any] = ()  # what it may put into a state, as a neighbor

    def __init__(self, function: Function, *data: Any) -> None:
        self._function = function
        self._data = data

    def parts(self, x: State) -> tuple[Function, tuple[Any, ...]]:
        """The function and the data that serve states like ``x``."""
        return self._function, self._data

    def given(self, args: tuple[Any, ...]) -> "Bound":
        """The neighbor for a run with these ``args``."""
        return self

    def identity(self) -> object:
        """Plain data that tells this function from others, for checkpoints."""
        return self._function.__name__

    def check_start(self, x0: State) -> None:
        """Refuse a starting state that this function, as a neighbor, could not have made."""

    def dtype_for(self, x0: State) -> np.dtype | None:
        """For an array that stands for ``x0``; None leaves it to NumPy."""
        return np.result_type(np.array(x0), np.array(self.values)) if len(self.values) else None

    def __call__(self, x: State, *args: Any) -> Any:
        function, data = self.parts(x)
        return function(x, *args, *data)


class _Bare(Bound):
    """A plain function: the user's, or one of our neighbors without settings."""

    def __init__(self, function: Function, *args: Any) -> None:
        super().__init__(function, *args)
        self.is_ours = self.takes_lists_as_arrays = is_portable(function)
        self.is_compilable = is_compilable(function)

    def parts(self, x: State) -> tuple[Function, tuple[Any, ...]]:
        if self.is_ours and isinstance(x, list | np.ndarray):
            return getattr(self._function, "native", self._function), self._data
        return super().parts(x)

    def given(self, args: tuple[Any, ...]) -> Bound:
        signature = signature_of(self._function)
        if signature is None or not (
            _requires_args(signature) or (args and _collects_args(signature))
        ):
            return self
        if not _takes(signature, 0, 0, *args):
            raise TypeError(
                "neighbor must take (x, rng), and then all of args or none; "
                f"got a function of {signature} and {len(args)} args"
            )
        return _Bare(self._function, *args)

    def identity(self) -> object:
        return super().identity() if self.is_ours else None

    def check_start(self, x0: State) -> None:
        if self.is_ours:
            self._function.check_start(x0, self.identity())  # type: ignore[attr-defined]


def as_bound(function: Function) -> Bound:
    return function if isinstance(function, Bound) else _Bare(function)


def is_compilable(function: object) -> bool:
    return is_portable(function) or is_numba_function(function)


def is_portable(function: object) -> bool:
    """False for a user's wrapper of ours, to which `functools.wraps` copies the mark."""
    return hasattr(function, "numba_source") and not hasattr(function, "__wrapped__")


def is_numba_function(function: object) -> bool:
    numba = sys.modules.get("numba")
    return (
        numba is not None
        and isinstance(function, numba.core.dispatcher.Dispatcher)
        and not function.targetoptions.get("forceobj")
    )


def rng_passing(neighbor: Function) -> str:
    """How the neighbor takes the generator: by "position", by "keyword" or "not" at all."""
    if (signature := signature_of(neighbor)) is None:
        return "position"
    takes = partial(_takes, signature)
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
    if _requires_args(signature) and "rng" not in names[1:]:
        return "position"
    raise TypeError(
        f"neighbor must take (x), (x, rng) or (x, rng, *args), got a function of {signature}"
    )


def signature_of(function: Function) -> inspect.Signature | None:
    try:
        return inspect.signature(getattr(function, "py_func", function))
    except (TypeError, ValueError):
        return None


def _takes(signature: inspect.Signature, /, *args: Any, **kwargs: Any) -> bool:
    try:
        signature.bind(*args, **kwargs)
    except TypeError:
        return False
    return True


def _requires_args(signature: inspect.Signature) -> bool:
    """Whether a neighbor requires more than the state and the generator."""
    parameters = signature.parameters.values()
    return sum(p.kind <= p.POSITIONAL_OR_KEYWORD and p.default is p.empty for p in parameters) > 2


def _collects_args(signature: inspect.Signature) -> bool:
    """Whether it is written as ``neighbor(x, rng, *args)``. A wrapper's bare star does not ask."""
    parameters = list(signature.parameters.values())
    if len(parameters) < 3 or parameters[2].kind is not inspect.Parameter.VAR_POSITIONAL:
        return False
    return parameters[1].name == "rng" or parameters[1].default is inspect.Parameter.empty


def with_rng(neighbor: Function, passing: str) -> Function:
    """The neighbor as a function of ``(x, rng)``."""
    if passing == "keyword":
        return lambda x, rng: neighbor(x, rng=rng)
    if passing == "position":
        return neighbor

    def ignoring_rng(x: State, rng: np.random.Generator) -> State:
        return neighbor(x)

    return portable(ignoring_rng) if is_compilable(neighbor) else ignoring_rng


class Fields:
    """A base for dataclasses of floats with slots, which the compiled loop holds as a record."""

    __slots__: tuple[str, ...] = ()
    _read_all: ClassVar[attrgetter]

    def __init_subclass__(cls) -> None:
        if cls.__slots__:
            cls._read_all = attrgetter(*cls.__slots__)

    def dump(self) -> tuple[float, ...]:
        return self._read_all(self)

    def load(self, values: tuple[float, ...]) -> None:
        for name, value in zip(self.__slots__, values, strict=True):
            setattr(self, name, value)

    def snapshot(self) -> dict[str, float]:
        return dict(zip(self.__slots__, self.dump(), strict=True))

    def restore(self, data: dict[str, float]) -> None:
        """A field that an earlier release did not have keeps its value."""
        self.load(tuple(data.get(name, getattr(self, name)) for name in self.__slots__))

    def __setstate__(self, state: tuple[None, dict[str, float]]) -> None:
        type(self).__init__(self)
        self.restore(state[1])
