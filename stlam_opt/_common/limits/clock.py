"""A chain's deadline, and how many steps it may take between two looks at the time."""

import math
import time

# Any shorter, and the checks themselves would be all that is timed.
_SECONDS_BETWEEN_CHECKS = (0.0005, 0.02)
_CHECKS_PER_DEADLINE = 400


class Clock:
    """The chain gets ``share`` of the ``seconds`` that are left of the run's ``run_seconds``.

    Its schedule has made some ``progress`` already, if it is resumed. The run may want to pause
    after ``seconds_to_pause``.
    """

    def __init__(
        self,
        seconds: float = math.inf,
        share: float = 1.0,
        run_seconds: float = 0.0,
        progress: float = 0.0,
        seconds_to_pause: float = math.inf,
    ) -> None:
        self.is_timed = seconds < math.inf
        self.steps_per_second = 0.0  # over the latest stretch
        self.shortest_stretch = 0.0  # in seconds, for steps that come in bursts
        self._start = self._last_check = time.perf_counter()
        self._end = self._start + seconds
        self._pause = self._start + seconds_to_pause
        self._share = share
        self._run_seconds = run_seconds
        self._first_progress = progress
        self._last_seconds = 0.0
        self._set_deadline()
        shortest, longest = _SECONDS_BETWEEN_CHECKS
        self._interval = min(max(seconds * share / _CHECKS_PER_DEADLINE, shortest), longest)
        self._last_steps: int | None = None
        self._stride = 1

    def is_up(self) -> bool:
        return time.perf_counter() >= self.deadline

    def has_rung(self) -> bool:
        return time.perf_counter() >= self.alarm

    def seconds_left(self) -> float:
        return max(self.deadline - time.perf_counter(), 0.0)

    def progress(self) -> float:
        """The share of this chain's time that has passed, earlier segments included."""
        if not self.is_timed:
            return 0.0
        left = self.seconds_left() / max(self.deadline - self._start, 1e-9)
        return 1 - (1 - self._first_progress) * min(left, 1.0)

    def stride(self, steps: int) -> int:
        """How many steps to take after these before asking again: 1 at first, or if slow."""
        now = time.perf_counter()
        if self._last_steps is not None:
            taken = steps - self._last_steps
            elapsed = now - self._last_check
            is_short = taken < self._stride and elapsed < self._interval
            if not taken or is_short or elapsed < self.shortest_stretch:
                return self._stride  # too short a stretch to judge by
            self.steps_per_second = taken / max(elapsed, 1e-9)
            fitting = int(self.steps_per_second * self._interval)
            self._stride = max(1, min(fitting, 4 * self._stride))
        self._last_steps, self._last_check = steps, now
        return self._stride

    def reserve(self, share: float) -> None:
        """Keep a share of the whole run's time for what follows the chains. Only once."""
        if self.is_timed and self._run_seconds:
            self._end -= share * self._run_seconds
            self._run_seconds = 0.0
            self._set_deadline()

    def reserve_steps(self, steps: int) -> None:
        """Keep the time for some last steps, at the present speed."""
        if self.is_timed and self.steps_per_second:
            self._last_seconds = steps / self.steps_per_second
            self._set_deadline()

    def restart(self) -> None:
        """Count `progress` from now, so that no one chain's schedule pays for compiling."""
        self._start = time.perf_counter()
        self._set_deadline()

    def _set_deadline(self) -> None:
        self.deadline = self._start + (self._end - self._start) * self._share - self._last_seconds
        self.alarm = min(self.deadline, self._pause)  # when a block of steps must end
