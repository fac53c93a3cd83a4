"""A chain between two segments. Workers and checkpoints both trade in these records."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from .._checkpoint.encoding import Whole, as_dataclass
from .._common.engine import Engine, Outcome, Problem
from .._common.limits.patience import Patience
from .._common.reports.monitor import Status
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


@dataclass(frozen=True)
class Job:
    """What all chains of a call have in common."""

    engine: Callable[..., Engine]
    problem: Problem
    schedule: BlockSchedule
    limits: Limits
    keeps_history: bool

    def first_record(self) -> Record:
        return Record(self.limits.length, self.limits.length)

    def extended(self, record: Record) -> Record:
        """The chain going on from its best state, for the steps that the limits leave it."""
        done, length = record.result, self.limits.length
        if done is None:
            return self.first_record()
        if length is None:
            return Record(None, None, done, earlier=done)
        calls = self.limits.calls - max(done.nfev, done.nit) - self.problem.spare_calls
        steps = int(min(length - done.nit, calls))
        if steps < 1:
            return Record(length, record.planned, done, Status.COMPLETED)
        return Record(length, steps, done, earlier=done)


def as_plain(record: Record, reached: Outcome | None) -> dict[str, Any]:
    """``reached`` is what the chain went on to find after the record's snapshot."""
    engine = record.engine and {
        name: Whole(value) if name in ("x", "best", "earlier") else value
        for name, value in record.engine.items()
    }
    outcomes = {"result": record.result, "earlier": record.earlier, "reached": reached}
    if record.history and record.result:  # the snapshot has it
        outcomes["result"] = replace(record.result, history=None)
    plain = {
        name: o and vars(o) | {"x": Whole(o.x), "finalists": Whole(o.finalists)}
        for name, o in outcomes.items()
    }
    status = None if record.status is None else int(record.status)
    patience = record.patience and vars(record.patience)
    return vars(record) | plain | {"engine": engine, "status": status, "patience": patience}


def from_plain(data: dict[str, Any], length: int | None) -> tuple[Record, Outcome | None]:
    """Undo `as_plain`. Version 1 saved no lengths: they are the ``length`` of its run."""
    fields: dict[str, Any] = {"length": length, "planned": length} | data
    for name in "result", "earlier", "reached":
        fields[name] = fields.get(name) and as_dataclass(Outcome, fields[name])
    fields["patience"] = fields.get("patience") and as_dataclass(Patience, fields["patience"])
    reached = fields.pop("reached")
    record = as_dataclass(Record, fields)
    if record.result and record.history:
        columns = record.history["columns"]
        earlier = record.earlier
        record.result.history = earlier.history_followed_by(columns) if earlier else columns
    return record, reached if reached and reached.nfev else None
