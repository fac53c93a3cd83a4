"""How many calls are left, by count or by the clock, and how many the present move may take."""

from __future__ import annotations

import math
from time import perf_counter
from typing import Any

import numpy as np

from .._common.monitor import Monitor
from .ledger import Ledger
from .tape import Tape

_PACE_MEMORY = 0.1  # of the time that is left
_LONGEST_MOVE = 2**18
_LONGEST_MOVE_PER_VARIABLE = 100


class Budget:
    """Against a deadline, calls stand for time: each move gets the same share of both.

    What the clock said is recorded like the costs are, so that a timed step replays too.
    """

    def __init__(self, ledger: Ledger, length: int | None, size: int) -> None:
        self._ledger = ledger
        self.length = length or math.inf
        # A step is replayed from a record of its calls, so short moves keep snapshots small.
        self.longest_move = max(_LONGEST_MOVE, _LONGEST_MOVE_PER_VARIABLE * size)
        self.end = 0  # the move ends when the ledger has used this many costs
        self._paced_calls = self._paced_seconds = 0.0
        self.turn_page()

    def open(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._last_tick: tuple[int, float] | None = None
        self._end_on_clock = math.inf

    def turn_page(self) -> None:
        self._readings = Tape()
        self._cuts: list[int] = []

    def knows_pace(self) -> bool:
        """The clock can be turned into calls once the time between two of them is known."""
        return not self._monitor.timed or self._spent() >= 2

    def left(self) -> int:
        return int(self._read()[0])

    def progress(self) -> float:
        """The share of the run that is over."""
        return max(self._spent() / self.length, self._read()[1])

    def total(self) -> int:
        """The length of the whole run, as far as it can be told now."""
        return self._spent() + self.left()

    def allow(self, calls: float) -> int:
        """Begin a move of about `calls` calls, and return how many it is to plan for."""
        left, clock = self._read()
        calls = int(min(max(calls, 1), left, self.longest_move))
        used = self._ledger.used
        self.end = min([used + calls, *(cut for cut in self._cuts if cut > used)])
        self._end_on_clock = clock + (1 - clock) * calls / max(left, 1)
        return calls

    def tick(self) -> bool:
        """Measure the pace, and end the move if it has outstayed its time. Say if so."""
        if not self._monitor.timed:
            return False
        nfev, now = self._ledger.nfev, perf_counter()
        if self._last_tick is not None:
            seconds = now - self._last_tick[1]
            kept = math.exp(-seconds / (_PACE_MEMORY * self._monitor.seconds_left() + 1e-9))
            self._paced_calls = kept * self._paced_calls + nfev - self._last_tick[0]
            self._paced_seconds = kept * self._paced_seconds + seconds
        self._last_tick = nfev, now
        is_late = self._monitor.clock() > self._end_on_clock
        if is_late:
            self.end = len(self._ledger.costs)
            self._cuts.append(self.end)
        return is_late

    def snapshot(self) -> dict[str, Any]:
        return {
            "readings": np.array(self._readings.numbers),
            "cuts": list(self._cuts),
            "pace": [self._paced_calls, self._paced_seconds],
        }

    def restore(self, data: dict[str, Any]) -> None:
        self._readings, self._cuts = Tape(data["readings"]), list(data["cuts"])
        self._paced_calls, self._paced_seconds = data["pace"]

    def _spent(self) -> int:
        return self._ledger.earlier_calls + self._ledger.used

    def _read(self) -> tuple[float, float]:
        """Calls left, and the share of the time that has passed."""
        left = self.length - self._spent()
        if not self._monitor.timed:
            return left, 0.0
        by_clock, clock = self._readings.next(self._look_at_clock).tolist()
        return min(left, by_clock), clock

    def _look_at_clock(self) -> np.ndarray:
        pace = self._paced_calls / self._paced_seconds if self._paced_seconds else 0.0
        return np.array([max(pace * self._monitor.seconds_left(), 1.0), self._monitor.clock()])
