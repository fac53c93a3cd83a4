"""How many candidates are under way at once, and so which results each one can build on.

That depends on a candidate's place alone, never on which fit ends first, so a search repeats.
"""

import math
from typing import NamedTuple

from .annealer import FEWEST_TO_MODEL

# With "auto", the workers stay busy beside a fit that takes this many times as long as most.
_SLACK = 2.5
_LARGEST_ROUND = 16


class Batches(NamedTuple):
    size: int
    is_sliding: bool = False  # a candidate starts as soon as the one `size` places before is done
    known_per_member: float = math.inf  # a round may grow with the results that it builds on

    def n_known(self, index: int, n_opening: int) -> int:
        """How many of the first candidates this one waits for, to learn from their results."""
        if self.is_sliding:
            return max(index - self.size + 1, 0)
        start, last = n_opening, _LARGEST_ROUND if self.known_per_member < math.inf else 0
        while (size := self._size_at(start)) < last and start + size <= index:
            start += size
        return max(index - (index - start) % size, 0)

    def _size_at(self, start: int) -> int:
        return max(min(int(start / self.known_per_member), _LARGEST_ROUND), self.size)


ONE_AT_A_TIME = Batches(1)


def _small_rounds(n_folds: int) -> Batches:
    """A member misses the others' scores, so they are as few as keep 16 workers two thirds busy."""
    return Batches(2, known_per_member=10) if n_folds >= 5 else Batches(3, known_per_member=6)


def plan_batches(
    batch_size: int | str | None, n_workers: int, n_folds: int, prunes: bool, n_iter: int
) -> Batches:
    rounds = _small_rounds(n_folds)
    if not isinstance(batch_size, str):
        return rounds if batch_size is None else Batches(batch_size)
    if n_workers == 1:
        return ONE_AT_A_TIME
    # A candidate that may be pruned fits its folds in turn.
    size = max(math.ceil(_SLACK * n_workers / n_folds), 2 * n_workers if prunes else 2)
    # The first `size - 1 + FEWEST_TO_MODEL` are blind, and at least half must not be.
    room = n_iter // 2 + 1 - FEWEST_TO_MODEL
    if room < min(size, rounds.size):
        return rounds
    return Batches(min(size, room), is_sliding=True)
