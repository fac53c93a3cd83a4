"""One stretch of one chain, from one record to the next."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import NoReturn

import numpy as np

from .._common.engine import Outcome
from .._common.limits.patience import Patience
from .._common.reports.history import History
from .._common.reports.monitor import Monitor, Status
from .records import Job, Record
from .result import combine, with_best_of


class Segment:
    def __init__(self, job: Job, seed: list[int], index: int, record: Record) -> None:
        self._job = job
        self._record = record
        problem, earlier = job.problem, record.earlier
        stream = (index, earlier.nit) if earlier else (index,)
        if earlier:
            problem = problem.starting_at(earlier.x)
            problem.noisy = earlier.is_noisy or problem.noisy
        self.engine = job.engine(
            problem,
            length=record.planned,
            schedule=copy(job.schedule),
            rng=np.random.default_rng(np.random.SeedSequence(seed, spawn_key=stream)),
        )
        self._history = History(record.planned) if job.keeps_history else None
        self._patience: Patience | None = None
        if limit := job.limits.patience:
            self._patience = replace(record.patience or Patience(limit), limit=limit)
        if record.engine is not None:
            self.engine.restore(record.engine)
            if self._history:
                self._history.restore(record.history or {})

    def run(
        self,
        seconds: float,
        share: float,
        on_best: Callable[[Outcome], bool] | None,
        on_check: Callable[[int, float], None],
    ) -> Record:
        """Run to the end, or until ``on_check`` asks for a `pause`."""
        self._monitor = monitor = Monitor(
            target=self._job.limits.target,
            on_best=None if on_best is None else lambda: on_best(self._outcome()),
            history=self._history,
            patience=self._patience,
            seconds=seconds,
            share=share,
            run_seconds=self._job.limits.seconds,
            clock_start=self._record.clock,
            on_check=on_check,
        )
        with monitor:
            self.engine.run(monitor)
        del self._monitor  # its callbacks lead back here, and would keep the chain in memory
        return self._record if monitor.status is None else self.final_record(monitor.status)

    def pause(self) -> NoReturn:
        self._record = self.resumable_record()
        self._monitor.stop(None)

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
        return Record(record.length, record.planned, result, status, patience=self._patience)

    def resumable_record(self) -> Record:
        """Only from within ``on_check``."""
        return replace(
            self._record,
            engine=self.engine.snapshot(),
            version=self._job.problem.snapshot_version,
            result=self._with_history(),
            history=self._history.snapshot() if self._history else None,
            clock=self._monitor.clock(),
            patience=copy(self._patience),
        )

    def _outcome(self) -> Outcome:
        outcome = self.engine.outcome()
        known = self._record.result
        earlier = self._record.earlier
        if earlier:
            was_descending = outcome.was_descending
            outcome = combine([outcome, earlier], outcome if outcome.is_noisy else None)
            if outcome.finalists and earlier.feasible and len(outcome.finalists) > 1:
                outcome.finalists = [*outcome.finalists, list(earlier.as_finalist())]
            outcome.first_cost, outcome.was_descending = earlier.first_cost, was_descending
            outcome.history = None
        if known:  # what an earlier segment found must not hang on this one's finding it again
            outcome = with_best_of(outcome, known)
            outcome.warnings = list(dict.fromkeys(known.warnings + outcome.warnings))
        return outcome

    def _with_history(self) -> Outcome:
        outcome, earlier = self._outcome(), self._record.earlier
        if self._history:
            outcome.history = self._history.columns()
            if earlier:
                outcome.history = earlier.history_followed_by(outcome.history)
        return outcome
