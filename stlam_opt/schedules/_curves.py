"""Target curves: the acceptance rate to aim for at each point of a run."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from .._common.inputs.arguments import as_number, check_callable


class Piece(NamedTuple):
    """For progress in (start, end], a rate whose excess over ``floor`` changes geometrically."""

    start: float
    end: float
    first_excess: float
    last_excess: float
    floor: float = 0.0

    def factor(self, progress: float) -> float:
        """By how much the excess is multiplied over so much progress."""
        return (self.last_excess / self.first_excess) ** (progress / (self.end - self.start))

    def rate(self, progress: float) -> float:
        return self.floor + self.first_excess * self.factor(progress - self.start)


Curve = Sequence[Piece]

# Eq. 1
LAM: Curve = (
    Piece(0.0, 0.15, 0.56, 0.56 / 560, floor=0.44),
    Piece(0.15, 0.65, 0.44, 0.44),
    Piece(0.65, 1.0, 0.44, 0.44 / 440),
)

# A short melt, a long stay where large problems set, and a quench.
GEOMETRIC: Curve = (
    Piece(0.0, 0.2, 0.6, 0.2),
    Piece(0.2, 0.85, 0.2, 0.015),
    Piece(0.85, 1.0, 0.015, 0.0005),
)

_SAMPLED_PIECES = 200
_LOWEST_RATE = 1e-9  # stands in for 0, which no geometric piece reaches


def sample_curve(curve: Callable[[float], float]) -> Curve:
    """Join evenly spaced values of a user's function of progress by geometric pieces."""
    check_callable("curve", curve)
    points = []
    for i in range(_SAMPLED_PIECES + 1):
        progress = i / _SAMPLED_PIECES
        rate = as_number(
            f"curve({progress})", curve(progress), "a rate from 0 to 1", lambda v: 0 <= v <= 1
        )
        points.append((progress, max(rate, _LOWEST_RATE)))
    return [Piece(start, end, first, last) for (start, first), (end, last) in pairwise(points)]
