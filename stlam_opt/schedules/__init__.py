"""Annealing schedules: they see only costs, and decide which proposals to accept.

Pass one as ``schedule=``, or drive it from a loop of your own::

    schedule.start(n_steps)
    for _ in range(n_steps):
        ...
        if schedule.accept(cost, candidate_cost, rng.random()):
            ...

Equation and algorithm numbers refer to V. A. Cicirello, "Self-Tuning Lam Annealing: Learning
Hyperparameters While Problem Solving", Applied Sciences 11(21), 9828, 2021.
"""

from ._auto import Auto
from ._base import Schedule
from ._classic import Exponential, Linear, Logarithmic
from ._lam import ModifiedLam, SelfTuningGeometric, SelfTuningLam

__all__ = [
    "Auto",
    "Exponential",
    "Linear",
    "Logarithmic",
    "ModifiedLam",
    "Schedule",
    "SelfTuningGeometric",
    "SelfTuningLam",
]
