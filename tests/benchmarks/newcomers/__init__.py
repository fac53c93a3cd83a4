"""Small problems as newcomers write them: a full cost function, a plain neighbor, an obvious start.

Each builder takes a generator and returns ``(fun, x0, args, neighbor)``. States are vectors, and
everything is compiled, only so that the benchmark is over sooner.
"""

from . import applied, aside, classic

TUNING_KINDS = *classic.KINDS, *applied.KINDS
ASIDE_KINDS = aside.KINDS
