"""scikit-learn's private API, behind names of our own. That of callbacks is in `callbacks`.

`BaseSearchCV` supplies prediction, tags and metadata routing. Its `fit` is not used: that splits
the data anew and rebuilds the whole table for each batch, and raises if one batch fails.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from numbers import Integral, Real
from traceback import format_exc
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator, _fit_context, clone
from sklearn.metrics._scorer import _MultimetricScorer
from sklearn.model_selection._search import BaseSearchCV
from sklearn.model_selection._validation import _fit_and_score
from sklearn.utils import Bunch
from sklearn.utils._param_validation import Interval, StrOptions
from sklearn.utils.parallel import delayed
from sklearn.utils.validation import _check_method_params

from ..._common.aliases import Function
from ..space.space import Params
from ..trial import Data, ErrorScore, Fit, FitJob, Folds, Scores

checks_parameters = _fit_context(prefer_skip_nested_validation=False)


class SearchBase(BaseSearchCV):
    _parameter_constraints: dict = {
        **BaseSearchCV._parameter_constraints,
        "param_distributions": [dict, list],
        "n_iter": [Interval(Integral, 1, None, closed="left")],
        "random_state": ["random_state"],
        "initial_params": [list, tuple, dict, None],
        "batch_size": [Interval(Integral, 1, None, closed="left"), StrOptions({"auto"}), None],
        "n_iter_no_change": [Interval(Integral, 1, None, closed="left"), None],
        "param_filter": [callable, None],
        "prune": ["boolean"],
        "steer_by": [str, None],
        "max_time": [Interval(Real, 0, math.inf, closed="right"), None],
        "max_fit_time": [Interval(Real, 0, math.inf, closed="right"), None],
        "target_score": [Interval(Real, -math.inf, math.inf, closed="both"), None],
    }

    def _scorers(self) -> tuple[Any, Any]:
        """One callable that gives every score, and what users see as `scorer_`."""
        scorer, _ = self._get_scorers()
        return scorer, scorer._scorers if isinstance(scorer, _MultimetricScorer) else scorer

    def _route(self, X: Data, params: Params) -> Bunch:
        """Share out the keywords of `fit`: to `estimator.fit`, `scorer.score` and so on."""
        return self._get_routed_params_for_fit(_check_method_params(X, params=params))

    def _tabulate(self, candidates: list[Params], rows: list[dict[str, Any]]) -> dict[str, Any]:
        """`cv_results_`, from a row per fit: `test_scores`, `train_scores` and the two times."""
        with warnings.catch_warnings(), np.errstate(invalid="ignore"):
            warnings.filterwarnings("ignore", "One or more of the .* scores are non-finite")
            return self._format_results(candidates, self.n_splits_, rows)

    def _best_row(self, table: dict[str, Any], metric: str) -> int:
        return self._select_best_index(self.refit, metric, table)


def task_maker() -> Callable[[Callable[[], Any]], Any]:
    """Gives a function that makes joblib tasks, which run under the settings in force now."""
    config, filters = get_config(), list(warnings.filters)

    def as_task(function: Callable[[], Any]) -> Any:
        call, args, keywords = delayed(function)()
        if hasattr(call, "with_config"):  # up to 1.6
            return call.with_config(config), args, keywords
        return call.with_config_and_warning_filters(config, filters), args, keywords

    return as_task


@dataclass
class FoldFitter:
    """Makes jobs that fit and score one candidate on one fold, in any process."""

    estimator: BaseEstimator
    folds: Folds
    scorer: Function
    fit_params: Params
    score_params: Params
    return_train_score: bool
    error_score: ErrorScore
    verbose: int
    n_candidates: int

    def job(self, params: Params, index: int, fold: int, **reporting: Any) -> FitJob:
        train, test = self.folds[fold]
        fit_and_score = partial(
            _fit_and_score,
            clone(self.estimator),
            train=train,
            test=test,
            verbose=self.verbose,
            parameters=params,
            fit_params=self.fit_params,
            score_params=self.score_params,
            return_train_score=self.return_train_score,
            return_times=True,
            split_progress=(fold, len(self.folds)),
            candidate_progress=(index, self.n_candidates),
            **reporting,
        )
        return partial(_run_job, fit_and_score, self.scorer, self.error_score)


def _run_job(
    fit_and_score: Callable, scorer: Function, error_score: ErrorScore, X: Data, y: Data
) -> Fit:
    if error_score == "raise":
        outcome = fit_and_score(X, y, scorer=scorer, error_score="raise")
        error = None
    else:
        guard = _GuardedScorer(scorer, _Failed(error_score))
        outcome = fit_and_score(X, y, scorer=guard, error_score=_Failed(error_score))
        if guard.fatal:
            raise guard.fatal
        error = outcome["fit_error"] or guard.error
    return Fit(
        test=_as_scores(outcome["test_scores"]),
        train=_as_scores(outcome.get("train_scores", _Failed())),
        fit_time=outcome["fit_time"],
        score_time=outcome["score_time"],
        error=error,
    )


class _Failed(float):
    """An `error_score` that can be told from the same number returned by a scorer."""


def _as_scores(scores: Any) -> Scores:
    if isinstance(scores, dict):
        return {name: None if type(s) is _Failed else float(s) for name, s in scores.items()}
    return None if type(scores) is _Failed else float(scores)


class _GuardedScorer:
    """Keeps a scorer's error for the summary, where scikit-learn would warn at every fold."""

    def __init__(self, scorer: Function, failed: _Failed) -> None:
        self._scorer = scorer
        self._failed = failed
        self.error: str | None = None
        self.fatal: Exception | None = None

    def __repr__(self) -> str:
        return repr(self._scorer)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        try:
            scores = self._scorer(*args, **kwargs)
        except Exception as error:
            # It keeps each metric's own errors. In scikit-learn, any other ends the search.
            if isinstance(self._scorer, _MultimetricScorer):
                self.fatal = error
            self.error = format_exc()
            return self._failed
        if isinstance(self._scorer, _MultimetricScorer):
            for name, score in scores.items():
                if isinstance(score, str):  # that metric's traceback
                    self.error, scores[name] = score, self._failed
        return scores
