"""What a worker does: take some chains forward for a short time, and hand back their records.

So the caller always holds recent records to show, save or return, and a dead worker costs one task.
"""

import pickle
import time
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from .._common.aliases import Rank
from .._common.limits.rounding import is_same_cost
from .._common.limits.status import Status
from .._common.parallel import generators
from .._common.parallel.pool import AtHome
from .._common.reports.errors import Failure
from .._common.reports.outcome import Outcome
from .._common.reports.scored import Scored
from .records import Job, Record
from .segment import Segment

# The new bests that a task may list for the callback: as many as fit, but at least a few.
_BYTES_OF_BESTS, _FEWEST_BESTS = 250_000, 20
_WORK_PER_REPLAY = 3  # in seconds per second, so that replaying never becomes most of the work


class Question(NamedTuple):
    """A cost that the caller has seen, and that a worker must confirm before it goes on."""

    known: Scored
    is_start: bool  # of every chain, so that its first call is the answer
    may_call: bool  # to answer, otherwise
    waits: bool  # for the verdict, since calls in vain would use up maxfun


class Task(NamedTuple):
    job: Job
    seed: list[int]
    chains: list[tuple[int, Record, float]]  # each with its share of the time left when it begins
    deadline: float  # of the run, as time.time() tells it
    pause_at: float  # likewise
    seconds: float  # of this task
    best_reported: Rank | None  # None if there is no callback
    question: Question | None
    is_at_home: AtHome | bool  # on a thread of the caller's, with the caller's own objects


class NewBest(NamedTuple):
    """Two copies, since the callback may change the one that it is given."""

    shown: Outcome
    kept: Outcome  # the result, if the callback stops the run here


@dataclass
class Report:
    records: dict[int, Record] = field(default_factory=dict)
    bests: dict[int, list[NewBest]] = field(default_factory=dict)
    most_bests: int = 0  # that are worth holding at once, by their size
    replay_length: int = 0  # of the chain that was paused
    job: Job | None = None  # the worker's copy, if a generator in it has moved on
    answer: float | None = None  # to the question, if it was another cost
    side_calls: int = 0  # that it took to answer
    failure: Failure | None = None  # of the last chain in `records`


def run_task(task: Task) -> Report:
    return _TaskRunner(task).run()


class _TaskRunner:
    def __init__(self, task: Task) -> None:
        self._task = task
        self._job = task.job
        self._report = Report()
        if task.is_at_home:  # threads share neither scratch space nor a schedule
            problem = task.job.problem.for_thread()
            schedule = deepcopy(task.job.schedule)
            self._job = replace(task.job, problem=problem, schedule=schedule)
        self._bar = task.best_reported
        self._listed = 0
        self._question = None if task.is_at_home else task.question
        self._end = time.perf_counter() + task.seconds

    def run(self) -> Report:
        report, task = self._report, self._task
        own = generators.OwnGenerators(self._job.problem.functions_of_user())
        for chain, record, share in task.chains:
            record = report.records[chain] = self._advance(chain, record, share)
            if record.result and not task.is_at_home:
                record.result.was_remote = True
            has_time = time.time() < task.deadline and not self._is_due()
            has_ended = record.status in (Status.COMPLETED, Status.MAXTIME, Status.PATIENCE)
            if not (has_ended and has_time):
                break
        if record.result and not report.failure and own.were_drawn_from():
            record.result.warnings.append(generators.OWN_GENERATOR)
            report.job = self._job
        return report

    def _advance(self, chain: int, record: Record, share: float) -> Record:
        began, task = time.perf_counter(), self._task
        segment = Segment(self._job, task.seed, chain, record)
        first_steps = None

        def pause_when_due(steps: int, best_cost: float) -> None:
            nonlocal first_steps
            if self._question and not self._confirms(self._question, segment, record):
                segment.pause()
            if first_steps is None:
                first_steps, now = steps, time.perf_counter()
                if record.engine:
                    self._end = max(self._end, now + _WORK_PER_REPLAY * (now - began))
            elif steps > first_steps and self._is_due():
                self._report.replay_length = segment.engine.replay_length()
                segment.pause()

        def list_best(outcome: Outcome) -> bool:
            if self._bar is not None and outcome.beats(self._bar):
                self._bar, self._listed = outcome.rank(), self._listed + 1
                self._report.most_bests = self._report.most_bests or _most_bests(outcome)
                self._report.bests.setdefault(chain, []).append(
                    NewBest(outcome, segment.if_stopped())
                )
            return False

        try:
            on_best = None if task.best_reported is None else list_best
            clock = segment.clock(task.deadline, share, task.pause_at)
            return segment.run(clock, on_best, pause_when_due)
        except BaseException as error:
            self._report.failure = Failure(error)
            return segment.final_record(Status.INTERRUPTED)

    def _confirms(self, question: Question, segment: Segment, record: Record) -> bool:
        """Whether the chain may take its first step on this worker."""
        cost = None
        if question.may_call:
            cost = self._job.problem.evaluate(question.known.x)
            self._report.side_calls += 1
        elif question.is_start and not record.result:  # else the caller began this chain
            cost = segment.engine.outcome().best.cost
        if cost is not None:
            self._question = None
            if not is_same_cost(question.known.cost, cost, 0.0):
                self._report.answer = cost
        return self._report.answer is None and not question.waits

    def _is_due(self) -> bool:
        is_late = time.perf_counter() >= self._end or time.time() >= self._task.pause_at
        return is_late or self._listed > self._report.most_bests


def _most_bests(outcome: Outcome) -> int:
    with suppress(Exception):  # on threads, a state need not be one that pickle can store
        return max(_BYTES_OF_BESTS // len(pickle.dumps(outcome.best.x)), _FEWEST_BESTS)
    return _FEWEST_BESTS
