"""The checked call: the objective, the box that is searched, and the constraints."""

from .box import Box
from .vector_problem import VectorProblem

__all__ = ["Box", "VectorProblem"]
