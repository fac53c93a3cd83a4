"""Which results a candidate waits for, and a warning if that idles workers for no good reason."""

import math
from typing import NamedTuple

from ..notices import warn
from .annealer import FEWEST_TO_MODEL
from .batches import ONE_AT_A_TIME, Batches, plan_batches

_CLEARLY_SLOWER = 1.3  # times as long as with the advice, if all fits take equally long
_TOLERATED = 2.0  # times as long as a random search; the default gives that up for better choices
_FITS_AFTER_PRUNING = 0.5  # as a share of all
_LONGEST_FORECAST = 1000  # candidates


class Pace(NamedTuple):
    batches: Batches
    n_opening: int
    has_target: bool
    is_default: bool

    def n_known(self, index: int) -> int:
        return self.batches.n_known(index, self.n_opening)

    def n_told(self, index: int) -> int:
        """How many results this candidate is chosen from."""
        return self.n_known(index) if index >= self.n_opening else 0

    def n_awaited(self, index: int) -> int:
        """Any candidate may reach a target. By default, none is begun that this makes needless."""
        if self.has_target:
            return index if self.is_default else self.n_known(index)
        return self.n_told(index)

    def n_blind(self, n_iter: int) -> int:
        """How many candidates come before the first that is chosen from the scores."""
        later = range(self.n_opening, n_iter)
        return next((index for index in later if self.n_known(index) >= FEWEST_TO_MODEL), n_iter)


def warn_if_slow(pace: Pace, n_workers: int, n_folds: int, prunes: bool, wanted: range) -> None:
    """`wanted` has the places of the candidates that are still to be fitted."""
    n_iter, wanted = wanted.stop, wanted[:_LONGEST_FORECAST]
    n_fits = n_folds * (_FITS_AFTER_PRUNING if prunes else 1)

    def duration(pace: Pace) -> float:
        """In fits, which are handed out in order and take equally long."""
        ends, n_slots = [0.0] * (wanted.start + 1), 0.0
        for index in wanted:
            start = max(ends[pace.n_awaited(index)], n_slots // n_workers)
            n_slots = max(n_slots, start * n_workers) + n_fits
            ends.append(max(math.ceil(n_slots / n_workers), start + (n_fits if prunes else 1)))
        return ends[-1]

    if n_workers == 1 or not wanted or not (pace.is_default or pace.batches == ONE_AT_A_TIME):
        return
    auto = plan_batches("auto", n_workers, n_folds, prunes, n_iter)
    advised = Pace(auto, max(pace.n_opening, auto.size), pace.has_target, is_default=False)
    ours, theirs = duration(pace), duration(advised)
    ratio = ours / math.ceil(len(wanted) * n_folds / n_workers)
    tolerated = _TOLERATED if pace.is_default else _CLEARLY_SLOWER
    if ratio >= tolerated and ours >= _CLEARLY_SLOWER * theirs:
        warn(
            f"On {n_workers} workers this search will take about {ratio:.1f} times as long as a "
            'random search, since candidates wait for earlier scores. Set batch_size="auto" to '
            f"make it about {ours / theirs:.1f} times as fast."
        )
