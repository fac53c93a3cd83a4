"""When a run is saved, and what is checked before it is resumed."""

import math
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import takewhile
from os import PathLike
from typing import Any

from .. import _checkpoint
from .._checkpoint import Checkpoint, Identity, Pickles
from .._checkpoint.encoding import encode, is_plain
from .._common.aliases import State
from .._common.inputs.arguments import describe, is_number
from .._common.limits.rounding import is_within_noise
from .._common.limits.status import Status
from .._common.reports.errors import attach_result
from .._common.reports.outcome import Outcome
from ..schedules._base import UserSchedule
from ..schedules._choice import schedule_identity
from .records import Job, Record
from .result import conclude, with_best_of
from .stored import as_plain, from_plain

_SNAPSHOT_SHARE = 0.01  # of the run's time
_SNAPSHOT_ALLOWANCE = 0.005  # seconds, on top of that share
# A cost that differs from the saved one is taken for noise if it varies in so many calls.
_FEWEST_REPEATS, _MOST_REPEATS, _SECONDS_FOR_REPEATS = 20, 1000, 1.0
_LENGTH, _SECONDS = "maxiter or maxfun", "maxtime"
_HINTS = {
    _LENGTH: ". It resumes with the same limit or a larger one, but not a smaller one",
    _SECONDS: ". It resumes with the same limit or a larger one, and no maxtime is the largest",
}


def checkpoint_for(
    path: str | PathLike[str],
    job: Job,
    x0: State,
    args: tuple[object, ...],
    restarts: int,
    rng: Any,
) -> Checkpoint:
    settings = {
        "neighbor, bounds or constraints": job.problem.identity(),
        "target": job.limits.target,
        "schedule or prior": schedule_identity(job.schedule),
        "restarts": restarts,
        "noisy": job.problem.noisy,
        "history": job.keeps_history,
    } | ({"rng": int(rng)} if is_number(rng) else {})
    limits = {_LENGTH: job.limits.length, _SECONDS: job.limits.seconds}
    pickles = Pickles.NONE if job.problem.is_vector else Pickles.DATA
    if isinstance(job.schedule, UserSchedule) or not is_plain(job.problem.x0):
        pickles = Pickles.ANY
        try:
            encode(job.problem.x0)
        except Exception as error:
            raise TypeError(
                f"checkpoint needs an x0 that pickle can store, got {describe(x0)}: {error}"
            ) from error
    objects = {"x0": x0, "args": args}
    identity = Identity("minimize_selftuning_lam", objects, settings, limits, hints=_HINTS)
    return Checkpoint(path, identity, pickles)


