"""The front end: scikit-learn's conventions around the search loop."""

import math
import time
from collections.abc import Iterator
from contextlib import ExitStack, nullcontext, suppress
from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn import get_config
from sklearn.base import clone, is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils import check_random_state, indexable

from .._common.errors import attach_result
from . import checks, results
from .annealer import Annealer
from .loop import SearchLoop, make_parallel
from .progress import progress_bar
from .saving import open_saved_search
from .sklearn_private import Callbacks, FoldFitter, SearchBase, checks_parameters
from .space import Params, Space, as_dicts
from .trial import FitJob, Folds, all_fits, metric_names


class SelfTuningLamSearchCV(SearchBase):
    """Hyperparameter search by annealing, with the interface of ``RandomizedSearchCV``.

    After a few random candidates, each step draws neighbours of the best and the current
    candidate, and cross-validates the one that a Gaussian process rates highest. The
    Self-Tuning Lam schedule decides whether it becomes the current candidate. All candidates
    see the same folds, and none is fitted twice.

    Parameters
    ----------
    estimator : estimator
        The model to tune.
    param_distributions : dict or list of dicts
        Maps parameter names to lists, ranges, arrays, SciPy distributions or any object with
        ``rvs``. Numbers are taken as ordered, other values as categories. With a list of dicts,
        each is tried.
    n_iter : int, default=30
        The number of candidates, ``initial_params`` included.
    scoring, n_jobs, cv, pre_dispatch, return_train_score
        As in ``RandomizedSearchCV``.
    refit : bool, str or callable, default=True
        As in ``RandomizedSearchCV``. With several metrics it must name one, which the search
        then maximises.
    verbose : int, default=0
        From 1, a progress bar with the best score. From 2, also a line per fit.
    random_state : int, RandomState or None, default=None
        An int fixes the candidates, for any ``n_jobs``, if the scores are repeatable.
    error_score : "raise" or float, default=nan
        The score recorded where fitting or scoring fails. Such a candidate ranks last.
    initial_params : list of dicts, default=None
        Candidates to try first, exactly as given. They may leave parameters out, or lie outside
        the space; ``{}`` is the estimator as it stands.
    batch_size : int, default=1
        Candidates proposed and evaluated at once. Raise it when there are more workers than
        folds. The result depends on it.
    max_time : float, default=None
        Seconds after which no further candidate is started. The first one always is, and the
        refit comes on top.
    target_score : float, default=None
        Stop at the first candidate whose mean test score is at or above it.
    checkpoint : path, default=None
        A file that keeps the finished fits. It is saved every 10 seconds, at Ctrl-C and at the
        end, and the same call resumes from it.

    Attributes
    ----------
    cv_results_ : dict of arrays
        As in ``RandomizedSearchCV``, with rows in the order in which they were proposed.
    best_estimator_, best_score_, best_params_, best_index_, scorer_, n_splits_, refit_time_, \
multimetric_, classes_, n_features_in_, feature_names_in_
        As in ``RandomizedSearchCV``.

    Examples
    --------
    >>> from scipy.stats import loguniform
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.svm import SVC
    >>> from stlam_opt import SelfTuningLamSearchCV
    >>> space = {"C": loguniform(1e-2, 1e3), "gamma": loguniform(1e-4, 1e1)}
    >>> search = SelfTuningLamSearchCV(SVC(), space, random_state=0)
    >>> bool(search.fit(*load_iris(return_X_y=True)).best_score_ > 0.97)
    True
    """

    def __init__(
        self,
        estimator: Any,
        param_distributions: Any,
        *,
        n_iter: int = 30,
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: Any = True,
        cv: Any = None,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        random_state: Any = None,
        error_score: Any = np.nan,
        return_train_score: bool = False,
        initial_params: list[Params] | None = None,
        batch_size: int = 1,
        max_time: float | None = None,
        target_score: float | None = None,
        checkpoint: Any = None,
    ) -> None:
        super().__init__(
            estimator=estimator,
            scoring=scoring,
            n_jobs=n_jobs,
            refit=refit,
            cv=cv,
            verbose=verbose,
            pre_dispatch=pre_dispatch,
            error_score=error_score,
            return_train_score=return_train_score,
        )
        self.param_distributions = param_distributions
        self.n_iter = n_iter
        self.random_state = random_state
        self.initial_params = initial_params
        self.batch_size = batch_size
        self.max_time = max_time
        self.target_score = target_score
        self.checkpoint = checkpoint

    @checks_parameters
    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Search, then refit the best candidate on all the data.

        ``params`` go to the estimator, the scorer and the splitter as in ``RandomizedSearchCV``.

        Ctrl-C or an error passes through as usual, and leaves the finished candidates in
        ``cv_results_`` and ``best_params_``. The exception's ``result`` is then this search,
        or None if no candidate had a score yet.
        """
        for name in [name for name in vars(self) if name.endswith("_") and name[0] != "_"]:
            delattr(self, name)  # an interrupted fit must not leave an earlier fit's model
        try:
            with ExitStack() as files:
                self._fit(X, y, params, files)
        except BaseException as error:
            attach_result(error, lambda: self if hasattr(self, "cv_results_") else None)
            raise
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "best_estimator_" if self.refit else "cv_results_")

    def _fit(self, X: Any, y: Any, params: Params, files: ExitStack) -> None:
        deadline = time.monotonic() + (self.max_time or math.inf)
        X, y = indexable(X, y)
        if isinstance(self.scoring, list | tuple | dict) and self.scoring:
            checks.steering_metric(list(self.scoring), self.refit)
        scorer, public_scorer = self._scorers()
        fit_params, score_params, split_params = self._route(X, params)
        splitter = check_cv(self.cv, y, classifier=is_classifier(self.estimator))
        folds = list(splitter.split(X, y, **split_params))
        if not folds:
            raise ValueError(f"cv must give at least one split; {self.cv!r} gave none.")
        seed = int(check_random_state(self.random_state).randint(2**31 - 1))

        saved = None
        if self.checkpoint is not None:
            problem = self._problem(X, y, params, splitter, folds)
            is_one_shot = isinstance(self.cv, Iterator)
            opened = open_saved_search(self.checkpoint, problem, seed, folds, is_one_shot)
            saved = files.enter_context(opened)
            seed, folds = saved.seed, saved.folds
        space = Space(self.param_distributions, self.n_iter, seed)
        initial = checks.read_initial_params(self.initial_params, self.n_iter)
        checks.check_names(self.estimator, space, initial)
        run = SearchLoop(
            annealer=Annealer(space, initial, self.n_iter, self.batch_size, seed),
            trials=saved.trials(space, initial) if saved else [],
            n_folds=len(folds),
            refit=self.refit,
            limit=self.n_iter,
            deadline=deadline,
            target_score=self.target_score,
        )
        fitter = FoldFitter(
            estimator=clone(self.estimator),
            X=X,
            y=y,
            folds=folds,
            scorer=scorer,
            fit_params=fit_params,
            score_params=score_params,
            return_train_score=self.return_train_score,
            raises=self.error_score == "raise",
            verbose=self.verbose,
        )
        callbacks = Callbacks(self, X, y, params)
        try:
            with saved.saving(run.trials) if saved else nullcontext():
                self._search(run, fitter, callbacks)
            results.report_failures(run.finished(), run.metric, self.error_score)
        except BaseException:
            with suppress(Exception):  # nothing may take the place of the user's error
                if not results.have_all_failed(run.finished(), run.metric):
                    self._set_results(run, public_scorer)
            raise
        self._set_results(run, public_scorer)
        if self.refit:
            self._refit(X, y, fit_params, callbacks)
        callbacks.finish()

    def _problem(self, X: Any, y: Any, params: Params, splitter: Any, folds: Folds) -> Params:
        """What a checkpoint must agree on. Limits are left out, so a search can be extended."""
        return {
            "X": X,
            "y": y,
            "set of fit parameters": params,
            "estimator": clone(self.estimator),
            "metadata routing": get_config()["enable_metadata_routing"],
            "param_distributions": as_dicts(self.param_distributions),
            "scoring": self.scoring,
            "cv": (len(folds), None if isinstance(self.cv, Iterator) else splitter),
            "return_train_score": self.return_train_score,
            "random_state": self.random_state if isinstance(self.random_state, Integral) else None,
        }

    def _search(self, run: SearchLoop, fitter: FoldFitter, callbacks: Callbacks) -> None:
        with (
            callbacks.searching(self.n_iter, run.n_folds) as reporting,
            make_parallel(self.n_jobs, self.pre_dispatch) as parallel,
            progress_bar(self.n_iter, bool(self.verbose)) as count,
        ):

            def make_job(params: Params, index: int, fold: int) -> FitJob:
                return fitter.job(params, fold, **reporting(index, fold))

            for trial in run.advance(parallel, make_job):
                count(trial.score(run.metric))

    def _set_results(self, run: SearchLoop, public_scorer: Any) -> None:
        trials = run.finished()
        names = metric_names(all_fits(trials))
        metrics = names or ["score"]
        error_score = math.nan if self.error_score == "raise" else self.error_score
        self.scorer_ = public_scorer
        self.n_splits_ = run.n_folds
        self.multimetric_ = bool(names)
        rows = results.table_rows(trials, metrics, error_score)
        self.cv_results_ = self._tabulate([trial.params for trial in trials], rows)
        results.rerank(self.cv_results_, trials, metrics)
        self.best_index_ = self._best_index(run.metric)
        self.best_params_ = self.cv_results_["params"][self.best_index_]
        if not callable(self.refit):
            self.best_score_ = self.cv_results_[f"mean_test_{run.metric}"][self.best_index_]

    def _refit(self, X: Any, y: Any, fit_params: Params, callbacks: Callbacks) -> None:
        # The values are cloned too: they may be estimators, which must stay unfitted.
        model = clone(self.estimator).set_params(**clone(self.best_params_, safe=False))
        started = time.perf_counter()
        with callbacks.refitting(model):
            model.fit(*([X] if y is None else [X, y]), **fit_params)
        self.refit_time_ = time.perf_counter() - started
        self.best_estimator_ = model
        if hasattr(model, "feature_names_in_"):
            self.feature_names_in_ = model.feature_names_in_
