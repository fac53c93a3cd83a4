"""What the finished trials amount to: scores for the table, ranks, and a report of failures."""

import math
import warnings
from collections import Counter
from typing import Any

import numpy as np
from scipy.stats import rankdata
from sklearn.exceptions import FitFailedWarning

from .trial import Scores, Trial, all_fits, pick


class AllFitsFailedError(ValueError, TypeError):
    """Also a TypeError, which is what scikit-learn's checks expect for data of a wrong type."""


def table_rows(trials: list[Trial], metrics: list[str], error_score: float) -> list[dict[str, Any]]:
    def filled(scores: Scores) -> dict[str, float]:
        return {metric: pick(scores, metric, error_score) for metric in metrics}

    return [
        {**fit, "test_scores": filled(fit["test"]), "train_scores": filled(fit["train"])}
        for fit in all_fits(trials)
    ]


def rerank(table: dict[str, Any], trials: list[Trial], metrics: list[str]) -> None:
    """Put failed candidates last, even where `error_score` is above every real score."""
    for metric in metrics:
        scores = np.array([trial.score(metric) for trial in trials])
        is_sound = ~np.isnan(scores)
        if is_sound.any():
            ranks = table[f"rank_test_{metric}"]
            ranks[is_sound] = rankdata(-scores[is_sound], method="min")
            ranks[~is_sound] = is_sound.sum() + 1


def have_all_failed(trials: list[Trial], metric: str) -> bool:
    fits = all_fits(trials)
    return all(fit["error"] and math.isnan(pick(fit["test"], metric, math.nan)) for fit in fits)


def report_failures(trials: list[Trial], metric: str, error_score: Any) -> None:
    """Raise if nothing worked, and warn once if something did not."""
    fits = all_fits(trials)
    errors = Counter(fit["error"] for fit in fits if fit["error"])
    details = "".join(f"\n{'-' * 80}\n{n} fits failed with:\n{text}" for text, n in errors.items())
    advice = "Set error_score='raise' to debug the first failure."
    if have_all_failed(trials, metric):
        raise AllFitsFailedError(f"All the {len(fits)} fits failed. {advice}{details}")
    if errors:
        warnings.warn(
            f"{errors.total()} fits failed out of a total of {len(fits)}, in fitting or scoring. "
            f"Their scores are set to {error_score} and their candidates rank last. "
            f"{advice}{details}",
            FitFailedWarning,
            stacklevel=2,
        )
    elif n_odd := sum(not math.isfinite(pick(fit["test"], metric, math.nan)) for fit in fits):
        warnings.warn(
            f"{n_odd} of the {len(fits)} test scores are non-finite. "
            "A candidate with a NaN score ranks last.",
            UserWarning,
            stacklevel=2,
        )
