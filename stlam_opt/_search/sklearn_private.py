"""Every use of scikit-learn's private API, behind names of our own.

`BaseSearchCV` supplies prediction, tags and metadata routing. Its `fit` is not used: that splits
the data anew and rebuilds the whole table for each batch, and raises if one batch fails.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from numbers import Integral, Real
from traceback import format_exc
from typing import Any

import numpy as np
from sklearn.base import _fit_context, clone
from sklearn.metrics._scorer import _MultimetricScorer
from sklearn.model_selection._search import BaseSearchCV
from sklearn.model_selection._validation import _fit_and_score
from sklearn.utils._param_validation import Interval
from sklearn.utils.validation import _check_method_params

from .space import Params
from .trial import Fit, FitJob, Folds, Scores

checks_parameters = _fit_context(prefer_skip_nested_validation=False)


class SearchBase(BaseSearchCV):
    _parameter_constraints: dict = {
        **BaseSearchCV._parameter_constraints,
        "param_distributions": [dict, list],
        "n_iter": [Interval(Integral, 1, None, closed="left")],
        "random_state": ["random_state"],
        "initial_params": [list, tuple, dict, None],
        "batch_size": [Interval(Integral, 1, None, closed="left")],
        "max_time": [Interval(Real, 0, math.inf, closed="right"), None],
        "target_score": [Interval(Real, -math.inf, math.inf, closed="both"), None],
    }

    def _scorers(self) -> tuple[Any, Any]:
        """One callable that gives every score, and what users see as `scorer_`."""
        scorer, _ = self._get_scorers()
        return scorer, scorer._scorers if isinstance(scorer, _MultimetricScorer) else scorer

    def _route(self, X: Any, params: Params) -> tuple[Params, Params, Params]:
        """Share out the keywords of `fit` among the estimator, the scorer and the splitter."""
        routed = self._get_routed_params_for_fit(_check_method_params(X, params=params))
        return dict(routed.estimator.fit), dict(routed.scorer.score), dict(routed.splitter.split)

    def _tabulate(self, candidates: list[Params], rows: list[dict[str, Any]]) -> dict[str, Any]:
        """`cv_results_`, from a row per fit: `test_scores`, `train_scores` and the two times."""
        with warnings.catch_warnings(), np.errstate(invalid="ignore"):
            warnings.filterwarnings("ignore", "One or more of the .* scores are non-finite")
            return self._format_results(candidates, self.n_splits_, rows)

    def _best_index(self, metric: str) -> int:
        return self._select_best_index(self.refit, metric, self.cv_results_)


@dataclass
class FoldFitter:
    """Makes jobs that fit and score one candidate on one fold, in any process."""

    estimator: Any
    X: Any
    y: Any
    folds: Folds
    scorer: Any
    fit_params: Params
    score_params: Params
    return_train_score: bool
    raises: bool
    verbose: int

    def job(self, params: Params, fold: int, **reporting: Any) -> FitJob:
        train, test = self.folds[fold]
        fit_and_score = partial(
            _fit_and_score,
            clone(self.estimator),
            self.X,
            self.y,
            train=train,
            test=test,
            verbose=self.verbose,
            parameters=params,
            fit_params=self.fit_params,
            score_params=self.score_params,
            return_train_score=self.return_train_score,
            return_times=True,
            split_progress=(fold, len(self.folds)),
            **reporting,
        )
        return partial(_run_job, fit_and_score, self.scorer, self.raises)


def _run_job(fit_and_score: Callable, scorer: Any, raises: bool) -> Fit:
    guard = _GuardedScorer(scorer)
    if raises:
        outcome = fit_and_score(scorer=scorer, error_score="raise")
    else:
        outcome = fit_and_score(scorer=guard, error_score=_FAILED)
    return Fit(
        test=_as_scores(outcome["test_scores"]),
        train=_as_scores(outcome.get("train_scores", _FAILED)),
        fit_time=outcome["fit_time"],
        score_time=outcome["score_time"],
        error=outcome["fit_error"] or guard.error,
    )


class _Failed(float):
    """A NaN that can be told from one that a scorer returned."""


_FAILED = _Failed("nan")


def _as_scores(scores: Any) -> Scores:
    if isinstance(scores, dict):
        return {name: None if s is _FAILED else float(s) for name, s in scores.items()}
    return None if scores is _FAILED else float(scores)


class _GuardedScorer:
    """Keeps a scorer's error for the summary, where scikit-learn would warn at every fold."""

    def __init__(self, scorer: Any) -> None:
        self._scorer = scorer
        self.error: str | None = None

    def __repr__(self) -> str:
        return repr(self._scorer)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        try:
            scores = self._scorer(*args, **kwargs)
        except Exception:
            self.error = format_exc()
            return _FAILED
        if isinstance(self._scorer, _MultimetricScorer):
            for name, score in scores.items():
                if isinstance(score, str):  # that metric's traceback
                    self.error, scores[name] = score, _FAILED
        return scores


class Callbacks:
    """Reports to the callbacks of `set_callbacks`, which scikit-learn has from 1.9."""

    def __init__(self, search: SearchBase, X: Any, y: Any, params: Params) -> None:
        weights = params.get("sample_weight")
        metadata = None if weights is None else {"sample_weight": weights}
        self._search = search
        self._data = {"estimator": search, "X": X, "y": y, "metadata": metadata}
        self._root: Any = None
        if hasattr(search, "_skl_callbacks") or hasattr(search, "_parent_callback_ctx"):
            self._root = search._init_callback_context(max_subtasks=1 + bool(search.refit))
            self._root.call_on_fit_task_begin(**self._data)

    @contextmanager
    def searching(self, n_iter: int, n_folds: int) -> Iterator[Callable[[int, int], Params]]:
        """Gives a function from a candidate's and a fold's index to keywords for a job."""
        if self._root is None:
            yield lambda index, fold: {}
            return
        n_fits = n_iter * n_folds
        task = self._root.subcontext("search", max_subtasks=n_fits, sequential_subtasks=False)
        task.call_on_fit_task_begin(estimator=self._search)
        # All made now, because the tree must not grow while joblib pickles it.
        fits = [task.subcontext("candidate-split-evaluation", number) for number in range(n_fits)]
        yield lambda index, fold: {
            "caller": self._search,
            "callback_ctx": fits[index * n_folds + fold],
        }
        task.call_on_fit_task_end(estimator=self._search)

    @contextmanager
    def refitting(self, estimator: Any) -> Iterator[None]:
        if self._root is None:
            yield
            return
        task = self._root.subcontext("refit-with-best-params")
        with task.propagate_callback_context(estimator):
            task.call_on_fit_task_begin(**self._data)
            yield
        task.call_on_fit_task_end(**self._data)

    def finish(self) -> None:
        if self._root is not None:
            self._root.call_on_fit_task_end(**self._data)
