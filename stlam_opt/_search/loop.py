"""The search loop: hand out the fits that are ready, take a result, until a limit is reached."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from .._common.parallel.blas import one_blas_thread
from .choosing.annealer import Annealer
from .choosing.batches import Batches
from .choosing.pruning import N_UNPRUNED, losing_forecast
from .choosing.steering import Steering
from .fitting.pool import FitPool, Killed
from .space.space import Params
from .trial import Fit, FitJob, Standing, Trial, all_fits

MakeJob = Callable[[Params, int, int], FitJob]  # from a candidate, its index and a fold's


@dataclass
class SearchLoop:
    annealer: Annealer
    batches: Batches
    steering: Steering
    trials: list[Trial]  # in order of proposal; a checkpoint's come first
    n_folds: int
    prunes: bool
    limit: int  # trials from here on are not wanted; falls at the target, or without gains
    deadline: float
    target_score: float | None
    n_iter_no_change: int | None
    raises: bool  # at a failed fit

    _n_settled: int = 0  # the trials before this one are all finished
    _n_cleared: dict[int, int] = field(default_factory=dict)  # folds that a trial may fit so far
    _started: dict[int, set[int]] = field(default_factory=dict)  # folds handed to the workers
    _is_used_up: bool = False
    _best_index: int = 0  # of the settled trials

    @property
    def has_run_out(self) -> bool:
        """Of candidates, before any limit was reached."""
        return self._is_used_up and self._n_settled < self.limit

    def finished(self) -> list[Trial]:
        return [trial for trial in self.trials[: self.limit] if trial.standing]

    def advance(self, workers: FitPool, make_job: MakeJob) -> Iterator[Trial]:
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
                workers.submit((index, fold), job)
            if workers.is_idle:
                break
            (index, fold), fit = workers.next_result()
            if isinstance(fit, Killed):
                fit = self._as_failure(self.trials[index].params, fit.error)
            self.trials[index].fits[fold] = fit
            self.steering.learn_from(fit)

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
                self._count_settled()
            yield trial

    def _count_settled(self) -> None:
        """In the order of proposal, so that the order in which workers finish changes nothing."""
        index, self._n_settled = self._n_settled, self._n_settled + 1
        latest, best = self.trials[index].standing, self.trials[self._best_index].standing
        assert latest and best
        if latest < best:
            self._best_index = index
        if self.n_iter_no_change and index - self._best_index >= self.n_iter_no_change:
            self.limit = min(self.limit, self._n_settled)

    def _as_failure(self, params: Params, error: Exception) -> Fit:
        text = f"The worker died, as when memory runs out, while it fitted {params}."
        if self.raises:
            error.add_note(text)
            raise error
        return Fit(test=None, train=None, fit_time=0.0, score_time=0.0, error=text)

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
        index = len(self.trials)
        n_opening = self.annealer.n_opening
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
