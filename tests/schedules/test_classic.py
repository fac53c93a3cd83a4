import math

import pytest

from stlam_opt.schedules import Exponential, Linear, Logarithmic


def temperatures(schedule, n):
    schedule.start(n)
    seen = []
    for _ in range(n):
        seen.append(schedule.temperature)
        schedule.accept(0.0, 1.0, 0.5)
    return seen


@pytest.mark.parametrize(
    ("schedule", "expected"),
    [
        (Exponential(8, 0.5), [8, 4, 2, 1]),
        (Linear(5, 2), [5, 3, 1, 0]),
        (Logarithmic(3, 2), [3 / math.log(i) for i in (2, 3, 4, 5)]),
    ],
)
def test_temperatures_follow_the_formula(schedule, expected):
    assert temperatures(schedule, 4) == pytest.approx(expected)
    assert min(temperatures(schedule, 2000)) > 0


def test_acceptance_is_boltzmanns():
    schedule = Exponential(2, 1)
    schedule.start(3)
    assert schedule.accept(1, 3, math.exp(-1) - 1e-9)
    assert not schedule.accept(1, 3, math.exp(-1) + 1e-9)
    assert not schedule.accept(1, math.inf, 0.0)


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        (Exponential, (0, 0.5), "initial_temperature.*got 0"),
        (Exponential, (1, 1.01), "cooling_rate.*got 1.01"),
        (Linear, (1, -1), "decrement.*got -1"),
        (Logarithmic, (1, 1), "d must.*got 1"),
    ],
)
def test_bad_constants_are_named(kind, arguments, message):
    with pytest.raises(ValueError, match=message):
        kind(*arguments)
