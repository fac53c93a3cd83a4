"""Anneal closely about the best point, where kinks, steps or noise stop a descent."""

import numpy as np

from ..kinks import is_smooth_minimum
from ..shape import Shape, least_block
from ..step import Step
from .anneal_together import anneal

_WIDTH = 1e-3  # in units of scale
_SMOOTH_MINIMUM = "smooth minimum"


def is_called_for(step: Step) -> bool:
    return not step.is_near(step.best.x, _SMOOTH_MINIMUM, _WIDTH)


def run(step: Step, calls: float) -> None:
    # A run's only chain is not spared, since programs read its `tuning` in the result.
    may_spare = step.memory.has_annealed and step.can_descend()
    if may_spare and step.ask(is_smooth_minimum(step.box, step.rng, step.best), calls):
        step.memory.tried_at[_SMOOTH_MINIMUM] = step.box.to_plain(step.best.x)
    else:
        anneal_about_best(step, calls, _WIDTH, step.curvature)


def anneal_about_best(
    step: Step, calls: float, width: float, covariance: np.ndarray | None = None
) -> None:
    shape = Shape(step.box.scale, least_block(step.box.size), width, covariance)
    step.anneal(anneal(step, step.best, shape), calls)
