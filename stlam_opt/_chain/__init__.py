"""The annealing chain for users' own neighbors and moves: the paper's Algorithm 7."""

from ._engine import Chain
from ._problem import Problem

__all__ = ["Chain", "Problem"]
