"""Ready-made neighbors for lists and arrays.

Each returns a new state and leaves its argument alone. With a ``fun`` compiled by Numba they
are compiled too. Pass ``neighbor=swap``, ``gaussian(0.05)`` or ``mix(swap, insert)``.
"""

from ._elements import exchange, reassign
from ._gaussian import _Gaussian, gaussian  # noqa: F401 (users' pickles name the class here)
from ._mix import mix
from ._sequences import bit_flip, insert, swap, two_change

__all__ = ["bit_flip", "exchange", "gaussian", "insert", "mix", "reassign", "swap", "two_change"]
