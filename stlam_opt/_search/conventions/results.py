"""What the finished trials amount to: scores for the table, ranks, and a report of failures."""

import math
from bisect import bisect_left
from collections import Counter
from typing import Any

import numpy as np
from sklearn.exceptions import FitFailedWarning

from ..notices import warn
from ..trial import ErrorScore, Fit, Scores, Standing, Trial, all_fits, has_failed, pick

_PRUNED = Fit(test=math.nan, train=math.nan, fit_time=0.0, score_time=0.0, error=None)
_AFTER_OVERDUE = Fit(test=None, train=None, fit_time=0.0, score_time=0.0, error=None)


class AllFitsFailedError(ValueError, TypeError):
    """Also a TypeError, which is what scikit-learn's checks expect for data of a wrong type."""


def table_rows(trials: list[Trial], metrics: list[str], error_score: float) -> list[dict[str, Any]]:
    def filled(scores: Scores) -> dict[str, float]:
        return {metric: pick(scores, metric, error_score) for metric in metrics}

    return [
        {**fit, "test_scores": filled(fit["test"]), "train_scores": filled(fit["train"])}
        for trial in trials
        for fit in (fit or (_PRUNED if trial.is_pruned else _AFTER_OVERDUE) for fit in trial.fits)
    ]


def retime(table: dict[str, Any], trials: list[Trial]) -> None:
    """Time each candidate that skipped folds by the fits that it had."""
    for row in np.flatnonzero([None in trial.fits for trial in trials]):
        times = [(fit["fit_time"], fit["score_time"]) for fit in all_fits([trials[row]])]
        table["mean_fit_time"][row], table["mean_score_time"][row] = np.mean(times, axis=0)
        table["std_fit_time"][row], table["std_score_time"][row] = np.std(times, axis=0)


def rerank(table: dict[str, Any], trials: list[Trial], metrics: list[str]) -> None:
    """Rank by standing, so that no `error_score` lets a failure win.

    Pruned candidates share the place behind the complete ones that have the fewest failures.
    """
    for metric in metrics:
        standings = [None if t.is_pruned else Standing.of(t.fold_scores(metric)) for t in trials]
        behind = (min(filter(None, standings)).n_failed + 0.5, 0.0)
        keys = [standing or behind for standing in standings]
        ordered = sorted(keys)
        table[f"rank_test_{metric}"][:] = [bisect_left(ordered, key) + 1 for key in keys]


def take_rows(table: dict[str, Any], rows: np.ndarray) -> dict[str, Any]:
    return {
        name: [column[row] for row in rows] if isinstance(column, list) else column[rows]
        for name, column in table.items()
    }


def have_all_failed(trials: list[Trial]) -> bool:
    return all(map(has_failed, all_fits(trials)))


def report_failures(trials: list[Trial], error_score: ErrorScore) -> None:
    """Raise if nothing worked, and warn once of each kind of thing that did not."""
    fits = all_fits(trials)
    errors = Counter(fit["error"] for fit in fits if fit["error"])
    details = "".join(f"\n{'-' * 80}\n{n} fits failed with:\n{text}" for text, n in errors.items())
    advice = "Set error_score='raise' to debug the first failure."
    if have_all_failed(trials):
        raise AllFitsFailedError(f"All the {len(fits)} fits failed. {advice}{details}")
    if errors:
        warn(
            f"{errors.total()} fits failed out of a total of {len(fits)}, in fitting or scoring. "
            f"The scores that they did not give are set to {error_score}. Under each metric, "
            f"candidates with fewer failed test scores rank first. {advice}{details}",
            FitFailedWarning,
        )
    _report_non_finite("test", [fit["test"] for fit in fits])
    _report_non_finite("train", [fit["train"] for fit in fits])


def _report_non_finite(rows: str, outcomes: list[Scores]) -> None:
    """Of the scores that a scorer returned. Those of failed fits have their own warning."""
    counts = Counter(
        name
        for scores in outcomes
        for name, score in (scores if isinstance(scores, dict) else {"score": scores}).items()
        if score is not None and not math.isfinite(score)
    )
    if counts:
        cases = ", ".join(f"{name!r} in {n} of {len(outcomes)} fits" for name, n in counts.items())
        warn(f"One or more of the {rows} scores are non-finite: {cases}.")
