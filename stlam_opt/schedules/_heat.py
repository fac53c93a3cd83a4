"""From what a greedy descent has shown to how hot the rest of the run should be.

The constants were fitted together, to the share of runs that beat tuned exponential schedules.
docs/algorithm.md gives the rules.
"""

from dataclasses import dataclass
from math import exp, inf, log
from typing import NamedTuple

from .._portable import Fields
from ._steps import AutoState, bounded

_PATIENCE = 6.0
_PLATEAU_PATIENCE = 10.0  # times as much
_PLATEAU_TIES = 0.002  # share of the steps
_HALF_HEAT = 4.0  # descents
_MIDDLE_RATE = 0.0235
_MIDDLE_TEMPERATURE = 0.38  # in mean improvements
_RATE_FALL, _TEMPERATURE_FALL = 3.5, 1.1  # of their logarithms, from first to last
_LONGEST_MELT, _FIRST_MELT = 0.45, 120.0  # a share of the annealing, and descents
_STEERING = 33.0  # how far ln T could rise over the annealing, if no uphill step passed
_MELT_STEERING = 4.0  # times as far
_LARGEST_GAIN = 0.135


class Descent(NamedTuple):
    improvements: float
    mean_improvement: float  # geometric, and mostly of the late ones
    descent_length: float  # the steps that one needs

    @classmethod
    def seen_in(cls, s: AutoState) -> "Descent":
        # Three made-up improvements steady the length where there are few real ones.
        mean_step = (s.sum_of_steps + 3 * min(s.steps / 3, 800)) / (s.improvements + 3)
        size = exp(min(s.log_improvement, 700)) if s.improvements else 6 * s.least_rise
        return cls(s.improvements, bounded(size), 4 * mean_step)


def plateau(s: AutoState) -> float:
    """Near 1 if costs come in whole steps and often tie, so that a stalled descent may go on."""
    if s.ties <= _PLATEAU_TIES * s.steps:
        return 0.0
    return min(2 * s.least_rise / Descent.seen_in(s).mean_improvement, 1.0)


def momentum(s: AutoState, progress: float) -> float:
    """The descent's recent improvements, over the number at which it counts as stalled.

    Waiting costs little early in a run, so that number grows with ``progress``.
    """
    if s.least_rise == inf:  # heat would change nothing
        return inf
    recent = s.sum_of_squares / s.steps**2 + 0.5
    # A plateau earns patience only with improvements, so that every descent stalls in time.
    earned = plateau(s) * s.improvements / (s.improvements + 10)
    patience = _PATIENCE * _PLATEAU_PATIENCE**earned
    return patience * recent / ((s.improvements + 6) * progress**0.4)


@dataclass(slots=True)
class Annealing(Fields):
    """The plan for the part of a run between its two descents."""

    start: float = 0.0  # as shares of the run
    end: float = 0.0
    descents: float = 0.0  # for which the rest of the run would have been enough
    rate: float = 0.0  # halfway: accepted uphill steps for each refused one
    temperature: float = 0.0  # halfway
    stalled_cost: float = 0.0
    slack: float = 0.0  # how far the cost may lie above that, in temperatures
    lead: float = 0.0  # how far the cooling is ahead of time, as a share of the annealing

    @classmethod
    def after(cls, descent: Descent, s: AutoState, progress: float, length: int) -> "Annealing":
        rest = 1 - progress
        descents = max(rest * length / max(descent.descent_length, 1), 0.01)
        heat = 1 / (1 + (_HALF_HEAT / descents) ** 2)
        size = min(((descent.improvements + 6) / 60) ** 0.125, 4)  # large problems set hotter
        temperature = _MIDDLE_TEMPERATURE * size * heat**0.4 * descent.mean_improvement
        return cls(
            start=progress,
            end=1 - rest * min(0.67 * descents ** (-5 / 6), 0.95),
            descents=descents,
            rate=_MIDDLE_RATE * size * heat / 3 ** plateau(s),
            temperature=bounded(temperature),
            stalled_cost=s.cost,
            # Heat raises the cost of a large problem more, and a polished start lies deeper.
            slack=10 + descent.improvements / 10 + 40 * heat / (s.improvements + 1),
        )

    def hurry(self, s: AutoState, share: float) -> None:
        """Cool faster, over this share of the run, if the heat has left the cost too high."""
        if s.cost - self.stalled_cost > self.slack * s.temperature:
            self.lead += 3 * self.descents**-0.1 * share / (self.end - self.start)

    def usual_temperature(self, progress: float) -> float:
        to_halfway = 0.5 - self._position(progress)
        return bounded(self.temperature * exp(_TEMPERATURE_FALL * to_halfway))

    def steering(self, progress: float, temperature: float, length: int) -> tuple[float, float]:
        """The rate to aim for, and how far one accepted uphill step lowers ln T."""
        position = self._position(progress)
        # The rate gives way where it would need an unusual temperature.
        excess = log(temperature) - log(self.usual_temperature(progress))
        rate = self.rate * exp(_RATE_FALL * (0.5 - position) + min(max(-2 * excess, -2.3), 0.7))
        reach = _STEERING
        # A descent's last improvements tell nothing of coarser structure, which sets far hotter.
        melt = _LONGEST_MELT * (1 - _FIRST_MELT / self.descents)
        if position < melt:
            rate **= position / melt
            reach *= _MELT_STEERING
        return rate, min(reach / (rate * (self.end - self.start) * length), _LARGEST_GAIN)

    def _position(self, progress: float) -> float:
        return min(max((progress - self.start) / (self.end - self.start) + self.lead, 0), 10)
