"""The random numbers that decide acceptance."""

import numpy as np

from .._common.aliases import Snapshot

_CHUNK = 2**16


class Variates:
    """Standard exponential variates, one per step, drawn in chunks.

    They have a generator of their own, so how a run is cut into blocks changes nothing.
    """

    def __init__(self, rng: np.random.Generator, length: float) -> None:
        self._rng = np.random.Generator(np.random.SFC64(rng.integers(2**63, size=2)))
        self._chunk = np.empty(int(min(length or _CHUNK, _CHUNK)))
        self._draw()

    def peek(self, most: int) -> np.ndarray:
        """At least one of the next variates, and at most ``most``."""
        if self._used == len(self._chunk):
            self._draw()
        return self._chunk[self._used : self._used + most]

    def consume(self, count: int) -> None:
        self._used += count

    def _draw(self) -> None:
        self._origin = self._rng.bit_generator.state
        self._rng.standard_exponential(out=self._chunk)
        self._used = 0

    def snapshot(self) -> Snapshot:
        return {"origin": self._origin, "used": self._used}

    def restore(self, data: Snapshot) -> None:
        self._rng.bit_generator.state = data["origin"]
        self._draw()
        self._used = data["used"]
