import math
import random
from copy import copy, deepcopy

import pytest

from stlam_opt import schedules
from stlam_opt.schedules._base import Stepper

SCHEDULES = [
    schedules.Auto(),
    schedules.SelfTuningLam(),
    schedules.SelfTuningGeometric(),
    schedules.ModifiedLam(),
    schedules.Exponential(2, 0.99),
    schedules.Linear(2, 0.01),
    schedules.Logarithmic(2),
]
WRONG_TYPES = [None, "text", [1]]
ODD_NUMBERS = [0, -1, 0.5, 7, 10**30, 1e308, -1e308, 1e-320, math.nan, math.inf, -math.inf]
LENGTH = 200


def drive(schedule, first, last):
    rng = random.Random(first)
    changes = [rng.random() - (step < 5 or step % 40 == 0) for step in range(first, last)]
    return [schedule.accept(0.0, change, rng.random()) for change in changes]


def saved_at(schedule, step):
    stepper = Stepper(copy(schedule), LENGTH)
    drive(stepper.schedule, 0, step)
    return stepper.schedule, stepper.snapshot()


def restored(schedule, data):
    stepper = Stepper(copy(schedule), LENGTH)
    stepper.restore(data)
    return stepper


def damaged(data, value):
    for key, old in data.items():
        yield data | {key: value}
        if key == "plan" and old:
            yield from (data | {key: plan} for plan in damaged(old, value))


@pytest.mark.parametrize("step", [0, 1, 100, LENGTH])
@pytest.mark.parametrize("schedule", SCHEDULES, ids=lambda s: type(s).__name__)
def test_a_snapshot_goes_on_exactly(schedule, step):
    original, data = saved_at(schedule, step)
    twin = restored(schedule, deepcopy(data)).schedule
    assert drive(twin, step, LENGTH + 10) == drive(original, step, LENGTH + 10)
    assert (twin.temperature, twin.tuning) == (original.temperature, original.tuning)


@pytest.mark.parametrize("step", [1, 100])
@pytest.mark.parametrize("schedule", SCHEDULES, ids=lambda s: type(s).__name__)
def test_a_damaged_snapshot_is_refused_or_harmless(schedule, step):
    _, data = saved_at(schedule, step)
    for value in WRONG_TYPES:
        for changed in damaged(data, value):
            if changed.get("plan", True) is not None:  # no plan yet is a possible state
                with pytest.raises((ValueError, TypeError, KeyError)):
                    restored(schedule, changed)
    for value in ODD_NUMBERS:
        for changed in damaged(data, value):
            try:
                stepper = restored(schedule, changed)
            except (ValueError, TypeError, KeyError):
                continue
            drive(stepper.schedule, step, step + 70)
            assert stepper.room() >= 1, changed
            assert isinstance(stepper.schedule.tuning, dict)
            assert isinstance(getattr(stepper.schedule, "target_rate", 0.0), float)
