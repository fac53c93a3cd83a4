"""What is known of a point before `fun` is called: its violation, and whether it was tried."""

import math
from hashlib import blake2b
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

CACHE_CAPACITY = 2**17


class Screening(NamedTuple):
    violation: float = 0.0
    maxcv: float = 0.0
    is_forbidden: bool = False  # by a constraint with keep_feasible
    key: int | None = None  # in the cache

    def penalised(self, cost: float, penalty: float) -> float:
        if not self.violation:
            return cost
        return cost + penalty * self.violation if self.violation < math.inf else math.inf


class Cache:
    """The costs of points already tried. Only a problem of whole numbers alone has keys for it."""

    def __init__(self) -> None:
        self._costs: dict[int | None, float] = {}

    def __len__(self) -> int:
        return len(self._costs)

    @staticmethod
    def key(whole: np.ndarray) -> int:
        return int.from_bytes(blake2b(whole.tobytes(), digest_size=8).digest())

    def add(self, screening: Screening, cost: float) -> None:
        if screening.key is not None:
            self._costs[screening.key] = cost

    def cost(self, screening: Screening) -> float | None:
        """None if only a call can tell."""
        return math.inf if screening.is_forbidden else self._costs.get(screening.key)

    def rows_to_call(self, screenings: list[Screening]) -> list[int]:
        """Those of unknown cost, and of equal points only the first."""
        firsts: dict[int, int] = {}
        for row, screening in enumerate(screenings):
            if self.cost(screening) is None:
                firsts.setdefault(row if screening.key is None else screening.key, row)
        return list(firsts.values())

    def trim(self) -> None:
        """Over capacity, forget all but the newest points."""
        if len(self) > CACHE_CAPACITY:
            self._costs = dict(islice(self._costs.items(), len(self) - CACHE_CAPACITY // 2, None))

    def snapshot(self) -> list[np.ndarray]:
        return [np.fromiter(self._costs, np.uint64), np.fromiter(self._costs.values(), float)]

    def restore(self, data: Any) -> None:
        keys, costs = data
        self._costs = dict(zip(keys.tolist(), costs.tolist(), strict=True))
