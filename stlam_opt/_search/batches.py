"""How many candidates are under way at once, and so which results each one can build on.

That depends on a candidate's place alone, never on which fit ends first, so a search repeats.
"""

import math
from typing import NamedTuple

from .notices import warn

# With "auto", the workers stay busy beside a fit that takes this many times as long as most.
_SLACK = 2.5


class Batches(NamedTuple):
    size: int
    is_sliding: bool  # a candidate starts as soon as the one `size` places before it is done

    def n_known(self, index: int, n_opening: int) -> int:
        """How many of the first candidates this one waits for, to learn from their results."""
        place = self.size - 1 if self.is_sliding else (index - n_opening) % self.size
        return max(index - place, 0)


def plan_batches(batch_size: int | str, n_workers: int, n_folds: int, prunes: bool) -> Batches:
    if not isinstance(batch_size, str):
        return Batches(batch_size, is_sliding=False)
    if n_workers == 1:
        return Batches(1, is_sliding=True)
    size = math.ceil(_SLACK * n_workers / n_folds)
    # A candidate that may be pruned fits its folds in turn.
    return Batches(max(size, 2 * n_workers if prunes else 2), is_sliding=True)


def warn_of_idle_workers(n_workers: int, n_folds: int, prunes: bool) -> None:
    """For a search that goes one candidate at a time."""
    n_busy = 1 if prunes else n_folds
    if n_workers > 2 * n_busy:
        warn(
            f"{n_workers - n_busy} of the {n_workers} workers will sit idle for most of the "
            'search, which fits one candidate at a time. Set batch_size="auto" to keep them busy.'
        )
