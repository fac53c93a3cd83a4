"""Tells whether a run was still going downhill at its end, and so should be longer."""

import math

# It was if, from each of these marks to the next or the end, its best cost fell by this share of
# its whole fall.
_MARKS, _STEADY_FALL = (0.9, 0.95), 0.005


class LastFall:
    def __init__(self) -> None:
        self.best_at_marks: list[float] = []

    def note(self, progress: float, best_cost: float) -> None:
        passed = sum(progress >= mark for mark in _MARKS)
        self.best_at_marks += [best_cost] * (passed - len(self.best_at_marks))

    def room(self, steps: int, length: float, best_cost: float) -> float:
        """As `note`, for a run of known length. Return the steps to the next mark."""
        self.note((steps + 0.5) / length, best_cost)
        ahead = _MARKS[len(self.best_at_marks) :]
        return max(math.ceil(ahead[0] * length - 0.5 - steps), 1) if ahead else math.inf

    def is_steady(self, first_cost: float, best_cost: float) -> bool:
        if len(self.best_at_marks) < len(_MARKS):
            return False
        first, second = self.best_at_marks
        return min(first - second, second - best_cost) > _STEADY_FALL * (first_cost - best_cost)
