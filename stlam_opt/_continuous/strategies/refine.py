"""Anneal closely about the best point, where kinks, steps or noise stop a descent."""

import numpy as np

from ..shape import Shape, least_block
from ..step import Step
from .anneal_together import anneal

_WIDTH = 1e-3  # in units of scale


def run(step: Step, calls: float) -> None:
    anneal_about_best(step, calls, _WIDTH, step.curvature)


def anneal_about_best(
    step: Step, calls: float, width: float, covariance: np.ndarray | None = None
) -> None:
    shape = Shape(step.box.scale, least_block(step.box.size), width, covariance)
    step.anneal(anneal(step, step.best, shape), calls)
