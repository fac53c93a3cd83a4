"""What the user's functions have answered in the present turn.

A snapshot holds the state at the start of a turn, and this log. A resumed run takes the turn again,
and reads its answers from the log while that lasts.
"""

from array import array
from collections.abc import Callable

import numpy as np


class Log:
    """A sequence of numbers, of which the first `position` have been read or written."""

    def __init__(self, capacity: float = np.inf) -> None:
        self.numbers = array("d")
        self.position = 0
        self._capacity = capacity

    def read(self, most: int) -> array:
        numbers = self.numbers[self.position : self.position + most]
        self.position += len(numbers)
        return numbers

    def read_or_compute(self, size: int, compute: Callable[[], np.ndarray]) -> np.ndarray:
        """Past its capacity the log keeps nothing, so a replay computes those vectors again."""
        if numbers := self.read(size):
            return np.array(numbers)
        vector = compute()
        if self.position < self._capacity:
            self.numbers.frombytes(vector.tobytes())
            self.position += size
        return vector
