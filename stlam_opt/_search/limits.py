"""What ends a search. A limit only keeps candidates from starting, so none is ever thrown away."""

import math
import time
from dataclasses import dataclass
from typing import Literal

from .trial import Standing, Trial

StopReason = Literal["n_iter", "max_time", "target_score", "n_iter_no_change", "exhausted"]


@dataclass
class Limits:
    n_iter: int
    deadline: float
    target_score: float | None
    n_iter_no_change: int | None
    n_owed: int = 0  # candidates that are tried even if none of them is a new best

    _best: tuple[Standing, int] | None = None
    _target_index: float = math.inf

    def note(self, index: int, trial: Trial) -> None:
        """In the order of proposal, so that the order in which workers finish changes nothing."""
        assert trial.standing
        if self._best is None or trial.standing < self._best[0]:
            self._best = trial.standing, index
        if self.target_score is not None and trial.score >= self.target_score:
            self._target_index = min(self._target_index, index)

    def reason_against(self, index: int, n_awaited: int) -> StopReason | None:
        """Against starting a candidate that waits for so many others. A new best may lift it."""
        if self._target_index < n_awaited:
            return "target_score"
        if index >= self.n_iter:
            return "n_iter"
        n_since_best = index - (self._best[1] if self._best else 0)
        if self.n_iter_no_change and n_since_best > self.n_iter_no_change and index >= self.n_owed:
            return "n_iter_no_change"
        return "max_time" if index > 0 and time.monotonic() >= self.deadline else None
