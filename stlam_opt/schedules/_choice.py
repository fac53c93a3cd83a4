"""From the ``schedule`` and ``prior`` arguments to a schedule."""

import math
from collections.abc import Mapping
from copy import copy
from typing import Any

from .._common.inputs.arguments import describe, is_number
from ._auto import Auto
from ._base import BlockSchedule, Schedule, UserSchedule
from ._lam import ModifiedLam, SelfTuningGeometric, SelfTuningLam

_BY_NAME = {
    "auto": Auto,
    "self-tuning-lam": SelfTuningLam,
    "self-tuning-geometric": SelfTuningGeometric,
    "modified-lam": ModifiedLam,
}


def as_schedule(schedule: object, prior: object, follows_clock: bool) -> BlockSchedule:
    rule = (
        f"schedule must be one of {list(_BY_NAME)}, or an object with start and accept "
        f"methods, got {describe(schedule)}"
    )
    chosen: BlockSchedule
    if isinstance(schedule, str):
        if schedule not in _BY_NAME:
            raise ValueError(rule)
        chosen = _BY_NAME[schedule]()
    elif isinstance(schedule, type) or not isinstance(schedule, Schedule):
        raise TypeError(rule)
    elif isinstance(schedule, BlockSchedule) and not _overrides_protocol(schedule):
        chosen = copy(schedule)
    elif follows_clock:
        raise ValueError(
            "a schedule of your own is planned for a number of steps, so maxtime needs maxiter "
            f"or maxfun beside it; got schedule={describe(schedule)}"
        )
    else:
        chosen = UserSchedule(schedule)
    if prior is not None:
        if not chosen._STATISTICS:
            raise ValueError(f"prior needs a self-tuning schedule, got {describe(schedule)}")
        chosen._prior = _statistics(prior, chosen._STATISTICS)
    return chosen


def schedule_identity(schedule: BlockSchedule) -> list[Any]:
    given = schedule._state if isinstance(schedule, UserSchedule) else schedule
    return [type(given).__name__, schedule._settings()]


def _overrides_protocol(schedule: BlockSchedule) -> bool:
    kind = type(schedule)
    return kind.accept is not BlockSchedule.accept or kind.start is not BlockSchedule.start


def _statistics(prior: object, names: tuple[str, ...]) -> dict[str, float] | None:
    """What an earlier result knows under these names, if it has them all."""
    rule = f"prior must be an earlier result, got {describe(prior)}"
    if not isinstance(prior, Mapping):
        raise TypeError(rule)
    if "tuning" not in prior and not ("x" in prior and "fun" in prior):
        raise ValueError(rule)
    tuning = prior.get("tuning")
    found: dict[str, Any] = {n: tuning.get(n) for n in names} if isinstance(tuning, Mapping) else {}
    is_whole = found and all(is_number(value) and 0 <= value < math.inf for value in found.values())
    return found if is_whole else None
