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


@pytest.mark.parametrize("step", [0, 1, 100, LENGTH])
@pytest.mark.parametrize("schedule", SCHEDULES, ids=lambda s: type(s).__name__)
def test_a_snapshot_goes_on_exactly(schedule, step):
    original, data = saved_at(schedule, step)
    twin = restored(schedule, deepcopy(data)).schedule
    assert drive(twin, step, LENGTH + 10) == drive(original, step, LENGTH + 10)
    assert (twin.temperature, twin.tuning) == (original.temperature, original.tuning)


def test_an_auto_snapshot_without_a_total_of_costs_goes_on_with_the_right_mean():
    _, data = saved_at(schedules.Auto(), 100)
    assert data["temperature"]
    for name in "reviewed_at", "total_cost", "total_refused", "stretch":
        del data[name]
    twin = restored(schedules.Auto(), data)
    for _ in range(twin.room()):
        twin.schedule.accept(7.0, 8.0, 0.5)
    assert twin.snapshot()["stretch"]["last_cost"] == 7.0
