"""When two costs of one state count as the same, and what it means if they do not."""

import math
from collections.abc import Iterable
from itertools import islice

_OF_COST = 1e-5  # what a long sum gathers in single precision
_MATTERS = 1e-2  # of the differences between states, whatever the precision
# Near a cost of 0, an inner solver's tolerance shows. Generous bounds must not excuse more.
_OF_SPREAD, _WIDEST_SPREAD = 1e-6, 100.0
_OF_SUM = 1e-6
_DOUBLE = 1e-12  # of a cost
_BEYOND_NOISE = 30.0  # times the range of some calls

MOST_REPEATS = 8  # that must agree, before noise in whole numbers is ruled out


def is_same_cost(cost: float, other: float, spread: float) -> bool:
    """Whether two costs differ by no more than rounding, even that of another machine.

    States differ by ``spread``. If that is 0 or not finite, the size of the cost stands in.
    """
    if not (math.isfinite(cost) and math.isfinite(other)):
        return cost == other or not (cost < math.inf or other < math.inf)
    size = abs(cost)
    spread = spread if 0 < spread < math.inf else size
    relative = max(min(_OF_COST * size, _MATTERS * spread), _DOUBLE * size)
    return abs(cost - other) <= max(relative, _OF_SPREAD * min(spread, _WIDEST_SPREAD))


def is_same_sum(believed: float, actual: float, scale: float) -> bool:
    """For a Move's summed differences, whose terms were as large as ``scale``."""
    if not (math.isfinite(believed) and math.isfinite(actual)):
        return is_same_cost(believed, actual, scale)
    return abs(believed - actual) <= _OF_SUM * max(scale, abs(actual))


def is_within_noise(cost: float, draws: list[float]) -> bool:
    """Whether calls that gave these draws could have given this cost too, with any luck."""
    finite = [draw for draw in draws if math.isfinite(draw)]
    if not math.isfinite(cost) or not finite:  # a cost that fails now and then
        return 0 < len(finite) < len(draws)
    low, high = min(finite), max(finite)
    return max(low - cost, cost - high) <= _BEYOND_NOISE * (high - low)


def is_same_function(ours: float, theirs: float, spread: float, repeats: Iterable[float]) -> bool:
    """Whether a worker's cost for a state fits ours. It draws on ``repeats`` only if in doubt."""
    if is_same_cost(ours, theirs, spread):
        return True
    draws = [ours]
    for draw in islice(repeats, MOST_REPEATS):
        draws.append(draw)
        if is_within_noise(theirs, draws):
            return True
    return False
