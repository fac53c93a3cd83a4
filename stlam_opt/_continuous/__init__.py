"""The continuous engine: annealing, sweeps and descents over a vector of real numbers."""

from .engine import ContinuousEngine
from .problem import VectorProblem
from .step import Descents

__all__ = ["ContinuousEngine", "Descents", "VectorProblem"]
