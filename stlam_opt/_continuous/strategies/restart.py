"""Descend from the lowest of a few random points."""

from ..search import evaluate
from ..step import Step

_MOST_CANDIDATES = 40


def run(step: Step, calls: float) -> None:
    count = min(step.box.size + 2, _MOST_CANDIDATES)
    points = step.box.sample(step.rng, step.best.x, count)
    step.descend(step.run(evaluate(points), count), calls)
