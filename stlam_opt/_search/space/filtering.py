"""The user's `param_filter`, and how long to look for candidates that pass it."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..._common.inputs.arguments import describe
from .space import Params, Space

MOST_DRAWS = 20_000  # from each dict; one that has no more candidates is gone through whole
_DRAWS_PER_ROUND = 128
_ROUNDS_NEARBY = 24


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


def draws_from(space: Space, branch: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Random points of one dict, and then all of its points if they are not too many."""
    size = space.branch_sizes[branch]
    for _ in range(math.ceil(min(size, MOST_DRAWS) / _DRAWS_PER_ROUND)):
        yield from space.sample(np.full(_DRAWS_PER_ROUND, branch), rng)
    if size <= MOST_DRAWS:
        yield from space.grid(MOST_DRAWS, [branch])


def last_resorts(space: Space, known: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Points to try where the filter has refused all better ones. It has allowed the `known`."""
    yield from space.sample(rng.integers(len(space.branches), size=_DRAWS_PER_ROUND), rng)
    for _ in range(_ROUNDS_NEARBY):
        yield from space.neighbors(rng.choice(known, _DRAWS_PER_ROUND), rng)
    for branch in rng.permutation(len(space.branches)):
        yield from draws_from(space, branch, rng)
