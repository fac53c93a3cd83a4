"""The continuous engine: a portfolio of searches over a vector of real numbers.

`problem` is the checked call. `plan` gives turns to the `strategies`, which use the `local`
minimizers, and ask `evaluation` for the costs of the `objective`. `engine` runs one chain of such
turns.
"""

from .engine import ContinuousEngine
from .evaluation.requests import Ask, GradientAt, Point
from .evaluation.tally import Tally
from .problem import VectorProblem
from .strategies.turn import LocalSearchHooks

__all__ = [
    "Ask",
    "ContinuousEngine",
    "GradientAt",
    "LocalSearchHooks",
    "Point",
    "Tally",
    "VectorProblem",
]
