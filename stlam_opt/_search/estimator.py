"""The front end: scikit-learn's conventions around the search loop."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, nullcontext, suppress
from numbers import Integral
from os import PathLike
from typing import Any, Literal, Self

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.model_selection import BaseCrossValidator, check_cv
from sklearn.utils import check_random_state, indexable

from .._common.aliases import Function
from .._common.reports.errors import attach_result
from .choosing.annealer import Annealer
from .choosing.batches import plan_batches
from .choosing.opening import plan_opening, small_grid
from .choosing.pace import Pace, warn_if_slow
from .choosing.steering import Steering
from .conventions import checks, results
from .conventions.callbacks import Callbacks
from .conventions.progress import show_progress
from .conventions.sklearn_private import FoldFitter, SearchBase, checks_parameters
from .fitting import AnyPool, FitPool, TimedPool
from .fitting.losses import Losses
from .limits import Limits, StopReason
from .loop import SearchLoop
from .notices import warn
from .saving.saved_search import SavedSearch, open_saved_search
from .space.filtering import MOST_DRAWS, Filter
from .space.space import Distributions, Params, Space, as_dicts, distinct
from .trial import Data, ErrorScore, FitJob, Folds, all_fits, metric_names

_DEFAULT_N_ITER = 30
# What the pickles of earlier releases may lack.
_ONCE_ABSENT = {"prune": False} | dict.fromkeys(
    ("steer_by", "n_iter_no_change", "param_filter", "max_fit_time", "stop_reason_")
)


class SelfTuningLamSearchCV(SearchBase):
    """Hyperparameter search by annealing, with the interface of ``RandomizedSearchCV``.

    After a few random candidates, each step draws neighbors of the best and the current
    candidate, and cross-validates the one that a Gaussian process rates highest. The
    Self-Tuning Lam schedule decides whether it becomes the current candidate. While the scores
    look like noise, it samples the whole space instead. All candidates see the same folds, and
    none is fitted twice.

    Parameters
    ----------
    estimator : estimator
        The model to tune.
    param_distributions : dict or list of dicts
        Maps parameter names to lists, ranges, arrays, SciPy distributions or any object with
        ``rvs``. Numbers and tuples of numbers are searched by nearness, other values as
        categories. With a list of dicts, each is tried.
    n_iter : int, default=30
        The number of candidates, ``initial_params`` included.
    scoring : str, callable, list or dict, default=None
        One metric or several, as in ``RandomizedSearchCV``. None uses the estimator's ``score``.
    n_jobs : int, default=None
        How many fits run at once.
    cv : int, splitter or iterable, default=None
        The folds, as in ``RandomizedSearchCV``. None means five.
    pre_dispatch : int or str, default="2*n_jobs"
        The most fits that are handed to the workers at a time.
    return_train_score : bool, default=False
        Whether ``cv_results_`` also has the scores on the training rows.
    refit : bool, str or callable, default=True
        As in ``RandomizedSearchCV``. A callable is shown only the candidates that were not pruned.
    verbose : int, default=0
        At 1, a progress bar with the best score. From 2, a line per fit and per candidate.
    random_state : int, RandomState or None, default=None
        An int fixes the candidates, if the scores are repeatable. They depend on ``n_jobs`` only
        with ``batch_size="auto"``.
    error_score : "raise" or float, default=nan
        The score recorded where fitting or scoring fails. Candidates with fewer such folds rank
        first, whatever this is.
    initial_params : list of dicts, default=None
        Candidates to try first, exactly as given. They may leave parameters out, or lie outside
        the space; ``{}`` is the estimator as it stands.
    batch_size : int, "auto" or None, default=None
        How many candidates are fitted at once. None means small rounds, which start at 2 or
        3 candidates and grow slowly. With "auto", as many are under way as keep the workers
        busy, but at least half of the candidates still learn from scores. The result depends on it.
    max_time : float, default=None
        Seconds after which no further candidate is started. The first one always is, and the
        refit comes on top.
    target_score : float, default=None
        Stop at the first candidate whose mean test score is at or above it. Candidates are then
        fitted one at a time, unless you set ``batch_size``. A batch is always finished.
    checkpoint : path, default=None
        A file that keeps the finished fits. It is saved every 10 seconds, at Ctrl-C and at the
        end, and the same call resumes from it. A folder, which exists or ends in ``/``, gets a
        file for each problem, such as each fold of an outer cross-validation.
    prune : bool, default=False
        Skip a candidate's remaining folds once it will very likely lose. It then has NaN for
        them and for its mean, is marked in the column ``pruned``, and cannot win.
    steer_by : str, default=None
        Which of several metrics to maximise. By default the one that ``refit`` names, or else
        the first, with a warning. With a scoring function that returns a dict, a wrong name here
        or in ``refit`` is reported after the first fit.
    n_iter_no_change : int, default=None
        Stop after this many candidates in a row without a new best, and then refit as usual. The
        first five are random and count too, so choose 10 or more. It never stops before
        ``initial_params`` are tried and one candidate has been chosen from the scores.
    param_filter : callable, default=None
        A function from a candidate's parameters to True or False. Candidates that it refuses are
        neither fitted nor counted. It sees only the candidate's own keys, which may be fewer in
        ``initial_params`` or with a list of dicts, so use ``params.get`` there.
    max_fit_time : float, default=None
        Seconds for one fit and its scoring. A fit that takes longer is stopped and has failed, and
        its candidate's other folds are not started. The refit has no limit. Fits then run in other
        processes, also with ``n_jobs=None``. Threads and Dask cannot stop a fit, and are refused.

    Attributes
    ----------
    cv_results_ : dict of arrays
        As in ``RandomizedSearchCV``, with rows in the order in which they were proposed.
    best_estimator_, best_score_, best_params_, best_index_, scorer_, n_splits_, refit_time_, \
