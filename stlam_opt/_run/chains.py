"""All the chains of one call."""

import math
import time
from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from typing import Any

from scipy.optimize import OptimizeResult

from .._checkpoint import SECONDS_BETWEEN_SAVES, Checkpoint
from .._common.engine import Outcome
from .._common.monitor import Status, calls_for_stop
from .progress import Progress
from .result import as_result
from .saving import Saver
from .segment import Job, Record, Segment, outcome
from .workers import Task, count_workers, open_pool

_SHORTEST_TASK = 0.5  # seconds
_TASK_PER_OVERHEAD = 20


class Chains:
    """The outcome is that of running the chains in order, however they are in fact run.

    So a chain that reaches the target, or is stopped by the callback, ends all later ones.
    """

    def __init__(
        self,
        job: Job,
        restarts: int,
        seed: list[int],
        started: float,
        seconds: float,
        callback: Callable[[OptimizeResult], Any] | None,
        file: Checkpoint | None,
        disp: bool,
    ) -> None:
        self._job, self._seed, self._callback = job, seed, callback
        self._records: list[Record | None] = [None] * restarts
        self._interrupted: dict[int, Record] = {}
        self._saver = Saver(file) if file else None
        if self._saver and (saved := self._saver.load(job.problem)):
            self._seed, self._records = saved["seed"], saved["chains"]
            started -= saved["seconds"]
        self._started, self._deadline = started, started + seconds
        self._best_told = min(map(Outcome.rank, self.outcomes()), default=(math.inf, math.inf))
        total = None if job.length is None else job.length * restarts
        self._progress = Progress(total, seconds, started) if disp else None

    def execute(self, workers: Any) -> None:
        try:
            n_workers = count_workers(workers) if len(self._records) > 1 else 1
            if n_workers == 1:
                while pending := self._pending():
                    self._run_here(pending[0], self._share_time(pending, 1)[0])
            else:
                self._run_on(workers, n_workers)
        finally:
            self._save()
            if self._progress:
                self._show()
                self._progress.close()

    def outcomes(self) -> list[Outcome]:
        records = [self._interrupted.get(i, self._records[i]) for i in self._counted()]
        return [outcome(record) for record in records if record]

    def statuses(self) -> set[int | None]:
        return {record["status"] for i in self._counted() if (record := self._records[i])}

    def _counted(self) -> range:
        for i, record in enumerate(self._records):
            if record and record["status"] in (Status.TARGET, Status.CALLBACK):
                return range(i + 1)
        return range(len(self._records))

    def _pending(self) -> list[int]:
        pending = []
        is_late = time.time() >= self._deadline
        for i in self._counted():
            record = self._records[i]
            if record and record["status"] is not None:
                continue
            if record and is_late:
                record["status"] = int(Status.MAXTIME)
            elif not is_late or i == 0:  # one chain always runs, to give a result
                pending.append(i)
        return pending

    def _share_time(self, pending: list[int], at_once: int) -> list[float]:
        """Each pending chain's deadline. Chains that follow the clock split what is left."""
        if self._job.length is not None:
            return [self._deadline] * len(pending)
        now = time.time()
        ends, total = [], 0.0
        for first in range(0, len(pending), at_once):
            record = self._records[pending[first]]
            total += max(1 - record["clock"], 1e-9) if record else 1
            ends += [total] * at_once
        return [now + (self._deadline - now) * end / total for end in ends[: len(pending)]]

    def _run_here(self, chain: int, deadline: float) -> None:
        segment = Segment(self._job, self._seed, chain, self._records[chain])
        earlier = [record["result"] for record in self._records[:chain] if record]
        earlier_steps = sum(result["nit"] for result in earlier)

        def on_check(steps: int, best_cost: float) -> None:
            if self._progress:
                self._progress.show(earlier_steps + steps, best_cost)
            if self._saver and (record := self._saver.snapshot(segment.resumable_record)):
                self._records[chain] = record
                if self._saver.is_due():
                    self._save()

        try:
            on_best = self._tell if self._callback else None
            status = segment.run(deadline - time.time(), on_best, on_check)
            assert status is not None
            self._records[chain] = segment.final_record(status)
        except KeyboardInterrupt:
            self._interrupted[chain] = segment.final_record(Status.INTERRUPTED)
            raise

    def _run_on(self, workers: Any, n_workers: int | None) -> None:
        untold: dict[int, list[Outcome]] = {}
        seconds, waves, overheads = _SHORTEST_TASK, 1, []
        with open_pool(workers, threads=self._job.problem.compiles) as run_tasks:
            while tasks := self._next_tasks(n_workers, waves, seconds):
                began, busy = time.perf_counter(), []
                for task, report in zip(tasks, run_tasks(tasks), strict=True):
                    self._records[task.chain] = report.record
                    untold.setdefault(task.chain, []).extend(report.bests)
                    busy.append(report.seconds)
                    self._show()
                    if self._saver and self._saver.is_due():
                        self._save()
                # Where sending a task is slow (much data, a far cluster), tasks grow longer.
                elapsed = time.perf_counter() - began
                overheads.append(elapsed / math.ceil(len(tasks) / (n_workers or 1)) - max(busy))
                if len(overheads) > 1:  # the first includes starting the workers
                    seconds = _TASK_PER_OVERHEAD * min(overheads)
                    seconds = min(max(seconds, _SHORTEST_TASK), SECONDS_BETWEEN_SAVES / 2)
                # Long chains keep their worker until they have cooled; short ones go in bulk.
                is_brief = self._job.length is not None and elapsed < seconds / 2
                waves = 2 * waves if is_brief else max(waves // 2, 1)
                self._tell_in_order(untold)
            self._tell_in_order(untold)

    def _next_tasks(self, n_workers: int | None, waves: int, seconds: float) -> list[Task]:
        pending = self._pending()
        deadlines = self._share_time(pending, n_workers or 1)
        # A map of unknown width gets all the chains, with deadlines that suit any width.
        if n_workers:
            pending = pending[: n_workers * waves]
        lists_bests = self._callback is not None
        return [
            Task(self._job, self._seed, i, self._records[i], deadline, seconds, lists_bests)
            for i, deadline in zip(pending, deadlines, strict=False)
        ]

    def _tell(self, result: Outcome) -> bool:
        """Pass a chain's new best to the callback if it is the best of all. True to stop."""
        if self._callback is None or result.rank() >= self._best_told:
            return False
        self._best_told = result.rank()
        return calls_for_stop(self._callback, as_result(result, self._job.problem))

    def _tell_in_order(self, untold: dict[int, list[Outcome]]) -> None:
        """Tell of the bests that workers found, as far as all earlier chains have ended."""
        for i in self._counted():
            record = self._records[i]
            if record is None:
                return
            for best in untold.pop(i, []):
                stops = self._tell(replace(best, x=deepcopy(best.x)))
                if stops and best.fun > self._job.target:
                    self._records[i] = _stopped_at(best, outcome(record))
                    return
            if record["status"] is None:
                return

    def _show(self) -> None:
        if self._progress and (outcomes := self.outcomes()):
            steps = sum(result.nit for result in outcomes)
            self._progress.show(steps, min(outcomes, key=Outcome.rank).fun)

    def _save(self) -> None:
        # A call that fails at once must leave no file to stand in the way of the mended call.
        if self._saver and any(record and record["result"]["nit"] for record in self._records):
            seconds = time.time() - self._started
            self._saver.save({"seed": self._seed, "seconds": seconds, "chains": self._records})


def _stopped_at(best: Outcome, latest: Outcome) -> Record:
    """The record that a chain would have left, had it stopped at an earlier best."""
    result = vars(best)
    if latest.history:
        keep = latest.history["iteration"] <= best.nit
        result["history"] = {name: column[keep] for name, column in latest.history.items()}
    return {"status": int(Status.CALLBACK), "result": result}
