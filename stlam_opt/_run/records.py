"""A chain between two segments. Workers and checkpoints both trade in these records."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from .._checkpoint.encoding import Whole
from .._common.engine import Engine, Outcome, Problem
from .._common.history import check_columns, joined
from .._common.inputs import is_number, require
from .._common.monitor import Status
from ..schedules._base import BlockSchedule
from .limits import Limits

_SAVED_STATUSES = (None, Status.COMPLETED, Status.TARGET, Status.MAXTIME, Status.CALLBACK)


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
        name: Whole(value) if name in ("x", "best") else value
        for name, value in record.engine.items()
    }
    outcomes = {"result": record.result, "earlier": record.earlier, "reached": reached}
    if record.history and record.result:  # the snapshot has it
        outcomes["result"] = replace(record.result, history=None)
    plain = {name: o and vars(o) | {"x": Whole(o.x)} for name, o in outcomes.items()}
    status = None if record.status is None else int(record.status)
    return vars(record) | plain | {"engine": engine, "status": status}


def from_plain(data: dict[str, Any], length: int | None) -> tuple[Record, Outcome | None]:
    """Undo `as_plain`. Version 1 saved no lengths: they are the ``length`` of its run."""
    fields: dict[str, Any] = {"length": length, "planned": length} | data
    fields |= {name: _as_outcome(fields.get(name)) for name in ("result", "earlier")}
    reached = _as_outcome(fields.pop("reached", None))
    record = Record(**fields)
    for steps in fields["length"], fields["planned"]:
        require(steps is None if length is None else _is_count(steps) and steps <= length, "length")
    require(record.status in _SAVED_STATUSES and 0 <= record.clock <= 1, "status")
    require(all(isinstance(data.get(n), dict | None) for n in ("engine", "history")), "snapshot")
    require(type(record.version) is int, "version")
    if record.result and record.history:
        check_columns(record.history["columns"])
        record.result.history = record.history["columns"]
        if record.earlier and record.earlier.history:
            record.result.history = joined(
                record.earlier.history, record.result.history, record.earlier.nit
            )
    require(record.result or (record.status is None and record.engine is None), "result")
    return record, reached


def _as_outcome(fields: Any) -> Outcome | None:
    if fields is None:
        return None
    o = Outcome(**fields)
    require(all(map(_is_count, (o.nfev, o.nit, o.njev or 0))), "counts")
    require(all(map(is_number, (o.fun, o.first_cost, o.cost_scale, *(o.mismatch or ())))), "costs")
    require(len(o.mismatch or ()) in (0, 2) and type(o.tuning) is dict, "result")
    require(is_number(o.maxcv) or (o.maxcv is None and o.feasible is True), "maxcv")
    require(type(o.constraint_values) is list and all(map(is_number, o.constraint_values)), "maxcv")
    require(type(o.warnings) is list and all(type(w) is str for w in o.warnings), "warnings")
    if o.history is not None:
        check_columns(o.history)
    return replace(
        o, fun=float(o.fun), feasible=bool(o.feasible), was_descending=bool(o.was_descending)
    )


def _is_count(value: Any) -> bool:
    return type(value) is int and 0 <= value < 2**63
