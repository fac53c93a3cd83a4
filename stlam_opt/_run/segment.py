"""One stretch of one chain, from one record to the next."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np

from .._common.engine import Outcome
from .._common.history import History, joined
from .._common.monitor import Monitor, Status
from .records import Job, Record
from .result import combine, with_best_of


class Segment:
    def __init__(self, job: Job, seed: list[int], index: int, record: Record) -> None:
        self._job, self._record = job, record
        problem, earlier = job.problem, record.earlier
        stream = (index, earlier.nit) if earlier else (index,)
        self._engine = job.engine(
            problem.starting_at(earlier.x) if earlier else problem,
            length=record.planned,
            schedule=copy(job.schedule),
            rng=np.random.default_rng(np.random.SeedSequence(seed, spawn_key=stream)),
        )
        self.history = History(record.planned) if job.keeps_history else None
        if record.engine is not None:
            self._engine.restore(record.engine)
            if self.history:
                self.history.restore(record.history or {})

    def run(
        self,
        seconds: float,
        share: float,
        on_best: Callable[[Outcome], bool] | None,
        on_check: Callable[[int, float], None],
    ) -> Status | None:
        """Run to the end, or to a pause (None) that ``on_check`` asks of `monitor`."""
        self.monitor = Monitor(
            target=self._job.limits.target,
            on_best=None if on_best is None else lambda: on_best(self._outcome()),
            history=self.history,
            seconds=seconds,
            share=share,
            clock_start=self._record.clock,
            on_check=on_check,
        )
        with self.monitor:
            self._engine.run(self.monitor)
        return self.monitor.status

    def final_record(self, status: Status) -> Record:
        return Record(self._record.length, self._record.planned, self._with_history(), status)

    def resumable_record(self) -> Record:
        """Only from within ``on_check``."""
        return replace(
            self._record,
            engine=self._engine.snapshot(),
            version=self._job.problem.snapshot_version,
            result=self._with_history(),
            history=self.history.snapshot() if self.history else None,
            clock=self.monitor.clock(),
        )

    def _outcome(self) -> Outcome:
        outcome, known, earlier = self._engine.outcome(), self._record.result, self._record.earlier
        if earlier:
            was_descending = outcome.was_descending
            outcome = combine([outcome, earlier])
            outcome.first_cost, outcome.was_descending = earlier.first_cost, was_descending
            outcome.history = None
        if known:  # what an earlier segment found must not hang on this one's finding it again
            outcome = with_best_of(outcome, known)
            outcome.warnings = list(dict.fromkeys(known.warnings + outcome.warnings))
        return outcome

    def _with_history(self) -> Outcome:
        outcome, earlier = self._outcome(), self._record.earlier
        if self.history:
            outcome.history = self.history.columns()
            if earlier and earlier.history:
                outcome.history = joined(earlier.history, outcome.history, earlier.nit)
        return outcome
