"""The search loop: hand out the fits that are ready, take a result, until a limit is reached."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from .._common.parallel.blas import one_blas_thread
from .choosing.annealer import Annealer
from .choosing.pace import Pace
from .choosing.pruning import N_UNPRUNED, losing_forecast
from .choosing.steering import Steering
from .fitting import AnyPool
from .fitting.losses import Losses, Overdue
from .limits import Limits, StopReason
from .space.space import Params
from .trial import FitJob, Standing, Trial, all_fits

MakeJob = Callable[[Params, int, int], FitJob]  # from a candidate, its index and a fold's


@dataclass
class SearchLoop:
    annealer: Annealer
    pace: Pace
    limits: Limits
    steering: Steering
    losses: Losses
    trials: list[Trial]  # in order of proposal; a checkpoint's come first
    n_folds: int
    prunes: bool

    _n_settled: int = 0  # the trials before this one are all finished
    _n_cleared: dict[int, int] = field(default_factory=dict)  # folds that a trial may fit so far
    _started: dict[int, set[int]] = field(default_factory=dict)  # folds handed to the workers
    _overdue: set[int] = field(default_factory=set)  # trials that start no further fold
    _is_used_up: bool = False

    @property
    def stop_reason(self) -> StopReason:
        reason = self.limits.reason_against(self._n_settled, self._n_settled)
        has_run_out = self._is_used_up and self._n_settled == len(self.trials)
        return "exhausted" if reason is None or has_run_out and reason != "target_score" else reason

    def finished(self) -> list[Trial]:
        return [trial for trial in self.trials if trial.standing]

    def advance(self, workers: AnyPool, make_job: MakeJob) -> Iterator[Trial]:
        """Search to the end, yielding each trial as it finishes, saved ones included."""
        self._take_on_saved()
        while True:
            yield from self._settle()
            while workers.has_room and (ready := self._ready_fit() or self._propose()):
                index, fold = ready
                self._started.setdefault(index, set()).add(fold)
                job = make_job(self.trials[index].params, index, fold)
                workers.submit((index, fold), job)
            if workers.is_idle:
                break
            (index, fold), answer = workers.next_result()
            if isinstance(answer, Overdue):
                self._overdue.add(index)
            self.trials[index].fits[fold] = fit = self.losses.as_fit(answer, self.trials[index])
            self.steering.learn_from(fit)

    def _take_on_saved(self) -> None:
        for fit in all_fits(self.trials):
            self.steering.learn_from(fit)
        for trial in self.trials:
            self.annealer.add(trial.params)
        self.limits.n_owed = self.pace.n_blind(self.limits.n_iter) + 1
        if n_initial := self.annealer.n_initial_left:
            self.limits.n_owed = max(self.limits.n_owed, len(self.trials) + n_initial)

    def _open_trials(self) -> Iterator[tuple[int, Trial]]:
        wanted = self.trials[self._n_settled : self.limits.n_iter]
        for index, trial in enumerate(wanted, self._n_settled):
            if not trial.standing:
                yield index, trial

    def _settle(self) -> Iterator[Trial]:
        """Finish the trials that have all the fits that they will get."""
        for index, trial in self._open_trials():
            self._judge(index, trial)
            if not trial.standing:
                continue
            while self._n_settled < len(self.trials) and self.trials[self._n_settled].standing:
                self.limits.note(self._n_settled, self.trials[self._n_settled])
                self._n_settled += 1
            yield trial

    def _judge(self, index: int, trial: Trial) -> None:
        """Give the trial its final standing, or else clear it for another fold, if that is due."""
        is_overdue = index in self._overdue
        awaited = self._started[index] if is_overdue else range(self.n_folds)
        if all(trial.fits[fold] for fold in awaited):
            trial.standing = Standing.of(trial.fold_scores(self.steering.metric))
            return
        n_done = trial.fits.index(None)
        n_rivals = max(self.pace.n_known(index), N_UNPRUNED)
        if is_overdue or n_done < self._n_folds_cleared(index) or self._n_settled < n_rivals:
            return
        if forecast := losing_forecast(trial, self.trials[:n_rivals], self.steering.metric):
            trial.is_pruned, trial.standing = True, forecast
        else:
            self._n_cleared[index] = n_done + 1

    def _n_folds_cleared(self, index: int) -> int:
        races = self.prunes and index >= N_UNPRUNED
        return self._n_cleared.get(index, 1) if races else self.n_folds

    def _ready_fit(self) -> tuple[int, int] | None:
        for index, trial in self._open_trials():
            if index not in self._started and not self._may_start(index):
                return None
            for fold in range(0 if index in self._overdue else self._n_folds_cleared(index)):
                if trial.fits[fold] is None and fold not in self._started.get(index, ()):
                    return index, fold
        return None

    def _may_start(self, index: int) -> bool:
        n_awaited = self.pace.n_awaited(index)
        return self._n_settled >= n_awaited and not self.limits.reason_against(index, n_awaited)

    def _propose(self) -> tuple[int, int] | None:
        """The first fit of a new candidate, if the results that it builds on are in."""
        index = len(self.trials)
        if self._is_used_up or not self._may_start(index):
            return None
        with one_blas_thread():
            # No more than that, so that the order in which workers finish changes nothing.
            for trial in self.trials[self.annealer.n_told : self.pace.n_told(index)]:
                assert trial.standing
                self.annealer.tell(trial.standing)
            params = self.annealer.ask()
        if params is None:
            self._is_used_up = True
            return None
        self.annealer.add(params)
        self.trials.append(Trial(params, [None] * self.n_folds))
        return index, 0
