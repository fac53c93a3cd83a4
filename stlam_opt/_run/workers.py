"""Chains on other threads, processes or machines, in rounds of short tasks."""

import math
import time
import warnings
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .._common.limits.status import Status
from .._common.parallel.pool import CANNOT_BE_SENT, OTHER_FUNCTION, AtHome, Pool, Unsendable
from .._common.reports.history import joined
from .._common.reports.outcome import Outcome
from .records import Job, Record
from .run import Run
from .task import NewBest, Question, Report, Task, run_task
from .vetting import Vetting

# A task lasts ten times as long as it takes to send and resume, within these limits.
_SHORTEST_TASK, _LONGEST_TASK, _TASK_PER_OVERHEAD = 0.5, 5.0, 10
_SECONDS_TO_REPLAY_A_CALL = 5e-5  # generously
_MOST_CHAINS_PER_TASK = 1000


class Dispatcher:
    """Hands out the open chains, and passes on what comes back in the order of the chains."""

    def __init__(self, run: Run, pool: Pool) -> None:
        self._run = run
        self._pool = pool
        self._seconds = _task_seconds(0.0)
        self._copies: dict[int, Job] = {}  # of the job, that travel on with a chain
        self._unreported: dict[int, list[NewBest]] = {}
        self._first_unreported = self._most_unreported = 0

    def dispatch(self) -> None:
        """Return when all chains have ended, or when the workers turn out to be of no use."""
        vetting = Vetting(self._run)
        if not (tasks := self._next_tasks(vetting)):
            return
        try:
            reports = self._vetted(vetting, self._pool.map(run_task, tasks))
            self._take_in(reports)
        finally:
            self._run.charge(vetting.calls_in_vain)
        while reports and (tasks := self._next_tasks()):
            self._take_in(self._pool.map(run_task, tasks))
        self._report_in_order()

    def _take_in(self, reports: Iterable[Report]) -> None:
        errors = self._collect(reports)
        self._report_in_order()
        for chain, error in errors.items():
            if self._run.has_failed(chain):
                raise error

    def _vetted(self, vetting: Vetting, first_round: Iterable[Report]) -> list[Report]:
        """Its reports, or none after a warning."""
        reports = []
        try:
            for report in first_round:
                reports.append(report)
                if report.failure and not isinstance(report.failure.error, Exception):
                    break  # Ctrl-C
        except Unsendable as error:
            warning = CANNOT_BE_SENT + str(error)
        except BaseException:
            self._collect(reports)
            raise
        else:
            if vetting.passes(reports):
                return reports
            warning = OTHER_FUNCTION
        warnings.warn(warning, RuntimeWarning, stacklevel=5)
        return []

    def _next_tasks(self, vetting: Vetting | None = None) -> list[Task]:
        run, width = self._run, self._pool.width
        # A map of unknown width gets all the chains, with shares that suit any width.
        most = width and width * _MOST_CHAINS_PER_TASK
        if sum(map(len, self._unreported.values())) > self._most_unreported:
            most = 1  # the later chains wait until the callback has caught up with them
        work = run.next_chains(most, at_once=width or 1)
        count = min(width or len(work), len(work))
        questions = (vetting.question(not first) if vetting else None for first in range(count))
        return [self._task(work[first::count], asked) for first, asked in enumerate(questions)]

    def _task(self, work: list[tuple[int, Record, float]], question: Question | None) -> Task:
        run = self._run
        job = self._copies.pop(work[0][0], run.job)
        best_reported = run.best_reported if run.callback else None
        return Task(
            job,
            run.seed,
            work,
            run.deadline,
            run.pause_at,
            self._seconds,
            best_reported,
            question,
            AtHome(),
        )

    def _collect(self, reports: Iterable[Report]) -> dict[int, BaseException]:
        """Take in a round of reports, and return the errors by chain."""
        errors = {}
        replay_length = 0
        give_up_at = math.inf
        for report in reports:
            self._store(report)
            replay_length = max(replay_length, report.replay_length)
            if report.failure:
                error = errors[max(report.records)] = report.failure.error
                # Tasks under way are worth a short wait, but not after Ctrl-C.
                wait = 4 * self._seconds if isinstance(error, Exception) else 0.0
                give_up_at = min(give_up_at, time.perf_counter() + wait)
            if time.perf_counter() >= give_up_at:
                break
        overhead = self._pool.seconds_to_send + replay_length * _SECONDS_TO_REPLAY_A_CALL
        self._seconds = _task_seconds(overhead)
        return errors

    def _store(self, report: Report) -> None:
        for chain, record in report.records.items():
            self._run.store(chain, record)
        if report.job and record.status is None:
            self._copies[chain] = report.job
        while report.bests:
            chain, bests = report.bests.popitem()
            self._unreported.setdefault(chain, []).extend(bests)
        self._most_unreported = report.most_bests or self._most_unreported
        self._run.save_if_due()

    def _report_in_order(self) -> None:
        """Tell of the bests that workers found, as far as all earlier chains have ended."""
        run = self._run
        while (chain := self._first_unreported) < run.counted:
            for shown, kept in self._unreported.pop(chain, []):
                if run.report_best(shown) and (
                    kept.is_noisy or kept.best.cost > run.job.limits.target
                ):
                    run.store(chain, _stopped_at(kept, run.latest(chain)))
                    break
            if not run.has_ended(chain):
                break
            self._first_unreported += 1
        bar = run.best_reported
        for chain in sorted(
            self._unreported
        ):  # what an earlier chain has beaten will never be told
            bests = [best for best in self._unreported.pop(chain) if best.kept.beats(bar)]
            if bests and chain < run.counted:
                self._unreported[chain], bar = bests, bests[-1].kept.rank()


def _task_seconds(overhead: float) -> float:
    return min(max(_TASK_PER_OVERHEAD * overhead, _SHORTEST_TASK), _LONGEST_TASK)


def _stopped_at(best: Outcome, latest: Record) -> Record:
    """The record that a chain would have left, had it stopped at an earlier best."""
    history = latest.result.history if latest.result else None
    if history:
        is_kept = history["iteration"] <= best.nit - bool(best.history)
        history = {name: column[is_kept] for name, column in history.items()}
        if best.history:
            history = joined(history, best.history | {"iteration": np.array([best.nit])})
    return Record(latest.length, latest.planned, replace(best, history=history), Status.CALLBACK)
