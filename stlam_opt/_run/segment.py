"""One stretch of one chain, from a record of plain data to the next."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._common.engine import Engine, Outcome, Problem
from .._common.history import History
from .._common.monitor import Monitor, Status
from ..schedules._base import BlockSchedule
from .result import combine

# Of a chain: its "result" so far and the "status" it ended with. While that is None, also its
# "engine" and "history" snapshots and its "clock", the share of its time that it has used.
Record = dict[str, Any]


@dataclass(frozen=True)
class Job:
    """What all chains of a call have in common."""

    engine: Callable[..., Engine]
    problem: Problem
    schedule: BlockSchedule
    length: int | None
    target: float
    keeps_history: bool


class Segment:
    def __init__(self, job: Job, seed: list[int], index: int, record: Record | None) -> None:
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index,)))
        self._job, problem, length = job, job.problem, job.length
        self._clock_start = record["clock"] if record else 0.0
        self._earlier = record and record.get("earlier")
        if record and record.get("version", 1) != problem.snapshot_version:
            self._earlier, record = vars(outcome(record)), None
        if self._earlier:
            problem = problem.starting_at(self._earlier["x"])
            length = length and max(length - self._earlier["nit"], 1)
        self._engine = job.engine(problem, length=length, schedule=copy(job.schedule), rng=rng)
        self._history = History(length) if job.keeps_history else None
        if record is not None:
            self._engine.restore(record["engine"])
            if self._history:
                self._history.restore(record["history"])

    def run(
        self,
        seconds: float,
        on_best: Callable[[Outcome], Any] | None,
        on_check: Callable[[int, float], None],
    ) -> Status | None:
        """Run to the end, or to a pause (None) that ``on_check`` asks of `monitor`."""
        self.monitor = Monitor(
            target=self._job.target,
            on_best=None if on_best is None else lambda: on_best(self._outcome()),
            history=self._history,
            seconds=seconds,
            clock_start=self._clock_start,
            on_check=on_check,
        )
        with self.monitor:
            self._engine.run(self.monitor)
        return self.monitor.status

    def final_record(self, status: Status) -> Record:
        result = self._outcome()
        result.history = self._history.columns() if self._history else None
        return {"status": int(status), "result": vars(result)}

    def resumable_record(self) -> Record:
        """Only from within ``on_check``."""
        return {
            "status": None,
            "result": vars(self._outcome()),
            "earlier": self._earlier,
            "version": self._job.problem.snapshot_version,
            "engine": self._engine.snapshot(),
            "history": self._history.snapshot() if self._history else None,
            "clock": self.monitor.clock(),
        }

    def _outcome(self) -> Outcome:
        latest = self._engine.outcome()
        return combine([latest, Outcome(**self._earlier)]) if self._earlier else latest


def outcome(record: Record) -> Outcome:
    result = Outcome(**record["result"])
    if record.get("history"):
        result.history = record["history"]["columns"]
    return result
