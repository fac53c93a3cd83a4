"""Anneal from the best point, one variable at a time, with ever more of the steps small."""

import numpy as np

from ..search import Search
from ..step import Step

_DRAWS = 256
_WIDEST = 0.5  # in units of scale
_FIRST_DECADES, _ADDED_DECADES = 1.5, 1.5  # the range of step sizes


def run(step: Step, calls: float) -> None:
    step.descend(step.anneal(_anneal(step), calls))


def _anneal(step: Step) -> Search:
    box, rng, length = step.box, step.rng, step.evaluator.allowance
    chain, x = step.start_chain(step.best.cost, length), step.best.x.copy()
    lower, upper = box.lower.tolist(), box.upper.tolist()
    for done in range(0, length, _DRAWS):
        turns = np.arange(done, min(done + _DRAWS, length))
        indices = turns % box.size
        decades = (_FIRST_DECADES + _ADDED_DECADES * turns / length) * rng.random(turns.size)
        shifts = rng.standard_normal(turns.size) * (_WIDEST * 10**-decades) * box.scale[indices]
        # An integer changes by at least one.
        shifts = np.where(box.integral[indices], np.copysign(np.ceil(abs(shifts)), shifts), shifts)
        draws = zip(indices.tolist(), shifts.tolist(), rng.random(turns.size).tolist(), strict=True)
        for i, shift, u in draws:
            old = x.item(i)
            new = old + shift
            if not lower[i] <= new <= upper[i]:
                new = min(max(old - shift, lower[i]), upper[i])
            x[i] = new
            if not chain.offer((yield x), u):
                x[i] = old
