"""All the chains of one call."""

import math
import time
from collections import OrderedDict
from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from itertools import accumulate, islice
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._checkpoint import SECONDS_BETWEEN_SAVES, Checkpoint
from .._common.engine import Outcome
from .._common.history import joined
from .._common.monitor import Status, calls_for_stop
from .generators import OwnGenerators
from .progress import Progress
from .records import Job, Record
from .result import as_result, conclude
from .saving import Saver
from .segment import Segment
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
        callback: Callable[[OptimizeResult], Any] | None,
        file: Checkpoint | None,
    ) -> None:
        self._job, self._seed, self._started, self._callback = job, seed, started, callback
        self._saver = Saver(file, job) if file else None
        records = [job.first_record()] * restarts
        if self._saver and (saved := self._saver.load(restarts)):
            self._seed, seconds, records = saved
            self._started -= seconds
        self._deadline = self._started + job.limits.seconds
        self._progress: Progress | None = None

        self._records = [job.first_record()] * restarts
        # Where an error or the callback ended a chain. Its record stays one that can be resumed.
        self._stops: dict[int, Record] = {}
        self._open = OrderedDict.fromkeys(range(restarts))
        self._counted, self._steps = restarts, 0
        for chain, record in enumerate(records):
            self._store(chain, record)
        self._has_worked = False
        self._best_told = min(map(Outcome.rank, self._outcomes()), default=(math.inf, math.inf))
        self._untold: dict[int, list[Outcome]] = {}
        self._first_untold = 0

    def run(self, workers: Any, disp: bool) -> None:
        limits, restarts = self._job.limits, len(self._records)
        if disp:
            total = None if limits.length is None else limits.length * restarts
            self._progress = Progress(total, limits.seconds, self._started)
        try:
            n_workers = count_workers(workers) if restarts > 1 else 1
            if n_workers == 1:
                while shares := self._next_chains(1, 1):
                    self._run_here(*shares.popitem())
            else:
                self._run_on(workers, n_workers)
        finally:
            if self._saver and self._has_worked:
                self._saver.file.identity.forget_what_changed()
                self._save()
            if self._progress:
                if outcomes := self._outcomes():
                    steps = sum(outcome.nit for outcome in outcomes)
                    self._progress.show(steps, min(outcomes, key=Outcome.rank).fun)
                self._progress.close()

    def result(self, error: BaseException | None = None) -> OptimizeResult:
        statuses = {self._stops.get(i, self._records[i]).status for i in range(self._counted)}
        origin = self._saver.origin(self._has_worked) if self._saver else ""
        return conclude(self._outcomes(), statuses, self._job, error, origin)

    def _outcomes(self) -> list[Outcome]:
        records = (self._stops.get(i, self._records[i]) for i in range(self._counted))
        return [record.result for record in records if record.result]

    def _store(self, chain: int, record: Record) -> None:
        if record.status == Status.COMPLETED and record.length != self._job.limits.length:
            record = self._job.extended(record)
        for sign, known in (-1, self._records[chain].result), (1, record.result):
            self._steps += sign * known.nit if known else 0
        self._records[chain] = record
        if record.status is not None:
            self._open.pop(chain, None)
        if record.status == Status.TARGET:
            self._end_after(chain)

    def _stop(self, chain: int, record: Record) -> None:
        self._stops[chain] = record
        self._open.pop(chain, None)
        if record.status == Status.CALLBACK:
            self._end_after(chain)

    def _end_after(self, chain: int) -> None:
        self._counted = min(self._counted, chain + 1)
        while self._open and next(reversed(self._open)) > chain:
            self._open.popitem()

    def _next_chains(self, most: int | None, at_once: int) -> dict[int, float]:
        """The first open chains, each with its share of the time that is left when it begins."""
        if time.time() >= self._deadline:
            for chain in list(self._open):
                if (record := self._records[chain]).result:
                    self._store(chain, replace(record, status=Status.MAXTIME, engine=None))
                elif chain:  # one chain always runs, to give a result
                    del self._open[chain]
        chains = list(islice(self._open, most))
        if self._job.limits.length is not None:
            return dict.fromkeys(chains, 1.0)
        needs = [max(1 - self._records[chain].clock, 1e-9) for chain in chains[::at_once]]
        later = math.ceil((len(self._open) - len(chains)) / at_once)
        left = list(accumulate(reversed(needs), initial=later))[:0:-1]
        return {chain: needs[i // at_once] / left[i // at_once] for i, chain in enumerate(chains)}

    def _run_here(self, chain: int, share: float) -> None:
        record = self._records[chain]
        segment = Segment(self._job, self._seed, chain, record)
        done_here = record.result.nit if record.result else 0
        other_steps = self._steps - done_here + (record.earlier.nit if record.earlier else 0)
        self._has_worked = True

        def on_check(steps: int, best_cost: float) -> None:
            if self._progress:
                self._progress.show(other_steps + steps, best_cost)
            if self._saver and (fresh := self._saver.snapshot(segment.resumable_record)):
                self._store(chain, fresh)
                if self._saver.is_due():
                    self._save()

        try:
            on_best = self._tell if self._callback else None
            status = segment.run(self._deadline - time.time(), share, on_best, on_check)
            assert status is not None
            keep = self._stop if status is Status.CALLBACK else self._store
            keep(chain, segment.final_record(status))
        except BaseException:
            self._stop(chain, segment.final_record(Status.INTERRUPTED))
            raise

    def _run_on(self, workers: Any, n_workers: int | None) -> None:
        job, seconds, waves, overheads = self._job, _SHORTEST_TASK, 1, []
        own, lists_bests = OwnGenerators(job.problem.functions_of_user()), bool(self._callback)
        with open_pool(workers, threads=job.problem.compiles) as run_tasks:
            # A map of unknown width gets all the chains, with shares that suit any width.
            while shares := self._next_chains(n_workers and n_workers * waves, n_workers or 1):
                tasks = [
                    Task(
                        job,
                        self._seed,
                        i,
                        self._records[i],
                        self._deadline,
                        share,
                        seconds,
                        lists_bests,
                        own,
                    )
                    for i, share in shares.items()
                ]
                self._has_worked, began = True, time.perf_counter()
                busy = self._collect(tasks, run_tasks(tasks))
                # Where sending a task is slow (much data, a far cluster), tasks grow longer.
                elapsed = time.perf_counter() - began
                overheads.append(elapsed / math.ceil(len(tasks) / (n_workers or 1)) - busy)
                if len(overheads) > 1:  # the first includes starting the workers
                    overheads = [min(overheads)]
                    seconds = _TASK_PER_OVERHEAD * overheads[0]
                    seconds = min(max(seconds, _SHORTEST_TASK), SECONDS_BETWEEN_SAVES / 2)
                # Long chains keep their worker until they have cooled; short ones go in bulk.
                is_brief = job.limits.length is not None and elapsed < seconds / 2
                waves = min(2 * waves, len(self._records)) if is_brief else max(waves // 2, 1)
            self._tell_in_order()

    def _collect(self, tasks: list[Task], reports: Any) -> float:
        """Take in a round of reports, and return the longest time that one took."""
        busy, give_up_at = 0.0, math.inf
        errors: dict[int, BaseException] = {}
        for task, report in zip(tasks, reports, strict=True):
            busy = max(busy, report.seconds)
            self._untold.setdefault(task.chain, []).extend(report.bests)
            if report.failure is None:
                self._store(task.chain, report.record)
            else:
                self._stop(task.chain, report.record)
                errors[task.chain] = report.failure.error
                # Tasks under way are worth a short wait, but not after Ctrl-C.
                wait = 4 * task.seconds if isinstance(report.failure.error, Exception) else 0.0
                give_up_at = min(give_up_at, time.perf_counter() + wait)
            if self._progress:
                self._progress.show(self._steps, report.record.result.fun)
            if self._saver and self._saver.is_due():
                self._save()
            if time.perf_counter() >= give_up_at:
                break
        self._tell_in_order()
        for chain, error in errors.items():
            if chain < self._counted and self._stops[chain].status == Status.INTERRUPTED:
                raise error
        return busy

    def _tell(self, best: Outcome) -> bool:
        """Pass a chain's new best to the callback if it is the best of all. True to stop."""
        if self._callback is None or best.rank() >= self._best_told:
            return False
        self._best_told = best.rank()
        return calls_for_stop(self._callback, as_result(best, self._job.problem))

    def _tell_in_order(self) -> None:
        """Tell of the bests that workers found, as far as all earlier chains have ended."""
        while (chain := self._first_untold) < self._counted:
            for best in self._untold.pop(chain, []):
                stops = self._tell(replace(best, x=deepcopy(best.x), history=None))
                if stops and best.fun > self._job.limits.target:
                    latest = self._stops.get(chain, self._records[chain])
                    self._stop(chain, _stopped_at(best, latest))
                    break
            if chain in self._open or chain in self._stops:
                return
            self._first_untold += 1

    def _save(self) -> None:
        if self._saver:
            self._saver.save(self._seed, time.time() - self._started, self._records, self._stops)


def _stopped_at(best: Outcome, latest: Record) -> Record:
    """The record that a chain would have left, had it stopped at an earlier best."""
    history = latest.result.history if latest.result else None
    if history:
        is_kept = history["iteration"] <= best.nit - bool(best.history)
        history = {name: column[is_kept] for name, column in history.items()}
        if best.history:
            history = joined(history, best.history | {"iteration": np.array([best.nit])})
    return Record(latest.length, latest.planned, replace(best, history=history), Status.CALLBACK)