class Saver:
    """Writes the chains' records, and keeps a recent one of the running chain in memory.

    Ctrl-C, an error or the callback can strike in the middle of a step, where no exact snapshot
    exists. What is saved then is the last one taken; resuming repeats the few steps since.
    """

    def __init__(self, file: Checkpoint, job: Job) -> None:
        self.file = file
        self._job = job
        self.pause: dict[str, Any] = {}  # what a paused run has saved besides its records
        self._saved_steps: int | None = None
        self._is_noisy = False
        self._last_save = time.perf_counter()
        self._next_snapshot = self._last_save - _SNAPSHOT_ALLOWANCE / _SNAPSHOT_SHARE

    def load(self) -> tuple[list[int], float, list[Record]] | None:
        """The seed, the seconds used and the records, ready to go on under the present limits."""
        if (data := self.file.load()) is None:
            return None
        limits = self.file.identity.saved_limits
        with self.file.reading():
            seed, seconds = list(data["seed"]), float(data["seconds"])
            self.pause = dict(data.get("pause", {}))
            unstarted = self._job.first_record(), None
            saved = [from_plain(c, limits[_LENGTH]) if c else unstarted for c in data["chains"]]
        self._saved = [record.result for record, _ in saved if record.result]
        records = [self._checked(*pair) for pair in saved]
        self._saved_steps = sum(record.result.nit for record in records if record.result)
        has_more_time = limits[_SECONDS] < self._job.limits.seconds
        records = [self._reopened(record, has_more_time) for record in records]
        return seed, seconds, records

    def take_pause(self) -> dict[str, Any]:
        """It holds for this moment alone, so later saves must not have it."""
        pause, self.pause = self.pause, {}
        return pause

    def origin(self, has_worked: bool) -> str:
        """For the result's message, since no check can notice every edit."""
        if self._saved_steps is None:
            return ""
        name = f"checkpoint '{self.file.name}'"
        how = (
            f"Resumed from {name} after {self._saved_steps} steps"
            if has_worked
            else f"Read whole from {name}"
        )
        doubt = ", unchecked because the costs are noisy" if self._is_noisy else ""
        return f"{how}{doubt}; delete the file to start afresh."

    def _checked(self, record: Record, reached: Outcome | None) -> Record:
        """Only calling ``fun`` tells whether it, and the data inside it, are the same."""
        for outcome in filter(None, (record.result, record.earlier)):
            if outcome.nfev and not self._is_noisy and (difference := self._disagreement(outcome)):
                self._check_noise(outcome, difference)
        # An interrupt may have left a cost and a state that do not belong together.
        if reached and (self._is_noisy or not self._disagreement(reached)):
            return replace(record, result=with_best_of(record.result or reached, reached))
        return record

    def _disagreement(self, outcome: Outcome) -> str | None:
        try:
            return self._job.problem.disagreement(outcome)
        except Exception as error:
            attach_result(error, partial(conclude, self._saved, set(), self._job, error, []))
            raise

    def _check_noise(self, outcome: Outcome, difference: str) -> None:
        """Refuse the file, unless what differs from it also differs from call to call."""
        self._is_noisy = any(
            self._disagreement(outcome) != difference
            for _ in _repeats(_FEWEST_REPEATS, _MOST_REPEATS)
        )
        if not self._is_noisy:
            raise self.file.refusal(f"is from a different problem: a saved best state {difference}")
        costs = [self._job.problem.evaluate(outcome.best.x) for _ in _repeats(3, _FEWEST_REPEATS)]
        low, high, saved = min(costs), max(costs), outcome.best.cost
        # Not an error, since the saved cost is the luckiest of the run and luck has no limit.
        if low < high and not is_within_noise(saved, costs):
            warnings.warn(
                f"checkpoint '{self.file.name}' has a best state that cost {saved:.6g}, and "
                f"fun now gives {low:.6g} to {high:.6g}. If you have edited fun, delete the file.",
                RuntimeWarning,
                stacklevel=2,
            )

    def _reopened(self, record: Record, has_more_time: bool) -> Record:
        """Go on from the best state where there is more to do and no snapshot to go on from."""
        is_resumable = record.engine and record.version == self._job.problem.snapshot_version
        if record.status == Status.MAXTIME and has_more_time and is_resumable:
            return record.uncut(self._job.limits.is_capped)
        patience = self._job.limits.patience or math.inf
        has_more_to_do = {
            None: record.engine and not is_resumable,
            Status.COMPLETED: record.length != self._job.limits.length,
            Status.MAXTIME: has_more_time,
            Status.PATIENCE: record.patience and record.patience.limit < patience,
            Status.CALLBACK: True,  # only version 1 saved this as an end
        }
        return self._job.extended(record) if has_more_to_do.get(record.status) else record  # type: ignore[arg-type]

    def snapshot(self, take: Callable[[], Record]) -> Record | None:
        """A fresh record, if a save is due or there is time to spare for one."""
        began = time.perf_counter()
        if began < self._next_snapshot and not self.is_due():
            return None
        record = take()
        self._next_snapshot = max(self._next_snapshot, began - 1.0)
        self._next_snapshot += (time.perf_counter() - began) / _SNAPSHOT_SHARE
        return record

    def is_due(self) -> bool:
        return time.perf_counter() - self._last_save >= _checkpoint.SECONDS_BETWEEN_SAVES

    def save(
        self, seed: list[int], seconds: float, records: list[Record], stops: dict[int, Record]
    ) -> None:
        # A call that fails at once must leave no file to stand in the way of the mended call.
        if any(record.result and record.result.nit for record in (*records, *stops.values())):
            reached = {i: replace(s.result, history=None) for i, s in stops.items() if s.result}
            chains = [
                as_plain(record, reached.get(i)) if record.result or i in reached else None
                for i, record in enumerate(records)
            ]
            self.file.save(
                {"seed": seed, "seconds": seconds, "chains": chains, "pause": self.pause}
            )
        self._last_save = time.perf_counter()


def _repeats(fewest: int, most: int) -> Iterator[int]:
    end = time.perf_counter() + _SECONDS_FOR_REPEATS
    return takewhile(lambda done: done < fewest or time.perf_counter() < end, range(most))
