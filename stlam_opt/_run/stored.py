"""Records as the plain data that a checkpoint holds."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._checkpoint.encoding import Whole, as_dataclass
from .._common.limits.patience import Patience
from .._common.reports.outcome import Outcome
from .._common.reports.scored import Scored
from .records import Record


@dataclass
class _StoredState:
    """The file's names for a `Scored`. A finalist is a list of the first four."""

    x: Any
    fun: float = math.nan
    maxcv: float | None = None
    constraint_values: list[float] = field(default_factory=list)
    feasible: bool = True

    @classmethod
    def of(cls, state: Scored) -> "_StoredState":
        return cls(state.x, state.cost, state.maxcv, state.values.tolist(), state.is_feasible)

    def scored(self) -> Scored:
        violation = 0.0 if self.feasible else self.maxcv or math.inf
        return Scored(self.x, self.fun, violation, self.maxcv, np.array(self.constraint_values))


def as_plain(record: Record, reached: Outcome | None) -> dict[str, Any]:
    """``reached`` is what the chain went on to find after the record's snapshot."""
    engine = record.engine and {
        name: Whole(value) if name in ("x", "best", "earlier") else value
        for name, value in record.engine.items()
    }
    outcomes = {"result": record.result, "earlier": record.earlier, "reached": reached}
    if record.history and record.result and record.status is None:  # the snapshot has it
        outcomes["result"] = replace(record.result, history=None)
    plain = {name: outcome and _outcome_as_plain(outcome) for name, outcome in outcomes.items()}
    status = None if record.status is None else int(record.status)
    patience = record.patience and vars(record.patience)
    return vars(record) | plain | {"engine": engine, "status": status, "patience": patience}


def from_plain(data: dict[str, Any], length: int | None) -> tuple[Record, Outcome | None]:
    """Undo `as_plain`. Version 1 saved no lengths: they are the ``length`` of its run."""
    fields: dict[str, Any] = {"length": length, "planned": length} | data
    for name in "result", "earlier", "reached":
        fields[name] = fields.get(name) and _outcome_from_plain(fields[name])
    fields["patience"] = fields.get("patience") and as_dataclass(Patience, fields["patience"])
    reached = fields.pop("reached")
    record = as_dataclass(Record, fields)
    if record.result and record.history and record.status is None:
        columns = record.history["columns"]
        earlier = record.earlier
        record.result.history = earlier.history_followed_by(columns) if earlier else columns
    return record, reached if reached and reached.nfev else None


def _outcome_as_plain(outcome: Outcome) -> dict[str, Any]:
    fields = {name: value for name, value in vars(outcome).items() if name != "best"}
    finalists = [list(vars(_StoredState.of(state)).values())[:4] for state in outcome.finalists]
    states = {"x": Whole(outcome.best.x), "finalists": Whole(finalists)}
    return fields | vars(_StoredState.of(outcome.best)) | states


def _outcome_from_plain(data: dict[str, Any]) -> Outcome:
    fields = dict(data)
    of_best = {name: fields.pop(name) for name in _StoredState.__annotations__ if name in fields}
    best = as_dataclass(_StoredState, of_best)
    # Only the first finalist, which is the best, may be infeasible.
    finalists = [
        replace(_StoredState(*row), feasible=best.feasible or place > 0).scored()
        for place, row in enumerate(fields.get("finalists", []))
    ]
    return as_dataclass(Outcome, fields | {"best": best.scored(), "finalists": finalists})
