"""How many calls to make at once. Nothing but the time of a run depends on it."""

from collections import defaultdict, deque
from statistics import median_low

_SIZES = 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256
_MEMORY = 0.98  # of the share of steps that move the chain, from one step to the next
_ROUNDS_KEPT, _ROUNDS_TO_JUDGE = 5, 2  # for each size
_RETRY_EVERY = 20  # rounds, a larger size is tried again, since the machine's load may change
_WORTHWHILE = 1.02  # times the speed, for calls in vain


class Pace:
    """Chooses the size that takes the most steps a second, from the times of earlier rounds.

    So it finds the width of a map, and makes no calls in vain on cores that are busy.
    """

    def __init__(self, width: int | None) -> None:
        self._sizes = [
            *(size for size in _SIZES if not width or size < width),
            *filter(None, [width]),
        ]
        self._knows_width = width is not None
        self._seconds: dict[int, deque[float]] = defaultdict(lambda: deque(maxlen=_ROUNDS_KEPT))
        self._choices = 0
        self._moves, self._steps = 0.5, 2.0

    def note_step(self, has_moved: bool) -> None:
        self._moves = _MEMORY * self._moves + has_moved
        self._steps = _MEMORY * self._steps + 1

    def note_round(self, size: int, seconds: float) -> None:
        self._seconds[size].append(seconds)

    def size(self, call_seconds: float) -> int:
        """A size that has not been tried is taken to be as quick as the one below it."""
        stays = 1 - self._moves / self._steps
        best, best_speed, seconds, is_tried = 1, 1 / call_seconds, call_seconds, True
        for size in self._sizes[1:]:
            if not (is_tried or self._knows_width):
                break  # a map may run one call at a time, so it is widened by degrees
            is_tried = len(times := self._seconds[size]) >= _ROUNDS_TO_JUDGE
            seconds = median_low(times) if is_tried else seconds
            # A round ends at the first candidate that is accepted.
            speed = sum(stays**step for step in range(size)) / seconds
            if speed > _WORTHWHILE * best_speed:
                best, best_speed = size, speed
        self._choices += 1
        if not self._choices % _RETRY_EVERY:
            self._seconds.pop(next((size for size in self._sizes if size > best), 0), None)
        return best
