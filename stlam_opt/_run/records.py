"""A chain between two segments. Workers and checkpoints both trade in these records."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from .._common.engine import Engine, Problem
from .._common.limits.patience import Patience
from .._common.limits.status import Status
from .._common.reports.outcome import Outcome
from ..schedules._base import BlockSchedule
from .limits import Limits


@dataclass
class Record:
    """A chain is one schedule, or several if it was extended, each from the best before it."""

    length: int | None  # the chain's limit when the present schedule was planned
    planned: int | None  # the steps of that schedule
    result: Outcome | None = None  # of the whole chain so far
    status: int | None = None  # None until the schedule has ended
    earlier: Outcome | None = None  # of the schedules before it
    engine: dict[str, Any] | None = None  # a snapshot, as is `history`
    version: int = 1  # of that snapshot
    history: dict[str, Any] | None = None
    clock: float = 0.0  # the share of its time that the schedule has used
    patience: Patience | None = None
    closing_calls: int = 0  # made since the snapshot, when maxtime had cut the schedule off
    spent_calls: int = 0  # on such closings, before the schedule went on

    def uncut(self, is_capped: bool) -> "Record":
        """Going on with a schedule that maxtime cut off. Under maxfun, its closing costs steps."""
        assert self.result and self.planned is not None
        calls = self.closing_calls
        return replace(
            self,
            status=None,
            planned=self.planned - calls * is_capped,
            result=replace(self.result, nit=self.result.nit - calls),
            closing_calls=0,
            spent_calls=self.spent_calls + calls,
        )

    def is_ahead_of(self, other: "Record") -> bool:
        steps, others = (record.result.nit if record.result else 0 for record in (self, other))
        return steps > others or (self.status is not None and other.status is None)

    def steps_to_spare(self) -> int:
        """Of those that its schedule has yet to take. One stays, for the last check."""
        done = self.result.nit - (self.earlier.nit if self.earlier else 0) if self.result else 0
        return max((self.planned or 0) - done - 1, 0)


@dataclass(frozen=True)
class Job:
    """What all chains of a call have in common."""

    engine: Callable[..., Engine]
    problem: Problem
    schedule: BlockSchedule
    limits: Limits
    keeps_history: bool
    is_saved: bool

    def first_record(self) -> Record:
        return Record(self.limits.length, self.limits.length)

    def extended(self, record: Record) -> Record:
        """The chain going on from its best state, for the steps that the limits leave it."""
        done, length = record.result, self.limits.length
        if done is None:
            return self.first_record()
        if length is None:
            return Record(None, None, done, earlier=done)
        calls = self.limits.calls - max(done.nfev, done.nit) - self.problem.side_calls
        steps = int(min(length - done.nit, calls))
        if steps < 1:
            return Record(length, record.planned, done, Status.COMPLETED)
        return Record(length, steps, done, earlier=done)
