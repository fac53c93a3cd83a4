"""A drop-in for `scipy.optimize.dual_annealing`."""

from .function import dual_annealing

__all__ = ["dual_annealing"]
