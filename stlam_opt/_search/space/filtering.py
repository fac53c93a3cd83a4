"""The user's `param_filter`, and how long to look for candidates that pass it."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from ..._common.inputs.arguments import describe
from .space import Params, Space

_ROUNDS, _DRAWS_PER_ROUND = 24, 128
_MOST_LISTED = 20_000  # a finite space up to this size is gone through whole


class Filter:
    def __init__(self, param_filter: Callable[[Params], bool] | None) -> None:
        self._function = param_filter

    def __bool__(self) -> bool:
        return self._function is not None

    def allows(self, params: Params) -> bool:
        try:
            answer = True if self._function is None else self._function(dict(params))
        except Exception as error:
            error.add_note(f"param_filter was given the candidate {params}.")
            raise
        if answer is None or np.ndim(answer) or answer not in (False, True):
            raise TypeError(
                f"param_filter must return True or False; got {describe(answer)} for {params}."
            )
        return bool(answer)


def last_resorts(space: Space, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Points to try, where a filter has refused all the better suggestions."""
    for _ in range(_ROUNDS):
        yield from space.sample(rng.integers(len(space.branches), size=_DRAWS_PER_ROUND), rng)
    if space.size <= _MOST_LISTED:
        yield from islice(space.grid(_MOST_LISTED), _MOST_LISTED)
