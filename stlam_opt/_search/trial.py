"""The record of a candidate and its fits."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np

from .space import Params

Folds = list[tuple[Any, Any]]  # rows to train on, rows to test on

# A number, or a dict of them for several metrics. None stands where fitting or scoring failed.
Scores = float | dict[str, float | None] | None


class Fit(TypedDict):
    """One candidate on one fold. Checkpoints hold these as they are, so keep the keys."""

    test: Scores
    train: Scores
    fit_time: float
    score_time: float
    error: str | None


FitJob = Callable[[], Fit]


@dataclass
class Trial:
    params: Params
    fits: list[Fit | None]  # one per fold; None until it is done

    @property
    def is_finished(self) -> bool:
        return None not in self.fits

    def score(self, metric: str) -> float:
        """The mean test score of a finished trial; NaN if any fold has none."""
        scores = [pick(fit["test"], metric, math.nan) for fit in self.fits if fit]
        with np.errstate(invalid="ignore"):  # NumPy's sum, to agree with the table to the last bit
            return float(np.sum(scores)) / len(scores)


def pick(scores: Scores, metric: str, if_failed: float) -> float:
    score = scores.get(metric) if isinstance(scores, dict) else scores
    return if_failed if score is None else score


def all_fits(trials: list[Trial]) -> list[Fit]:
    return [fit for trial in trials for fit in trial.fits if fit]


def metric_names(fits: list[Fit]) -> list[str]:
    """The keys of the scorer's dict; none if it returns a number."""
    return next((list(fit["test"]) for fit in fits if isinstance(fit["test"], dict)), [])
