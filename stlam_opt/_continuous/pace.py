"""How many calls fit in the time that is left."""

import math
from time import perf_counter

from .._common.monitor import Monitor

_PACE_MEMORY = 0.1  # of the time that is left


class Pace:
    """Against a deadline, calls stand for time, at the rate that they have lately been made."""

    def __init__(self, calls: float = 0.0, seconds: float = 0.0) -> None:
        self.calls, self.seconds = calls, seconds
        self._last: tuple[int, float] | None = None

    def measure(self, nfev: int, monitor: Monitor) -> None:
        now = perf_counter()
        if self._last is not None:
            seconds = now - self._last[1]
            kept = math.exp(-seconds / (_PACE_MEMORY * monitor.seconds_left() + 1e-9))
            self.calls = kept * self.calls + nfev - self._last[0]
            self.seconds = kept * self.seconds + seconds
        self._last = nfev, now

    def calls_left(self, monitor: Monitor) -> float:
        if not monitor.timed:
            return math.inf
        return max(self.calls / self.seconds * monitor.seconds_left(), 1.0) if self.seconds else 1.0
