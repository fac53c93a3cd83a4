"""The record of a candidate and its fits."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias, TypedDict

import numpy as np

from .space.space import Params

Data: TypeAlias = Any  # X or y: whatever scikit-learn can index
ErrorScore = float | Literal["raise"]
Folds = list[tuple[np.ndarray, np.ndarray]]  # rows to train on, rows to test on

# A number, or a dict of them for several metrics. None stands where fitting or scoring failed.
Scores = float | dict[str, float | None] | None


class Fit(TypedDict):
    """One candidate on one fold. Checkpoints hold these as they are, so keep the keys."""

    test: Scores
    train: Scores
    fit_time: float
    score_time: float
    error: str | None


FitJob = Callable[[Data, Data], Fit]  # of X and y


class Standing(NamedTuple):
    """What candidates are ordered by, best first. A fold that fails for all changes no order."""

    n_failed: int  # folds without a score
    cost: float  # minus the mean score of the others

    @classmethod
    def of(cls, scores: np.ndarray) -> "Standing":
        sound = scores[~np.isnan(scores)]
        return cls(len(scores) - len(sound), -float(sound.mean()) if sound.size else math.inf)


@dataclass
class Trial:
    params: Params
    fits: list[Fit | None]  # one per fold; None until it is done, or if it is skipped
    standing: Standing | None = None  # None until the trial is finished; a forecast if pruned
    is_pruned: bool = False

    @property
    def score(self) -> float:
        """The mean test score that steers the search; NaN unless every fold has one."""
        if self.standing is None or self.standing.n_failed or self.is_pruned:
            return math.nan
        return -self.standing.cost

    def fold_scores(self, metric: str) -> np.ndarray:
        """The test scores, with NaN for a fold that is not done, failed, or scored -inf."""
        scores = np.array([pick(fit and fit["test"], metric, math.nan) for fit in self.fits], float)
        return np.where(scores > -math.inf, scores, math.nan)


def pick(scores: Scores, metric: str, if_failed: float) -> float:
    score = scores.get(metric) if isinstance(scores, dict) else scores
    return if_failed if score is None else score


def has_failed(fit: Fit) -> bool:
    """Whether an error left it without a test score under any metric."""
    test = fit["test"]
    scores = test.values() if isinstance(test, dict) else [test]
    return bool(fit["error"]) and all(score is None for score in scores)


def all_fits(trials: list[Trial]) -> list[Fit]:
    return [fit for trial in trials for fit in trial.fits if fit]


def metric_names(fits: list[Fit]) -> list[str]:
    """The keys of the scorer's dict; none if it returns a number."""
    return next((list(fit["test"]) for fit in fits if isinstance(fit["test"], dict)), [])
