"""A record of outside answers, from which an interrupted step of the plan is replayed."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Iterable

import numpy as np


class Tape:
    """Vectors read in order. Reading past the end computes the next one and records it."""

    def __init__(self, recorded: Iterable[float] = ()) -> None:
        self.numbers = array("d", recorded)
        self.position = 0

    def next(self, compute: Callable[[], np.ndarray]) -> np.ndarray:
        if self.position == len(self.numbers):
            vector = compute()
            self.numbers.append(vector.size)
            self.numbers.frombytes(vector.tobytes())
        start = self.position + 1
        self.position = start + int(self.numbers[start - 1])
        return np.array(self.numbers[start : self.position])
