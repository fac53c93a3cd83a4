"""Whether a candidate's first folds show that it will very likely lose."""

import heapq
import math

import numpy as np

from ..trial import Standing, Trial

N_UNPRUNED = 3  # the first candidates get every fold, to show how the folds differ
_N_LEADERS = 6
_ROUNDING = 1e-12
_MARGIN = 0.5  # in standard errors of the forecast


def losing_forecast(trial: Trial, earlier: list[Trial], metric: str) -> Standing | None:
    """The standing that the trial is heading for, if that is too far behind the best one.

    Some folds are harder than others for all, so each score is taken relative to the leaders'
    mean on its fold. How far the leaders stray from that pattern gives the forecast's error.
    """
    complete = ((t.standing, i) for i, t in enumerate(earlier) if t.standing and not t.is_pruned)
    top = heapq.nsmallest(_N_LEADERS, complete)
    best = top[0][0]
    table = np.array([earlier[index].fold_scores(metric) for _, index in top])
    usable = ~np.isnan(table[0])
    leaders = table[np.isfinite(table[:, usable]).all(axis=1)][:, usable]
    is_done = np.array([fit is not None for fit in trial.fits])[usable]
    scores = trial.fold_scores(metric)[usable][is_done]
    # A candidate that failed gets all its folds, and stands in the table as a failure.
    if len(leaders) < 2 or is_done.all() or not scores.size or not np.isfinite(scores).all():
        return None
    # Level with the best so far is never a loss, whatever the pattern: a score may have a ceiling.
    theirs = leaders[0, is_done]
    if scores.sum() >= theirs.sum() - _ROUNDING * abs(theirs).sum():
        return None

    pattern = leaders.mean(axis=0) - leaders.mean()
    strays = leaders - leaders.mean(axis=1, keepdims=True) - pattern
    n_leaders, n_folds = leaders.shape
    variance = (strays**2).sum() / ((n_leaders - 1) * (n_folds - 1))
    error = math.sqrt(variance * (1 / len(scores) - 1 / n_folds))
    cost = -float((scores - pattern[is_done]).mean())
    return Standing(best.n_failed, cost) if cost - _MARGIN * error > best.cost else None
