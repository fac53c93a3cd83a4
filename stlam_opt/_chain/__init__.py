"""The annealing chain for users' own neighbors and Moves: the paper's Algorithm 7.

`problem` is the checked call. `engine` cuts the run into blocks, which one of the `walkers` takes
in the `loops`, as they are or `compiled`. A walker leaves the states to `guarding`, and their costs
to `scoring`.
"""

from .engine import Chain
from .problem import NeighborProblem

__all__ = ["Chain", "NeighborProblem"]
