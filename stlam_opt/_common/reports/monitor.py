"""What happens around a running engine: limits, callback, history, progress and saves."""

import math
import time
from collections.abc import Callable
from enum import IntEnum
from typing import Any, NoReturn

from ..aliases import Function
from ..limits.noise import CLOSING_SHARE
from ..limits.patience import Patience
from .history import History

# Any shorter, and the checks themselves would be all that is timed.
_SECONDS_BETWEEN_CHECKS = (0.0005, 0.02)
_CHECKS_PER_DEADLINE = 400


class Status(IntEnum):
    """Why a run ended: ``result.status``."""

    COMPLETED = 0
    TARGET = 1
    MAXTIME = 2
    CALLBACK = 3
    INTERRUPTED = 4
    NO_FINITE_COST = 5
    INFEASIBLE = 6
    WRONG_DIFFERENCE = 7
    PATIENCE = 8


class Stopped(BaseException):
    """Raised by a `Monitor` through the engine to end its run. Engines let it pass."""


class Monitor:
    """An engine calls `new_best` at each new best, and `check` as often as `check` asks.

    If ``history`` is not None, it also calls ``history.record`` whenever its step count has
    reached ``history.due``. If ``patience`` is not None, it notes each best state there, feasible
    or not, and stops at ``patience.end``. ``Monitor()`` imposes nothing. This chain gets ``share``
    of the ``seconds`` that are left of ``run_seconds``. Run the engine inside ``with monitor``,
    which catches this monitor's `Stopped` and not that of an enclosing run.
    """

    def __init__(
        self,
        *,
        target: float = -math.inf,
        on_best: Callable[[], bool] | None = None,
        history: History | None = None,
        patience: Patience | None = None,
        seconds: float = math.inf,
        share: float = 1.0,
        run_seconds: float = 0.0,
        clock_start: float = 0.0,
        on_check: Callable[[int, float], None] | None = None,
    ) -> None:
        self.target = target
        self.on_best = on_best  # returns True to stop
        self.status: Status | None = Status.COMPLETED  # None is a pause
        self.history = history
        self.patience = patience
        self.timed = seconds < math.inf
        self._on_check = on_check
        self._start = self._last_check = time.perf_counter()
        self._end = self._start + seconds
        self._share = share
        self.deadline = self._start + seconds * share
        self._clock_start = clock_start
        self._run_seconds = run_seconds
        shortest, longest = _SECONDS_BETWEEN_CHECKS
        self._interval = min(max(seconds * share / _CHECKS_PER_DEADLINE, shortest), longest)
        self._last_steps: int | None = None
        self._stride = 1
        self.steps_per_second = 0.0  # over the latest stretch

    def __enter__(self) -> None:
        pass

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: object
    ) -> bool:
        return isinstance(error, Stopped) and error.args[0] is self

    def stop(self, status: Status | None) -> NoReturn:
        self.status = status
        raise Stopped(self)

    def new_best(self, cost: float) -> None:
        """Tell of a new best (feasible) state, which the engine's outcome already holds."""
        wants_stop = self.on_best is not None and self.on_best()
        if cost <= self.target:
            self.stop(Status.TARGET)
        if wants_stop:
            self.stop(Status.CALLBACK)

    def check(self, steps: int, best_cost: float) -> int:
        """Look at the clock, show progress, perhaps take a snapshot of the engine.

        ``steps`` is the engine's count so far. Returns how many more to take before the next
        check: 1 at first and for a slow objective. Where ``timed``, an engine whose calls may
        suddenly slow down also checks as soon as ``time.perf_counter()`` passes ``deadline``.
        """
        now = time.perf_counter()
        if now >= self.deadline:
            self.stop(Status.MAXTIME)
        self._measure_speed(steps, now)
        if self._on_check is not None:
            self._on_check(steps, best_cost)
        return self._stride

    def _measure_speed(self, steps: int, now: float) -> None:
        if self._last_steps is not None:
            taken = steps - self._last_steps
            elapsed = now - self._last_check
            if not taken or (taken < self._stride and elapsed < self._interval):
                return  # too short a stretch to judge by
            self.steps_per_second = taken / max(elapsed, 1e-9)
            fitting = int(self.steps_per_second * self._interval)
            self._stride = max(1, min(fitting, 4 * self._stride))
        self._last_steps, self._last_check = steps, now

    def seconds_left(self) -> float:
        return max(self.deadline - time.perf_counter(), 0.0)

    def clock(self) -> float:
        """The share of this chain's time that has passed, earlier segments included."""
        if not self.timed:
            return 0.0
        left = self.seconds_left() / max(self.deadline - self._start, 1e-9)
        return 1 - (1 - self._clock_start) * min(left, 1.0)

    def keep_time_for_closing(self) -> None:
        """End this chain's share of the time sooner, since a noisy run has work left after it."""
        if self.timed and self._run_seconds:
            self._end -= CLOSING_SHARE * self._run_seconds
            self._run_seconds = 0.0
            self.deadline = self._start + (self._end - self._start) * self._share

    def restart_clock(self) -> None:
        """Count `clock` from now, so that no one chain's schedule pays for compiling."""
        self._start = time.perf_counter()
        self.deadline = self._start + (self._end - self._start) * self._share


def calls_for_stop(callback: Function, *arguments: Any) -> bool:
    try:
        return bool(callback(*arguments))
    except StopIteration:
        return True
