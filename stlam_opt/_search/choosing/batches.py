"""How many candidates are under way at once, and so which results each one can build on.

That depends on a candidate's place alone, never on which fit ends first, so a search repeats.
"""

import math
from typing import NamedTuple

from ..notices import warn
from .annealer import FEWEST_TO_MODEL

# With "auto", the workers stay busy beside a fit that takes this many times as long as most.
_SLACK = 2.5
_CLEARLY_SLOWER = 1.3  # times as long as a random search, if all fits take equally long
_FITS_AFTER_PRUNING = 0.5  # as a share of all


class Batches(NamedTuple):
    size: int
    is_sliding: bool  # a candidate starts as soon as the one `size` places before it is done

    def n_known(self, index: int, n_opening: int) -> int:
        """How many of the first candidates this one waits for, to learn from their results."""
        place = self.size - 1 if self.is_sliding else (index - n_opening) % self.size
        return max(index - place, 0)


def plan_batches(
    batch_size: int | str, n_workers: int, n_folds: int, prunes: bool, n_iter: int
) -> Batches:
    if not isinstance(batch_size, str):
        return Batches(batch_size, is_sliding=False)
    if n_workers == 1:
        return Batches(1, is_sliding=True)
    size = math.ceil(_SLACK * n_workers / n_folds)
    # A candidate that may be pruned fits its folds in turn.
    size = max(size, 2 * n_workers if prunes else 2)
    # The first `size - 1 + FEWEST_TO_MODEL` are blind, and at least half must not be.
    return Batches(max(min(size, n_iter // 2 + 1 - FEWEST_TO_MODEL), 1), is_sliding=True)


def warn_if_slow(n_workers: int, n_folds: int, prunes: bool, n_opening: int, n_later: int) -> None:
    """For a search that goes one candidate at a time, after an opening that is fitted at once."""
    each = _FITS_AFTER_PRUNING * n_folds if prunes else math.ceil(n_folds / n_workers)
    rounds = math.ceil(n_opening * n_folds / n_workers) + n_later * max(each, 1)
    ratio = rounds / math.ceil((n_opening + n_later) * n_folds / n_workers)
    if ratio >= _CLEARLY_SLOWER:
        warn(
            f"On {n_workers} workers this search will take about {ratio:.1f} times as long as a "
            "random search, since it fits one candidate at a time. "
            'Set batch_size="auto" to keep the workers busy.'
        )
