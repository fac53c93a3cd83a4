"""The annealing chain for users' own neighbors and Moves: the paper's Algorithm 7."""

from .engine import Chain
from .problem import NeighborProblem

__all__ = ["Chain", "NeighborProblem"]
