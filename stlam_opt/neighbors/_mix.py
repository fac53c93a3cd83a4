"""One neighbor from several."""

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from .._common.aliases import Function
from .._common.inputs.arguments import describe
from .._portable import Bound, as_bound, is_compilable, portable, rng_passing, with_rng
from ._elements import reassign
from ._forms import Form
from ._gaussian import gaussian


def mix(
    *neighbors: Callable[..., Any], weights: ArrayLike | None = None
) -> Callable[[Any, Generator], Any]:
    """Make a neighbor that uses one of several at each step: ours or your own, but no `Move`.

    Parameters
    ----------
    *neighbors : callable
        The neighbors to draw from.
    weights : array_like, optional
        How often each is drawn. They need not add up to 1, and by default they are equal.

    Returns
    -------
    callable
        The neighbor.

    Examples
    --------
    >>> import numpy as np
    >>> from stlam_opt import neighbors
    >>> step = neighbors.mix(neighbors.gaussian(0.01), neighbors.gaussian(1), weights=[9, 1])
    >>> len(step([0.0, 0.0], np.random.default_rng()))
    2
    """
    return _Mix(neighbors, weights)


class _Mix(Bound):
    def __init__(self, neighbors: tuple[Any, ...], weights: ArrayLike | None) -> None:
        lacks_settings = any(n is f for n in neighbors for f in (gaussian, mix, reassign))
        if not neighbors or not all(map(callable, neighbors)) or lacks_settings:
            raise TypeError(
                "mix takes one or more neighbors, as in mix(swap, gaussian(0.1)), and no Move; "
                f"got {describe(neighbors)}"
            )
        rule = (
            f"weights must be {len(neighbors)} finite numbers, none negative and not all 0, "
            f"got {describe(weights)}"
        )
        weights = np.ones(len(neighbors)) if weights is None else np.asarray(weights)
        if weights.dtype.kind not in "iuf":
            raise TypeError(rule)
        if weights.shape != (len(neighbors),) or not (
            weights.min() >= 0 and 0 < weights.sum() < np.inf
        ):
            raise ValueError(rule)
        self._weights = weights[weights > 0].astype(float).tolist()
        used = [neighbor for neighbor, weight in zip(neighbors, weights, strict=True) if weight]
        self._members = [(as_bound(neighbor), rng_passing(neighbor)) for neighbor in used]
        self.is_ours = all(member.is_ours for member, _ in self._members)
        self.is_compilable = all(m.is_compilable and how != "keyword" for m, how in self._members)
        self.values = [value for member, _ in self._members for value in member.values]

    def parts(self, x: Any) -> tuple[Function, tuple[Any, ...]]:
        """A chain of choices: the first member, or else the mix of the rest."""
        rest: Any = None
        total = 0.0
        for (member, passing), weight in zip(self._members[::-1], self._weights[::-1], strict=True):
            function, data = member.parts(x)
            function = with_rng(function, passing)
            total = total + weight
            if rest is not None:
                function = _either(function, rest[0])
                data = (weight / total, data, rest[1])
            rest = function, data
        return rest

    def given(self, args: tuple[Any, ...]) -> Bound:
        twin = copy(self)
        twin._members = [(member.given(args), passing) for member, passing in self._members]
        return twin

    def __call__(self, x: Form, rng: Generator, *args: Any) -> Form:  # type: ignore[override]
        return Bound.__call__(self.given(args) if args else self, x, rng)

    def identity(self) -> list[object]:
        return ["mix", [member.identity() for member, _ in self._members], self._weights]

    def check_start(self, x0: Any) -> None:
        for member, _ in self._members:
            member.check_start(x0)


def _either(first: Function, second: Function) -> Function:
    def either(
        x: Form,
        rng: Generator,
        chance: float,
        first_data: tuple[object, ...],
        second_data: tuple[object, ...],
    ) -> Form:
        if rng.random() < chance:
            return first(x, rng, *first_data)
        return second(x, rng, *second_data)

    return portable(either) if is_compilable(first) and is_compilable(second) else either
