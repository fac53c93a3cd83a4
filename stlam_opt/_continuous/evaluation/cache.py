"""The costs of points already tried, for a problem of whole numbers alone."""

from hashlib import blake2b
from itertools import islice

import numpy as np

CAPACITY = 2**17  # points, which take about 10 MB


class Cache:
    def __init__(self) -> None:
        self.costs: dict[int, float] = {}
        self._size_at_start = 0

    @staticmethod
    def key(whole: np.ndarray) -> int:
        return int.from_bytes(blake2b(whole.tobytes(), digest_size=8).digest())

    def begin_turn(self) -> None:
        if len(self.costs) > CAPACITY:  # forget all but the newest points
            self.costs = dict(islice(self.costs.items(), len(self.costs) - CAPACITY // 2, None))
        self._size_at_start = len(self.costs)

    def snapshot(self) -> list[np.ndarray]:
        """As it was when the turn began, since a replay of the turn adds the rest."""
        size = self._size_at_start
        return [
            np.fromiter(self.costs, np.uint64, size),
            np.fromiter(self.costs.values(), float, size),
        ]

    def restore(self, data: list[np.ndarray]) -> None:
        keys, costs = data
        self.costs = dict(zip(keys.tolist(), costs.tolist(), strict=True))
        self._size_at_start = len(self.costs)
