"""The search loop: propose a batch, fit it through joblib, record, until a limit is reached."""

import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from sklearn.utils.parallel import Parallel, delayed

from .._common.blas import one_blas_thread
from .annealer import Annealer
from .checks import steering_metric
from .space import Params
from .trial import Fit, FitJob, Trial, all_fits, metric_names

MakeJob = Callable[[Params, int, int], FitJob]  # from a candidate, its index and a fold's


@dataclass
class SearchLoop:
    annealer: Annealer
    trials: list[Trial]  # in order of proposal; a checkpoint's come first
    n_folds: int
    refit: Any
    limit: int  # trials from here on are not wanted; falls when one reaches the target
    deadline: float
    target_score: float | None
    metric: str = "score"  # a callable scorer tells its metrics only by returning them

    def finished(self) -> list[Trial]:
        return [trial for trial in self.trials[: self.limit] if trial.is_finished]

    def advance(self, parallel: Parallel, make_job: MakeJob) -> Iterator[Trial]:
        """Search to the end, yielding each trial as it finishes, saved ones included."""
        n_told = 0
        while n_told < self.limit:
            if n_told == len(self.trials):
                if self._is_late(n_told):
                    return
                with one_blas_thread():
                    batch = self.annealer.ask(self.limit - n_told)
                self.trials += [Trial(params, [None] * self.n_folds) for params in batch]
                if not batch:
                    warnings.warn(
                        f"The total space of parameters {n_told} is smaller than "
                        f"n_iter={self.limit}, so the search ended when it had tried them all.",
                        UserWarning,
                        stacklevel=2,
                    )
                    return
            for index in self._evaluate(n_told, parallel, make_job):
                trial = self.trials[index]
                if names := metric_names(all_fits([trial])):
                    self.metric = steering_metric(names, self.refit)
                if self.target_score is not None and trial.score(self.metric) >= self.target_score:
                    self.limit = min(self.limit, index + 1)
                yield trial
            # In order of proposal, so that the order in which workers finish changes nothing.
            for trial in self.trials[n_told : self.limit]:
                if not trial.is_finished:
                    return
                with one_blas_thread():
                    self.annealer.tell(trial.params, trial.score(self.metric))
                n_told += 1

    def _evaluate(self, first: int, parallel: Parallel, make_job: MakeJob) -> Iterator[int]:
        """Do the missing fits from trial `first` on, yielding the index of each finished trial."""
        for index in range(first, len(self.trials)):
            if index < self.limit and self.trials[index].is_finished:
                yield index
        for index, fold, fit in parallel(self._tasks(first, make_job)):
            self.trials[index].fits[fold] = fit
            if self.trials[index].is_finished:
                yield index

    def _tasks(self, first: int, make_job: MakeJob) -> Iterator[Any]:
        """Joblib draws from this as workers come free, so the limits are checked late."""
        for index, trial in enumerate(self.trials[first:], first):
            if index >= self.limit or self._is_late(index):
                return
            for fold, fit in enumerate(trial.fits):
                if fit is None:
                    # The data travel inside the function. As arguments, Dask would scatter
                    # them to one worker, and they would be lost for good if that worker died.
                    job = make_job(trial.params, index, fold)
                    yield delayed(partial(_labelled, job))(index, fold)

    def _is_late(self, index: int) -> bool:
        return index > 0 and time.monotonic() >= self.deadline


def _labelled(job: FitJob, index: int, fold: int) -> tuple[int, int, Fit]:
    return index, fold, job()


def make_parallel(n_jobs: int | None, pre_dispatch: int | str) -> Parallel:
    options = {"n_jobs": n_jobs, "pre_dispatch": pre_dispatch, "batch_size": 1}
    try:
        return Parallel(return_as="generator_unordered", **options)
    except ValueError:  # this backend, like "multiprocessing", returns only whole batches
        return Parallel(**options)
