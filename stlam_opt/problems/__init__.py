"""The paper's test problems, each with the neighbor that suits it.

Every problem has ``fun``, ``neighbor`` and ``random_start(rng)``, and runs compiled where Numba
is installed::

    problem = problems.OneMax(256)
    minimize_selftuning_lam(problem.fun, problem.random_start(0), neighbor=problem.neighbor)

``scale`` multiplies every cost. All but `TSP` also have ``minimum``, the least cost.
"""

from ._bits import OneMax, Trap, TwoMax
from ._functions import Forrester1, Forrester2, GramacyLee
from ._tsp import TSP

__all__ = ["TSP", "Forrester1", "Forrester2", "GramacyLee", "OneMax", "Trap", "TwoMax"]
