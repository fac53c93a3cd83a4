"""One stretch of one chain, from one record to the next."""

import math
import time
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import NoReturn

import numpy as np

from .._common.limits.clock import Clock
from .._common.limits.ledger import Ledger
from .._common.limits.patience import Patience
from .._common.limits.status import Status
from .._common.reports.history import History
from .._common.reports.monitor import Monitor
from .._common.reports.outcome import Outcome
from .records import Job, Record
from .result import combine, with_best_of


class Segment:
    def __init__(self, job: Job, seed: list[int], index: int, record: Record) -> None:
        self._job = job
        self._record = record
        self._cut: Record | None = None
        problem, earlier = job.problem, record.earlier
        stream = (index, earlier.nit) if earlier else (index,)
        noisy, limits = problem.noisy, job.limits
        if earlier:
            problem, noisy = problem.starting_at(earlier.best.x), earlier.is_noisy or noisy
        patience = None
        if limits.patience:
            patience = replace(record.patience or Patience(limits.patience), limit=limits.patience)
        length = math.inf if record.planned is None else record.planned
        self._ledger = Ledger(
            length,
            target=limits.target,
            patience=patience,
            noisy=noisy,
            steps_are_calls=problem.steps_are_calls,
            usual_length=problem.usual_length,
            is_fixed=problem.is_fixed,
            is_capped=limits.is_capped,
            check_calls=problem.check_calls(length, limits.is_capped),
        )
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=stream))
        self.engine = job.engine(problem, self._ledger, schedule=copy(job.schedule), rng=rng)
        self._history = History(record.planned) if job.keeps_history else None
        if record.engine is not None:
            self.engine.restore(record.engine)
            if self._history:
                self._history.restore(record.history or {})

    def run(
        self,
        clock: Clock,
        on_best: Callable[[Outcome], bool] | None,
        on_check: Callable[[int, float], None],
    ) -> Record:
        """Run to the end, or until ``on_check`` asks for a `pause`."""
        ledger = self._ledger
        ledger.start(clock)
        monitor = Monitor(
            ledger,
            on_best=None if on_best is None else lambda: on_best(self._outcome()),
            on_check=on_check,
            on_cut=self._note_cut if self._job.is_saved and self._record.planned else None,
            history=self._history,
        )
        with ledger:
            self.engine.run(monitor)
        if ledger.status is None:
            return self._record
        record = self.final_record(ledger.status)
        return (
            replace(self._cut, result=record.result, status=record.status) if self._cut else record
        )

    def clock(self, deadline: float, share: float, pause_at: float) -> Clock:
        """For a share of the time until the deadline. The moments are as time.time() tells them."""
        now, seconds = time.time(), self._job.limits.seconds
        return Clock(deadline - now, share, seconds, self._record.clock, pause_at - now)

    def _note_cut(self) -> None:
        """With more time, the schedule goes on from here."""
        self._cut = self.resumable_record()

    def pause(self) -> NoReturn:
        self._record = self.resumable_record()
        self._ledger.stop(None)

    def if_stopped(self) -> Outcome:
        """At a new best: the outcome of stopping here, with the sample that this would add."""
        last_sample = self._history and self._history.if_stopped
        return replace(self._outcome(), history=last_sample.columns() if last_sample else None)

    def final_record(self, status: Status) -> Record:
        record, outcome = self._record, self._with_history()
        # An error at a chain's first call leaves it no state to speak of.
        is_empty = status is Status.INTERRUPTED and not outcome.nfev
        outcome.was_hot = status is Status.PATIENCE and self.engine.has_yet_to_cool()
        result = None if is_empty else outcome
        return Record(record.length, record.planned, result, status, patience=self._ledger.patience)

    def resumable_record(self) -> Record:
        """Only from within ``on_check``."""
        return replace(
            self._record,
            engine=self.engine.snapshot(),
            version=self._job.problem.snapshot_version,
            result=self._with_history(),
            history=self._history.snapshot() if self._history else None,
            clock=self._ledger.clock.progress(),
            patience=copy(self._ledger.patience),
        )

    def _outcome(self) -> Outcome:
        outcome = self.engine.outcome()
        outcome.nfev += self._record.spent_calls
        known = self._record.result
        earlier = self._record.earlier
        if earlier:
            was_descending = outcome.was_descending
            outcome = combine([outcome, earlier], outcome if outcome.is_noisy else None)
            if outcome.finalists and earlier.best.is_feasible and len(outcome.finalists) > 1:
                outcome.finalists = [*outcome.finalists, earlier.best]
            outcome.first_cost, outcome.was_descending = earlier.first_cost, was_descending
            outcome.history = None
        if known:  # what an earlier segment found must not hang on this one's finding it again
            outcome = with_best_of(outcome, known)
            outcome.was_remote |= known.was_remote
            outcome.warnings = list(dict.fromkeys(known.warnings + outcome.warnings))
        return outcome

    def _with_history(self) -> Outcome:
        outcome, earlier = self._outcome(), self._record.earlier
        if self._history:
            outcome.history = self._history.columns()
            if earlier:
                outcome.history = earlier.history_followed_by(outcome.history)
        return outcome
