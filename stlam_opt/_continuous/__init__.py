"""The continuous engine: annealing, sweeps and descents over a vector of real numbers."""

from .engine import ContinuousEngine
from .evaluator import Evaluator
from .problem import VectorProblem
from .search import Ask, GradientAt, Point
from .step import Descents

__all__ = [
    "Ask",
    "ContinuousEngine",
    "Descents",
    "Evaluator",
    "GradientAt",
    "Point",
    "VectorProblem",
]
