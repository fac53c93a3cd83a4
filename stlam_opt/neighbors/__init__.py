"""Ready-made neighbors for lists, arrays, tuples, strings, dicts and pandas Series.

Each returns a new state of the type that it was given. With a ``fun`` compiled by Numba they
are compiled too. Pass ``neighbor=swap``, ``gaussian(0.05)`` or ``mix(swap, insert)``.
"""

from ._elements import bit_flip, exchange, reassign
from ._gaussian import _Gaussian, gaussian  # noqa: F401 (users' pickles name the class here)
from ._mix import mix
from ._sequences import insert, swap, two_change

__all__ = ["bit_flip", "exchange", "gaussian", "insert", "mix", "reassign", "swap", "two_change"]
