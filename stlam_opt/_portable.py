"""Code and data that run as they are in CPython, and compiled when Numba is asked.

Nothing here imports Numba.
"""

from collections.abc import Callable
from operator import attrgetter
from typing import Any, ClassVar, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


def portable(function: Function) -> Function:
    """Mark a function that Numba can compile. It may call other portable functions."""
    function.numba_source = function  # type: ignore[attr-defined]
    return function


def compiled_as(source: Callable[..., Any]) -> Callable[[Function], Function]:
    """Mark a function that Numba replaces by ``source``: a loop, say, where CPython needs NumPy."""

    def mark(function: Function) -> Function:
        function.numba_source = source  # type: ignore[attr-defined]
        return function

    return mark


class Bound:
    """A portable function with its last arguments filled in.

    The compiled loop takes them at run time, so that new data needs no new compilation.
    """

    def __init__(self, function: Callable[..., Any], *data: Any) -> None:
        self._function, self._data = function, data

    def parts(self, x: Any) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        """The function and the data that serve states like ``x``."""
        return self._function, self._data

    def identity(self) -> Any:
        """Plain data that tells this function from others, for checkpoints."""
        return self._function.__name__

    def check_start(self, x0: Any) -> None:
        """Refuse a starting state that this function, as a neighbor, could not have made."""

    def __call__(self, x: Any, *args: Any) -> Any:
        function, data = self.parts(x)
        return function(x, *args, *data)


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
        self.load(tuple(data[name] for name in self.__slots__))
