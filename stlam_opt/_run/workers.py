"""Chains on other threads, processes or machines.

A worker takes a chain forward for a short task and hands back its record. So the caller always
holds recent records to show, save or return, and a dead worker costs one task.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

from .._common.engine import Outcome
from .._common.errors import Failure
from .._common.inputs import describe
from .._common.monitor import Status
from . import generators
from .records import Job, Record
from .segment import Segment


class Task(NamedTuple):
    job: Job
    seed: list[int]
    chain: int
    record: Record
    deadline: float  # of the run, as time.time() tells it
    share: float  # the chain's, of the time that is left when the task begins
    seconds: float  # of this task
    lists_bests: bool
    own_generators: generators.OwnGenerators


class Report(NamedTuple):
    record: Record
    bests: list[Outcome]
    seconds: float
    failure: Failure | None = None


def run_task(task: Task) -> Report:
    began, problem, known = time.perf_counter(), task.job.problem, task.record.result
    # Workers may be threads, which must share neither scratch space nor a user's schedule.
    job = replace(task.job, problem=problem.for_thread(), schedule=deepcopy(task.job.schedule))
    seeds = [*task.seed, task.chain, known.nit if known else 0]
    own = task.own_generators.reseed_copies(job.problem.functions_of_user(), seeds)
    states = generators.states(own)
    segment = Segment(job, task.seed, task.chain, task.record)
    bests: list[Outcome] = []
    record, first_steps = task.record, math.inf

    def list_best(best: Outcome) -> bool:
        last_sample = segment.history and segment.history.if_stopped
        bests.append(replace(best, history=last_sample.columns() if last_sample else None))
        return False

    def pause_when_due(steps: int, best_cost: float) -> None:
        nonlocal first_steps, record
        first_steps = min(first_steps, steps)
        if steps > first_steps and time.perf_counter() - began >= task.seconds:
            record = segment.resumable_record()
            segment.monitor.stop(None)

    try:
        on_best = list_best if task.lists_bests else None
        status = segment.run(task.deadline - time.time(), task.share, on_best, pause_when_due)
    except BaseException as error:
        record = segment.final_record(Status.INTERRUPTED)
        return Report(record, bests, 0.0, Failure(error))
    record = record if status is None else segment.final_record(status)
    if record.result and generators.states(own) != states:
        record.result.warnings.append(generators.WARNING)
    return Report(record, bests, time.perf_counter() - began)


def as_workers(workers: Any) -> Any:
    rule = "workers must be a positive int, -1 for every core, or a map-like callable"
    if not callable(workers):
        if not isinstance(workers, Integral) or isinstance(workers, bool):
            raise TypeError(f"{rule}, got {describe(workers)}")
        if int(workers) < 1 and workers != -1:
            raise ValueError(f"{rule}, got {describe(workers)}")
    return workers


def count_workers(workers: Any) -> int | None:
    """How many chains can run at once; a map-like callable does not say."""
    if callable(workers):
        return None
    from joblib import effective_n_jobs

    return effective_n_jobs(int(workers))


@contextmanager
def open_pool(workers: Any, threads: bool) -> Iterator[Callable[[list[Task]], Any]]:
    """Give a function from tasks to their reports, in order."""
    if callable(workers):
        yield lambda tasks: workers(run_task, tasks)
        return
    from joblib import Parallel, delayed

    # Memory-mapped arguments would arrive read-only, and so make the result depend on workers.
    with Parallel(
        int(workers),
        prefer="threads" if threads else None,
        batch_size=1,
        max_nbytes=None,
        return_as="generator",
    ) as parallel:
        yield lambda tasks: parallel(delayed(run_task)(task) for task in tasks)
