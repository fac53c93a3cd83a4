"""Descend from the best point after a jolt to all variables, or a new draw of a few."""

from ..step import Step

_DECADES = (-2.0, -0.7)


def run(step: Step, calls: float) -> None:
    box, rng, x = step.box, step.rng, step.best.x.copy()
    if rng.random() < 0.5:
        x = box.reflect(x + rng.standard_normal(x.size) * 10 ** rng.uniform(*_DECADES) * box.scale)
    else:
        chosen = rng.integers(x.size, size=rng.integers(1, 4))
        x[chosen] = box.sample(rng, x)[chosen]
    step.descend(step.evaluate(x), calls)
