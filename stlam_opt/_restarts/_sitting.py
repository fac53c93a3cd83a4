"""One stretch of one chain, from a record of plain data to the next."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._history import History
from .._watch import Engine, Status, Stopped, Watch
from ..schedules._base import BlockSchedule

# Of a chain: its "result" so far and the "status" it ended with. While that is None, also its
# "engine" and "history" snapshots and its "clock", the share of its time that it has used.
Record = dict[str, Any]


@dataclass(frozen=True)
class Job:
    """What all chains of a call have in common."""

    engine: Callable[..., Engine]
    problem: Any
    schedule: BlockSchedule
    length: int | None
    target: float
    keeps_history: bool


class Sitting:
    def __init__(self, job: Job, seed: list[int], index: int, record: Record | None) -> None:
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index,)))
        self._job = job
        self._engine = job.engine(
            job.problem, length=job.length, schedule=copy(job.schedule), rng=rng
        )
        self._history = History(job.length) if job.keeps_history else None
        self._clock_start = 0.0
        if record is not None:
            self._engine.restore(record["engine"])
            self._clock_start = record["clock"]
            if self._history:
                self._history.restore(record["history"])

    def run(
        self,
        seconds: float,
        on_best: Callable[[OptimizeResult], Any] | None,
        on_check: Callable[[int, float], None],
    ) -> Status | None:
        """Run to the end, or to a pause (None) that ``on_check`` asks for."""
        self._watch = Watch(
            target=self._job.target,
            callback=on_best,
            history=self._history,
            seconds=seconds,
            clock_start=self._clock_start,
            on_check=on_check,
        )
        try:
            self._engine.run(self._watch)
        except Stopped as stop:
            return stop.status
        return Status.COMPLETED

    def final_record(self, status: Status) -> Record:
        result = dict(self._engine.result())
        if self._history:
            result["history"] = self._history.columns()
        return {"status": int(status), "result": result}

    def resumable_record(self) -> Record:
        """Only from within ``on_check``."""
        return {
            "status": None,
            "result": dict(self._engine.result()),
            "engine": self._engine.snapshot(),
            "history": self._history.snapshot() if self._history else None,
            "clock": self._watch.clock(),
        }


def outcome(record: Record) -> OptimizeResult:
    result = OptimizeResult(record["result"], status=record["status"])
    if record.get("history"):
        result.history = record["history"]["columns"]
    return result
