"""What both engines know of noisy costs: how to tell one, and how to average it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import stdtrit

from ..inputs.arguments import describe

CLOSING_SHARE = 1 / 25  # of a noisy run's calls or time, kept for choosing x and measuring it
_FEWEST_CLOSING_CALLS, _MOST_CLOSING_CALLS = 30, 2000
_SHORT_RUN_SQUARED = 15_000  # gives 2 of 100 calls, 6 of 300, and the usual share from 700
_SINGLE_ROUNDING, _DOUBLE_ROUNDING = 1e-6, 1e-12  # of a cost
_MATTERS, _NEVER_MATTERS = 1e-3, 1e-15  # of the differences between states
_ALWAYS_MATTERS = 1e-6  # however generous bounds have made those differences
_FEWEST_FOR_ERROR = 20  # calls, whose spread can be taken for that of the noise
_FEWEST_FOR_TARGET, _TARGET_MARGIN = 8, 3.0  # calls, and standard errors


@dataclass
class Noise:
    """What a chain knows of the noise on its cost."""

    is_present: bool | None = None  # None until a call has been repeated
    is_in_doubt: bool = False  # nobody has declared it, and no repeat has shown it so far
    tested_at: int = 0  # the step of the last repeat
    deviation: float = math.inf  # the standard deviation of one call; inf until it is measured
    repeats: int = 0  # the measurements that have gone into it

    @property
    def known_deviation(self) -> float:
        return self.deviation if self.deviation < math.inf else 0.0

    def measure(self, deviation: float, weight: float) -> None:
        """Keep a moving average, since the size of the noise may change as the search moves on."""
        known = self.deviation
        self.deviation = known + weight * (deviation - known) if known < math.inf else deviation
        self.repeats += 1


@dataclass
class Sample:
    """The finite costs drawn at one state, by Welford's method."""

    count: int = 0
    mean: float = math.inf
    squares: float = 0.0  # of the deviations from the mean

    @classmethod
    def of(cls, costs: Iterable[float]) -> Self:
        sample = cls()
        for cost in costs:
            sample.add(cost)
        return sample

    def add(self, cost: float) -> None:
        if math.isfinite(cost):
            self.count += 1
            if self.count == 1:
                self.mean = cost
            deviation = cost - self.mean
            self.mean += deviation / self.count
            self.squares += deviation * (cost - self.mean)

    @property
    def error(self) -> float:
        """The standard error of the mean."""
        return (
            math.sqrt(self.squares / (self.count - 1) / self.count) if self.count > 1 else math.inf
        )

    @property
    def honest_error(self) -> float:
        """Widened if the calls are few, so that twice this covers the truth 19 times in 20."""
        if not 1 < self.count < _FEWEST_FOR_ERROR:
            return self.error
        return self.error * float(stdtrit(self.count - 1, 0.975)) / 2

    def reaches(self, target: float) -> bool:
        is_clear = self.mean + _TARGET_MARGIN * self.error <= target
        return is_clear and self.count >= _FEWEST_FOR_TARGET


def as_noisy(noisy: object) -> bool | None:
    if noisy is None or isinstance(noisy, bool | np.bool_):
        return None if noisy is None else bool(noisy)
    raise TypeError(f"noisy must be True, False or None, got {describe(noisy)}")


def is_noise(cost: float, again: float, spread: float) -> bool:
    """Whether two calls at one state differ by more than rounding.

    States differ by ``spread``. If that is 0 or not finite, the size of the cost stands in.
    """
    size = abs(cost)
    spread = spread if 0 < spread < math.inf else size
    # Single precision is forgiven only where it does not blur the differences between states.
    single = min(_SINGLE_ROUNDING * size, _MATTERS * spread)
    return jitter(cost, again) > max(single, min(_NEVER_MATTERS * spread, _ALWAYS_MATTERS))


def jitter(cost: float, again: float) -> float:
    """How far two calls at one state differ, if double precision cannot explain it; else 0."""
    difference = abs(again - cost)
    return difference if _DOUBLE_ROUNDING * abs(cost) < difference < math.inf else 0.0


def closing_calls(length: float, is_fixed: bool, reached: float = math.inf) -> int:
    """How many of a noisy chain's ``length`` calls are kept for the end.

    A chain ``is_fixed`` if a seed must give it the same course in every release.
    """
    wanted = max(CLOSING_SHARE * min(length, reached), _FEWEST_CLOSING_CALLS)
    # A short run is still gaining at its end, and so needs its steps more than a precise figure.
    affordable = math.inf if is_fixed else max(length * length / _SHORT_RUN_SQUARED, 2)
    return int(min(wanted, affordable, length / 3, _MOST_CLOSING_CALLS))
