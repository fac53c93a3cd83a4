"""From what a greedy descent has shown to how hot the rest of the run should be.

The constants were fitted together, to the share of runs that beat tuned exponential schedules.
That took about 60 generated problems. docs/algorithm.md gives the outline.
"""

from dataclasses import dataclass
from math import exp, inf, log
from typing import NamedTuple

from .._portable import Fields
from ._frost import Reheating
from ._steps import AutoState, bounded

_PATIENCE = 6.0
_PLATEAU_PATIENCE = 10.0  # times as much
_PLATEAU_TIES = 0.002  # share of the steps
_HALF_HEAT = 4.0  # descents
_MIDDLE_RATE = 0.0235
_MIDDLE_TEMPERATURE = 0.38  # in mean improvements
_RATE_FALL, _TEMPERATURE_FALL = 3.5, 1.1  # of their logarithms, from first to last
_STEERING = 33.0  # how far ln T could rise over the annealing, if no uphill step passed
_LARGEST_GAIN = 0.135
_LARGEST_RATE = 30.0
_EXTRA_COOLING = 2.25  # times the usual, while the cost is well above where the descent stalled
_LARGEST_REHEAT = 1e8  # times the usual temperature, or a huge penalty would seem a step to take
_REHEAT_SHARE = 0.9  # of what is left of the annealing, at most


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
    reheated_at: float = 0.0  # as a share of the run
    first_lift: float = 0.0  # of ln T, at that time
    lingering: float = 1.0
    faded: float = 0.0  # how much of the time for that lift has passed

    @classmethod
    def after(cls, descent: Descent, s: AutoState, progress: float, length: int) -> "Annealing":
        rest = 1 - progress
        descents = max(rest * length / max(descent.descent_length, 1), 0.01)
        heat = 1 / (1 + (_HALF_HEAT / descents) ** 2)
        return cls(
            start=progress,
            end=1 - rest * min(0.67 * descents ** (-5 / 6), 0.95),
            descents=descents,
            rate=_MIDDLE_RATE * heat,
            temperature=bounded(_MIDDLE_TEMPERATURE * heat**0.4 * descent.mean_improvement),
            stalled_cost=s.cost,
            slack=10 + descent.improvements / 10,  # heat raises the cost of a large problem more
        )

    def descents_left(self, progress: float) -> float:
        return self.descents * (self.end - progress) / (self.end - self.start)

    def cool_faster(self, cost: float, temperature: float, share: float) -> None:
        """Cool faster, over this share of the run, if the heat has left the cost too high."""
        if cost - self.stalled_cost > self.slack * temperature:
            self.lead += _EXTRA_COOLING * share / (self.end - self.start)

    def reheat(self, progress: float, reheating: Reheating) -> None:
        factor = reheating.temperature / self.usual_temperature(progress)
        self.first_lift = log(min(max(factor, 1), _LARGEST_REHEAT))
        self.reheated_at, self.lingering = progress, reheating.lingering

    def fade(self, share: float) -> None:
        """Let the lift fade, as over this share of the run."""
        self.faded = min(self.faded + share / (_REHEAT_SHARE * (self.end - self.reheated_at)), 1)

    def usual_temperature(self, progress: float) -> float:
        to_halfway = 0.5 - self._position(progress)
        rise = _TEMPERATURE_FALL * to_halfway + self.lift
        return bounded(self.temperature * exp(rise))

    @property
    def lift(self) -> float:
        return self.first_lift * (1 - self.faded**self.lingering)

    def steering(self, progress: float, temperature: float, length: int) -> tuple[float, float]:
        """The rate to aim for, and how far one accepted uphill step lowers ln T."""
        # The rate gives way where it would need an unusual temperature.
        shortfall = log(self.usual_temperature(progress)) - log(temperature)
        pull = min(max(2 * shortfall, -2.3), 0.7 + 2 * self.lift)
        on_curve = self.rate * exp(_RATE_FALL * (0.5 - self._position(progress)))
        rate = min(on_curve * exp(pull), _LARGEST_RATE)
        steps = (self.end - self.start) * length
        return rate, min(_STEERING / (rate * steps), _LARGEST_GAIN / max(rate, 1))

    def _position(self, progress: float) -> float:
        return min(max((progress - self.start) / (self.end - self.start) + self.lead, 0), 10)
