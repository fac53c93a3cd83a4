"""How long a run may be."""

import math
from typing import NamedTuple

from .._common.inputs.arguments import as_count, as_number, as_positive


class Limits(NamedTuple):
    length: int | None  # of one chain; None follows the clock
    length_name: str  # the argument that set it
    calls: float  # of fun, in one chain
    seconds: float
    target: float
    patience: int | None

    @property
    def is_capped(self) -> bool:
        return self.calls < math.inf


def as_limits(
    maxiter: float | None,
    maxfun: float | None,
    maxtime: float | None,
    target: float | None,
    patience: float | None,
    restarts: int,
    default_length: int,
    side_calls: int,
) -> Limits:
    lengths, calls = {}, math.inf
    if maxiter is not None:
        lengths["maxiter"] = as_count("maxiter", maxiter)
    if maxfun is not None:
        calls = as_count("maxfun", maxfun, minimum=restarts) // restarts
        lengths["maxfun"] = max(int(calls) - side_calls, 0)
    if not lengths and maxtime is None:
        lengths["maxiter"] = default_length
    if target is not None:
        target = as_number("target", target, "a number", lambda v: not math.isnan(v))
    name = min(lengths, key=lengths.__getitem__, default="maxtime")
    return Limits(
        length=lengths.get(name),
        length_name=name,
        calls=calls,
        seconds=math.inf if maxtime is None else as_positive("maxtime", maxtime),
        target=-math.inf if target is None else target,
        patience=None if patience is None else as_count("patience", patience),
    )
