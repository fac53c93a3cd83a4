"""The search loop: hand out the fits that are ready, take a result, until a limit is reached."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

from .._common.blas import one_blas_thread
from .annealer import Annealer
from .batches import Batches
from .notices import warn
from .pruning import N_UNPRUNED, losing_forecast
from .space import Params
from .steering import Steering
from .trial import Fit, FitJob, Standing, Trial, all_fits
from .workers import Workers

MakeJob = Callable[[Params, int, int], FitJob]  # from a candidate, its index and a fold's


@dataclass
class SearchLoop:
    annealer: Annealer
    batches: Batches
    steering: Steering
    trials: list[Trial]  # in order of proposal; a checkpoint's come first
    n_folds: int
    prunes: bool
    limit: int  # trials from here on are not wanted; falls when one reaches the target
    deadline: float
    target_score: float | None

    _n_settled: int = 0  # the trials before this one are all finished
    _n_cleared: dict[int, int] = field(default_factory=dict)  # folds that a trial may fit so far
    _started: dict[int, set[int]] = field(default_factory=dict)  # folds handed to the workers
    _is_used_up: bool = False

    def finished(self) -> list[Trial]:
        return [trial for trial in self.trials[: self.limit] if trial.standing]

    def advance(self, workers: Workers, make_job: MakeJob) -> Iterator[Trial]:
        """Search to the end, yielding each trial as it finishes, saved ones included."""
        for fit in all_fits(self.trials):
            self.steering.learn_from(fit)
        for trial in self.trials:
            self.annealer.add(trial.params)
        while True:
            yield from self._settle()
            while workers.has_room and (ready := self._ready_fit() or self._propose()):
                index, fold = ready
                self._started.setdefault(index, set()).add(fold)
                job = make_job(self.trials[index].params, index, fold)
                workers.submit(partial(_labelled, job, index, fold))
            if workers.is_idle:
                break
            index, fold, fit = workers.next_result()
            self.trials[index].fits[fold] = fit
            self.steering.learn_from(fit)
        if self._is_used_up and self._n_settled < self.limit:
            warn(
                f"The total space of parameters {self._n_settled} is smaller than "
                f"n_iter={self.limit}, so the search ended when it had tried them all."
            )

    def _open_trials(self) -> Iterator[tuple[int, Trial]]:
        for index, trial in enumerate(self.trials[self._n_settled :], self._n_settled):
            if index < self.limit and not trial.standing:
                yield index, trial

    def _settle(self) -> Iterator[Trial]:
        """Finish the trials that have all their fits, or enough of them to be pruned."""
        for index, trial in self._open_trials():
            trial.standing = self._judge(index, trial)
            if not trial.standing:
                continue
            if self.target_score is not None and trial.score >= self.target_score:
                self.limit = index + 1
            while self._n_settled < len(self.trials) and self.trials[self._n_settled].standing:
                self._n_settled += 1
            yield trial

    def _judge(self, index: int, trial: Trial) -> Standing | None:
        """The trial's final standing. If it has none yet, it may be cleared for another fold."""
        if None not in trial.fits:
            return Standing.of(trial.fold_scores(self.steering.metric))
        n_done = trial.fits.index(None)
        n_rivals = max(self.batches.n_known(index, self.annealer.n_opening), N_UNPRUNED)
        if n_done < self._n_folds_cleared(index) or self._n_settled < n_rivals:
            return None
        forecast = losing_forecast(trial, self.trials[:n_rivals], self.steering.metric)
        if not forecast:
            self._n_cleared[index] = n_done + 1
        return forecast

    def _n_folds_cleared(self, index: int) -> int:
        races = self.prunes and index >= N_UNPRUNED
        return self._n_cleared.get(index, 1) if races else self.n_folds

    def _ready_fit(self) -> tuple[int, int] | None:
        for index, trial in self._open_trials():
            if index not in self._started and self._is_late(index):
                return None
            for fold in range(self._n_folds_cleared(index)):
                if trial.fits[fold] is None and fold not in self._started.get(index, ()):
                    return index, fold
        return None

    def _propose(self) -> tuple[int, int] | None:
        """The first fit of a new candidate, if the results that it builds on are in."""
        index, n_opening = len(self.trials), self.annealer.n_opening
        n_known = self.batches.n_known(index, n_opening) if index >= n_opening else 0
        if index >= self.limit or self._is_used_up or self._n_settled < n_known:
            return None
        if self._is_late(index):
            return None
        with one_blas_thread():
            # No more than that, so that the order in which workers finish changes nothing.
            for trial in self.trials[self.annealer.n_told : n_known]:
                assert trial.standing
                self.annealer.tell(trial.standing)
            params = self.annealer.ask()
        if params is None:
            self._is_used_up = True
            return None
        self.annealer.add(params)
        self.trials.append(Trial(params, [None] * self.n_folds))
        return index, 0

    def _is_late(self, index: int) -> bool:
        return index > 0 and time.monotonic() >= self.deadline


def _labelled(job: FitJob, index: int, fold: int) -> tuple[int, int, Fit]:
    return index, fold, job()
