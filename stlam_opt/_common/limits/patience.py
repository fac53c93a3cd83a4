"""Counts the steps since a chain's last new best."""

import math
from dataclasses import dataclass

from ..aliases import Rank

# Costs this close, relatively, may be one sum added up in two orders, or by a Move's differences.
_ROUNDING = 1e-12


@dataclass
class Patience:
    """Checkpoints hold these fields by name."""

    limit: int
    gained_at: int = 0
    violation: float = math.inf  # at that gain
    cost_bar: float = math.inf  # below which the next gain lies

    def note(self, steps: int, rank: Rank, cost_scale: float) -> None:
        violation, cost = rank
        is_closer = violation < self.violation * (1 - _ROUNDING)
        if is_closer or cost < self.cost_bar:
            self.gained_at = steps
            self.violation = violation
            self.cost_bar = cost - _ROUNDING * max(abs(cost), abs(cost_scale))

    def forget(self, steps: int) -> None:
        """Drop a best state that was only luck, and count afresh."""
        self.gained_at = steps
        self.violation = self.cost_bar = math.inf

    @property
    def end(self) -> int:
        return self.gained_at + self.limit
