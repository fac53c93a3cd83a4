"""Tells from a stretch of annealing whether the chain is frozen: it moves, but goes nowhere.

The constants were chosen on the tuning kinds of the benchmark of first attempts, a districting
problem and QAPLIB's tai50b.
"""

from dataclasses import dataclass
from typing import NamedTuple

from .._portable import Fields
from ._steps import AutoState

_FEWEST_REVIEWS, _FEWEST_DESCENTS = 5, 0.4  # that a stretch lasts
# A live chain's mean cost changes by some temperatures from one review to the next.
_STILL = 2.4
_FORGETTING = 0.45  # the weight of the latest review in the recent wandering
_LARGEST_SPEEDUP = 15.0
_WORTH_A_NEW_START = 15.0  # descents that the rest of the annealing would pay for
# A chain only jiggles if its steps come in every size down to nothing, as those of real numbers do,
# and the ones that it refuses are far out of reach. Both are in temperatures.
_TINY, _OUT_OF_REACH = 0.05, 500.0


class Reheating(NamedTuple):
    temperature: float
    lingering: float  # the power of time by which the extra heat fades


@dataclass(slots=True)
class Stretch(Fields):
    """Sums over some reviews."""

    reviews: float = 0.0
    steps: float = 0.0
    last_cost: float = 0.0  # the mean, up to the last review
    wandering: float = 0.0  # the squared changes in that mean, in temperatures
    recent_wandering: float = 0.0  # a moving mean of the same
    refusals: float = 0.0
    total_refused: float = 0.0

    def add(self, s: AutoState, steps: float) -> None:
        mean_cost = s.total_cost / steps
        change = (mean_cost - self.last_cost) / s.temperature
        self.reviews += 1
        self.steps += steps
        self.last_cost = mean_cost
        self.wandering += change * change
        weight = max(1 / self.reviews, _FORGETTING)
        self.recent_wandering += (change * change - self.recent_wandering) * weight
        self.refusals += s.refusals
        self.total_refused += s.total_refused

    def cooling_speedup(self) -> float:
        """How much faster to cool a reheated chain. If its cost stands still now, it is molten."""
        return max(_STILL**2 / max(self.recent_wandering, _STILL**2 / _LARGEST_SPEEDUP), 1.0)

    def is_long_enough(self, descent_length: float) -> bool:
        return self.reviews >= _FEWEST_REVIEWS and self.steps >= _FEWEST_DESCENTS * descent_length

    def reheating(self, s: AutoState, descents_left: float) -> Reheating | None:
        """What the chain needs if it is frozen: heat on the scale of the steps that it refuses."""
        if not self.refusals:
            return None
        refused = self.total_refused / self.refusals
        if s.least_rise < _TINY * s.temperature and refused > _OUT_OF_REACH * s.temperature:
            # Its small steps need no annealing, so the large ones get most of the time.
            return Reheating(4 * refused, lingering=2)
        if self.wandering < self.reviews * _STILL**2 and descents_left > _WORTH_A_NEW_START:
            return Reheating(1.5 * refused, lingering=1)
        return None