multimetric_, classes_, n_features_in_, feature_names_in_
        As in ``RandomizedSearchCV``.
    stop_reason_ : str or None
        What ended the search: "n_iter", "max_time", "target_score", "n_iter_no_change", or
        "exhausted" if no further candidate was found. None after an error.

    See Also
    --------
    sklearn.model_selection.RandomizedSearchCV : The class that this one replaces.
    plot.search : Draws the scores of a fitted search.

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

    stop_reason_: StopReason | None

    def __init__(
        self,
        estimator: BaseEstimator,
        param_distributions: Distributions,
        *,
        n_iter: int = _DEFAULT_N_ITER,
        scoring: str | Callable[..., Any] | Sequence[str] | Mapping[str, Any] | None = None,
        n_jobs: int | None = None,
        refit: bool | str | Callable[[dict[str, Any]], int] = True,
        cv: int | BaseCrossValidator | Iterable[Any] | None = None,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        random_state: int | np.random.RandomState | None = None,
        error_score: ErrorScore = np.nan,
        return_train_score: bool = False,
        initial_params: list[Params] | None = None,
        batch_size: int | Literal["auto"] | None = None,
        max_time: float | None = None,
        target_score: float | None = None,
        checkpoint: str | PathLike[str] | None = None,
        prune: bool = False,
        steer_by: str | None = None,
        n_iter_no_change: int | None = None,
        param_filter: Callable[[Params], bool] | None = None,
        max_fit_time: float | None = None,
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
        self.prune = prune
        self.steer_by = steer_by
        self.n_iter_no_change = n_iter_no_change
        self.param_filter = param_filter
        self.max_fit_time = max_fit_time

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state if "max_fit_time" in state else _ONCE_ABSENT | state)

    @checks_parameters
    def fit(self, X: Data, y: Data = None, **params: Any) -> Self:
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
            self.stop_reason_ = None
            attach_result(error, lambda: self if hasattr(self, "cv_results_") else None)
            raise
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "best_estimator_" if self.refit else "cv_results_")

    def _fit(self, X: Data, y: Data, params: Params, files: ExitStack) -> None:
        deadline = time.monotonic() + (self.max_time or math.inf)
        X, y = indexable(X, y)
        scorer, public_scorer = self._scorers()
        steering = Steering(self.scoring, self.refit, self.steer_by)
        routed = self._route(X, params)
        splitter = check_cv(self.cv, y, classifier=is_classifier(self.estimator))
        folds = checks.read_folds(splitter, X, y, routed.splitter.split)
        seed = int(check_random_state(self.random_state).randint(2**31 - 1))
        workers = self._workers(X, y)

        saved = None
        if self.checkpoint is not None:
            problem = self._problem(X, y, params, splitter, folds)
            is_one_shot = isinstance(self.cv, Iterator)
            opened = open_saved_search(self.checkpoint, problem, seed, folds, is_one_shot)
            saved = files.enter_context(opened)
            seed, folds = saved.seed, saved.folds
        space = Space(self.param_distributions, self.n_iter, seed)
        limits = Limits(self.n_iter, deadline, self.target_score, self.n_iter_no_change)
        run, n_candidates = self._plan(
            space, limits, steering, saved, seed, len(folds), workers.count
        )
        fitter = FoldFitter(
            estimator=clone(self.estimator),
            folds=folds,
            scorer=scorer,
            fit_params=dict(routed.estimator.fit),
            score_params=dict(routed.scorer.score),
            return_train_score=self.return_train_score,
            error_score=self.error_score,
            verbose=self.verbose,
            n_candidates=n_candidates,
        )
        self.n_splits_ = len(folds)
        callbacks = Callbacks(self, X, y, params, routed)
        try:
            with saved.saving(run.trials) if saved else nullcontext(), workers:
                self._search(run, workers, fitter, callbacks)
            self.stop_reason_ = run.stop_reason
            if self.stop_reason_ == "exhausted":
                self._warn_of_early_end(space, len(run.finished()))
            results.report_failures(run.finished(), self.error_score)
        except BaseException:
            with suppress(Exception):  # nothing may take the place of the user's error
                if not results.have_all_failed(run.finished()):
                    self._set_results(run, public_scorer)
            raise
        self._set_results(run, public_scorer)
        if self.refit:
            self._refit(X, y, fitter.fit_params, callbacks)
        callbacks.finish()

    def _workers(self, *data: Data) -> AnyPool:
        if self.max_fit_time is None or self.max_fit_time == math.inf:
            return FitPool(self.n_jobs, self.pre_dispatch, data)
        return TimedPool(self.n_jobs, self.pre_dispatch, data, self.max_fit_time)

    def _plan(
        self,
        space: Space,
        limits: Limits,
        steering: Steering,
        saved: SavedSearch | None,
        seed: int,
        n_folds: int,
        n_workers: int,
    ) -> tuple[SearchLoop, int]:
        """The loop, ready to run, and the most candidates that it can come to."""
        initial = checks.read_initial_params(self.initial_params, self.n_iter)
        checks.check_names(self.estimator, space, initial)
        checks.warn_of_ranges(self.param_distributions)
        param_filter = Filter(self.param_filter)
        trials = saved.trials(space, initial, param_filter, self.n_iter) if saved else []
        initial = list(filter(param_filter.allows, initial))
        given = distinct(initial + [trial.params for trial in trials])
        n_outside = sum(not space.locate(params)[1] for params in given)
        n_candidates = int(min(self.n_iter, space.size + n_outside))

        batches = plan_batches(self.batch_size, n_workers, n_folds, self.prune, self.n_iter)
        early_ends = self.max_time, self.target_score, self.n_iter_no_change
        order_matters = self.prune or any(limit is not None for limit in early_ends)
        grid = [] if order_matters else small_grid(self.param_distributions, space)
        opening = plan_opening(space, initial, grid, self.n_iter, batches.size, seed, param_filter)
        has_target = self.target_score is not None
        pace = Pace(batches, len(opening.candidates), has_target, self.batch_size is None)
        warn_if_slow(pace, n_workers, n_folds, self.prune, range(len(trials), n_candidates))
        run = SearchLoop(
            annealer=Annealer(space, opening, self.n_iter, seed, param_filter),
            pace=pace,
            limits=limits,
            steering=steering,
            losses=Losses(raises=self.error_score == "raise"),
            trials=trials,
            n_folds=n_folds,
            prunes=self.prune,
        )
        return run, n_candidates

    def _problem(
        self, X: Data, y: Data, params: Params, splitter: BaseCrossValidator, folds: Folds
    ) -> Params:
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

    def _search(
        self, run: SearchLoop, workers: AnyPool, fitter: FoldFitter, callbacks: Callbacks
    ) -> None:
        with (
            callbacks.searching(fitter.n_candidates, run.n_folds) as reporting,
            show_progress(fitter.n_candidates, self.verbose) as count,
        ):

            def make_job(params: Params, index: int, fold: int) -> FitJob:
                return fitter.job(params, index, fold, **reporting(index, fold))

            for trial in run.advance(workers, make_job):
                count(trial)

    def _warn_of_early_end(self, space: Space, n_tried: int) -> None:
        if self.param_filter and max(space.branch_sizes) > MOST_DRAWS:
            warn(
                f"The search ended after {n_tried} of n_iter={self.n_iter} candidates, because "
                f"param_filter refused over {MOST_DRAWS:,} draws in a row. There may be more that "
                "it allows. Narrow param_distributions, so that they are found."
            )
        # Nobody asked for the default, so a small grid may fall short of it.
        elif self.n_iter != _DEFAULT_N_ITER or self.param_filter and space.size >= self.n_iter:
            passing = " That is after param_filter." if self.param_filter else ""
            warn(
                f"The total space of parameters {n_tried} is smaller than "
                f"n_iter={self.n_iter}, so the search ended when it had tried them all.{passing}"
            )

    def _set_results(self, run: SearchLoop, public_scorer: Function | dict[str, Function]) -> None:
        trials = run.finished()
        names = metric_names(all_fits(trials))
        metrics = names or ["score"]
        error_score = math.nan if self.error_score == "raise" else self.error_score
        self.scorer_ = public_scorer
        self.multimetric_ = bool(names)
        rows = results.table_rows(trials, metrics, error_score)
        self.cv_results_ = table = self._tabulate([trial.params for trial in trials], rows)
        results.rerank(table, trials, metrics)
        results.retime(table, trials)
        if self.prune:
            table["pruned"] = np.array([trial.is_pruned for trial in trials])
        if len(metrics) > 1 and not self.refit:
            return  # as in scikit-learn, no metric says which candidate is best
        metric = self.refit if self.refit in metrics else metrics[0]
        if self.prune:
            complete = np.flatnonzero(~table["pruned"])
            self.best_index_ = complete[self._best_row(results.take_rows(table, complete), metric)]
        else:
            self.best_index_ = self._best_row(table, metric)
        self.best_params_ = table["params"][self.best_index_]
        if not callable(self.refit):
            self.best_score_ = table[f"mean_test_{metric}"][self.best_index_]

    def _refit(self, X: Data, y: Data, fit_params: Params, callbacks: Callbacks) -> None:
        # The values are cloned too: they may be estimators, which must stay unfitted.
        model = clone(self.estimator).set_params(**clone(self.best_params_, safe=False))
        started = time.perf_counter()
        with callbacks.refitting(model):
            model.fit(*([X] if y is None else [X, y]), **fit_params)
        self.refit_time_ = time.perf_counter() - started
        self.best_estimator_ = model
        if hasattr(model, "feature_names_in_"):
            self.feature_names_in_ = model.feature_names_in_
