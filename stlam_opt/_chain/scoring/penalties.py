"""A weight for each constraint, steered so that the chain stays near the feasible border."""

import math
from copy import copy

import numpy as np

from ..._common.aliases import Snapshot

_EVERY_CHANGE_UNTIL, _THEN_ONE_IN = 200, 16
_PERIOD = 100  # steps between two changes of the weights
_ENOUGH_FEASIBLE = 5  # candidates in a period; the weights balance at half as many
_COMMON_GAIN, _OWN_GAIN = 0.3, 0.1  # on the logarithm of a weight
_FULL_GAIN_UNTIL, _GAIN_DECAY = 1000, 0.7  # swinging weights would act as heat
_STRAYING, _STRAYING_GAIN = 4.0, 0.1  # in typical changes, and on the logarithm of a weight
_FIRST_LOG_FACTOR, _LARGEST_LOG_FACTOR = -0.5, 10.0


class Penalties:
    """A weight is a steered factor times the ratio of typical changes in cost and in the value.

    So neither's units matter. In `_totals` and `_counts`, the cost comes first.
    """

    _SAVED = (
        "_totals",
        "_counts",
        "_log_factors",
        "_violations",
        "_feasible",
        "_steps",
        "_farthest",
    )

    def __init__(self, size: int) -> None:
        self._totals, self._counts = np.zeros((2, 1 + size))
        self._log_factors = np.full(size, _FIRST_LOG_FACTOR)
        self._violations = np.zeros(size)  # steps of this period at which each was broken
        self._feasible = self._steps = 0
        self._farthest = _STRAYING  # that a step which paid has led from the feasible states
        self._set_weights()

    def with_penalty(self, cost: float, excess: np.ndarray | None) -> float:
        if excess is None:
            return cost
        return cost + float(self._weights.dot(excess)) if excess.max() < math.inf else math.inf

    def wants_sample(self, excess: np.ndarray | None) -> bool:
        """Whether to `learn` from this step, which has a candidate with that excess."""
        if self._steps < _EVERY_CHANGE_UNTIL or not self._steps % _THEN_ONE_IN:
            return True
        return self._has_unknown and excess is not None and bool(excess[self._unknown].any())

    def learn(self, cost_change: float, before: np.ndarray, after: np.ndarray) -> None:
        with np.errstate(invalid="ignore"):
            changes = np.abs(np.append(cost_change, after - before))
        counts = (changes > 0) & (changes < np.inf)
        self._totals[counts] += changes[counts]
        self._counts += counts
        self._set_weights()

    def note_gain(self, before: np.ndarray | None, excess: np.ndarray) -> None:
        """Note a step that lowered the penalised cost.

        If it pays to stray ever farther, the weights are too low. Left to `_steer`, a short run
        would be over before it came back.
        """
        if self._farthest < (distance := float((excess / self._units).sum())) < math.inf:
            self._farthest = distance
            has_grown = excess > (0.0 if before is None else before)
            self._log_factors += _STRAYING_GAIN * has_grown
            self._set_weights()

    def count(self, excess: np.ndarray | None, was_candidate_feasible: bool) -> None:
        """Note a step, after which the current state has this excess."""
        self._steps += 1
        self._feasible += was_candidate_feasible
        if excess is not None:
            self._violations += excess > 0
        if not self._steps % _PERIOD:
            self._steer()

    def _steer(self) -> None:
        """Keep the weights as low as will still let feasible states come by.

        The best of those lie beside infeasible ones. Among the constraints, shift weight to
        those that are broken most.
        """
        shortfall = 0.5 - min(self._feasible / _ENOUGH_FEASIBLE, 1.0)
        broken = self._violations / _PERIOD
        above_average = broken - broken.mean() if broken.size else 0
        change = _COMMON_GAIN * shortfall + _OWN_GAIN * above_average
        self._log_factors += change * min(_FULL_GAIN_UNTIL / self._steps, 1.0) ** _GAIN_DECAY
        self._log_factors = self._log_factors.clip(-_LARGEST_LOG_FACTOR, _LARGEST_LOG_FACTOR)
        self._violations[:], self._feasible = 0.0, 0
        self._set_weights()

    def _set_weights(self) -> None:
        typical = self._totals / np.maximum(self._counts, 1)
        self._unknown = self._counts[1:] == 0  # a value that has not changed adds only a constant
        self._has_unknown = bool(self._unknown.any())
        self._units = np.where(self._unknown, np.inf, typical[1:])
        self._weights = np.exp(self._log_factors) * (typical[0] or 1.0) / self._units
        self.typical_changes = typical[1:]

    def snapshot(self) -> Snapshot:
        return {name[1:]: copy(getattr(self, name)) for name in self._SAVED}

    def restore(self, data: Snapshot) -> None:
        vars(self).update({name: copy(data[name[1:]]) for name in self._SAVED})
        self._set_weights()
