"""Anneal closely about the best point, where kinks, steps or noise stop a descent."""

from ..shape import Shape, least_block
from ..step import Step
from .anneal_together import anneal

_WIDTH = 1e-3  # in units of scale


def run(step: Step, calls: float) -> None:
    shape = Shape(step.box.scale, least_block(step.box.size), _WIDTH, step.memory.curvature)
    step.anneal(anneal(step, step.best, shape), calls)
