"""The search that ends a noisy run: CMA-ES, with its means averaged over the generations.

The mean of a population is far better placed than its luckiest point, and where the noise makes
that mean wander, its average is better still (Polyak and Juditsky, 1992).
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..evaluation.requests import Search
from .cma import StepDistribution, largest_population
from .turn import Turn

_WIDEST = 0.2  # steps, of the scale
# The generations that it takes for the differences between costs to fall a hundredfold.
_GENERATIONS, _GENERATIONS_PER_VARIABLE = 25, 4
_BLURRED = 1.5  # a generation's costs vary by less than this many deviations of the noise
_RECENCY = 2.0  # the power of its number by which a generation counts in the average
_LEAST_INTEGER_STEP = 0.3


@dataclass
class _Averaging:
    mean: np.ndarray
    population: int
    average: np.ndarray
    averaged: int = 0  # generations, since the noise began to blur them
    gaussian: dict[str, Any] = field(default_factory=dict)


def average(turn: Turn, keep: int) -> np.ndarray:
    """Return the best estimate of the minimum, after a turn that leaves `keep` calls unused."""
    saved = turn.progress.averaging
    state = _Averaging(**saved) if saved else _new_search(turn)
    turn.run(_evolve(turn, state), keep=keep)
    turn.progress.averaging = vars(state)
    return state.average


def _new_search(turn: Turn) -> _Averaging:
    """With the largest population that can get down to the noise in the calls that are left."""
    size, decades = turn.box.size, turn.decades_above_noise
    generations = (_GENERATIONS + _GENERATIONS_PER_VARIABLE * size) * decades / 2
    return _Averaging(turn.best.x, largest_population(size, turn.budget, generations), turn.best.x)


def _evolve(turn: Turn, state: _Averaging) -> Search:
    box = turn.box
    gaussian = StepDistribution(box.scale, state.population, _WIDEST)
    vars(gaussian).update(state.gaussian)
    for _ in range(max(1, round(turn.calls / state.population))):
        batches = []
        for steps in gaussian.sample(turn.rng):
            # An integer whose steps all round to nothing would never move again.
            jitter = _LEAST_INTEGER_STEP * box.integral * turn.rng.standard_normal(steps.shape)
            batches.append((yield box.reflect(state.mean + steps + jitter)))
        costs = np.concatenate(batches)
        sigma = gaussian.sigma
        state.mean = box.reflect(state.mean + gaussian.update(costs.argsort(kind="stable")))
        low, high = np.quantile(np.fmin(costs, np.finfo(float).max), [0.16, 0.84])
        is_blurred = bool((high - low) / 2 < _BLURRED * turn.ledger.noise.known_deviation)
        if is_blurred:  # shorter steps would show nothing but noise
            gaussian.sigma = max(gaussian.sigma, sigma)
        gaussian.limit_width(_WIDEST)
        state.averaged += is_blurred or state.averaged > 0
        weight = (_RECENCY + 1) / (_RECENCY + state.averaged) if state.averaged else 1.0
        state.average = state.average + weight * (state.mean - state.average)
        state.gaussian = gaussian.snapshot()
