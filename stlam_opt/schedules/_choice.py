"""From the ``schedule`` and ``prior`` arguments to a schedule."""

from collections.abc import Mapping
from copy import copy
from typing import Any

from .._common.inputs import describe
from ._base import BlockSchedule, Foreign, Schedule
from ._lam import ModifiedLam, SelfTuningGeometric, SelfTuningLam

_BY_NAME = {
    "self-tuning-lam": SelfTuningLam,
    "self-tuning-geometric": SelfTuningGeometric,
    "modified-lam": ModifiedLam,
}
_STATISTICS = ("samples", "changes", "not_worse", "mean_change")


def as_schedule(schedule: Any, prior: Any, follows_clock: bool) -> BlockSchedule:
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
        chosen = Foreign(schedule)
    if prior is not None:
        if not isinstance(chosen, SelfTuningLam):
            raise ValueError(f"prior needs a self-tuning schedule, got {describe(schedule)}")
        chosen._prior = _statistics(prior)
    return chosen


def schedule_identity(schedule: BlockSchedule) -> list[Any]:
    given = schedule._state if isinstance(schedule, Foreign) else schedule
    return [type(given).__name__, schedule._settings()]


def _overrides_protocol(schedule: BlockSchedule) -> bool:
    kind = type(schedule)
    return kind.accept is not BlockSchedule.accept or kind.start is not BlockSchedule.start


def _statistics(prior: Any) -> dict[str, float]:
    if not isinstance(prior, Mapping):
        raise TypeError(f"prior must be an earlier result, got {describe(prior)}")
    tuning = prior.get("tuning") or {}
    if not all(name in tuning for name in _STATISTICS):
        raise ValueError(
            "prior must be the result of a self-tuning run that saw the cost change, got one "
            f"with tuning={describe(tuning)}"
        )
    return {name: tuning[name] for name in _STATISTICS}
