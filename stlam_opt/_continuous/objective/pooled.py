"""Points evaluated side by side, when that saves time."""

import time
import warnings
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from ..._common.parallel.pool import Pool, Workers
from ..._common.reports.errors import Failure
from .backends import Answers, Serial
from .objective import Objective

# The shortest batch worth sending, in seconds. joblib looks for results every 10 ms.
_WORTH_A_MAP, _WORTH_JOBLIB = 0.002, 0.02
_TASK_SECONDS = 0.02  # quicker calls are sent several to a task
_BATCH_SECONDS = 5.0  # between looks at the target, the callback and the checkpoint
_PRESUMED_WIDTH = 32  # of a map, which does not say
_LOSSES = 3  # batches in a row that were slower than in this process


class Chunk(NamedTuple):
    """One worker's part of a batch."""

    objective: Objective
    points: np.ndarray
    errors: Any  # NumPy's settings
    deadline: float  # as time.time() tells it


def evaluate_chunk(chunk: Chunk) -> tuple[list[Any], Failure | None]:
    """The answers for the first points, and the error that ended them."""
    objective, answers = chunk.objective, list[Any]()
    try:
        with np.errstate(**chunk.errors):
            for x in chunk.points:
                if time.time() > chunk.deadline:
                    break
                cost, gradient = objective.split(objective.fun(x.copy(), *objective.args))
                answers.append(cost if gradient is None else (cost, gradient))
    except BaseException as error:
        return answers, Failure(error)
    return answers, None


class Pooled(Serial):
    """`workers` is a count for joblib, or a map. Only the time taken depends on it."""

    def __init__(self, objective: Objective, workers: Workers) -> None:
        super().__init__(objective)
        self._workers = workers
        self.fun = self._timed_call
        self._seconds: deque[float] = deque(maxlen=3)  # of the last calls in this process
        self._worth = _WORTH_A_MAP if callable(workers) else _WORTH_JOBLIB
        self._width = _PRESUMED_WIDTH
        self._losses = 0
        self._pool: Pool | None = None

    def close(self) -> None:
        if self._pool:
            self._pool.close()
        self._pool = None

    def _timed_call(self, x: np.ndarray, *args: Any) -> object:
        began = time.perf_counter()
        returned = self._objective.fun(x, *args)
        self._seconds.append(time.perf_counter() - began)
        return returned

    def batch_size(self, count: int) -> int:
        if len(self._seconds) < 2:  # the first call may have compiled or loaded something
            return 1
        seconds = min(self._seconds)
        if count < 2 or count * seconds < self._worth or not (self._pool or self._start()):
            return 0
        return min(count, self._width * max(1, int(_BATCH_SECONDS / seconds)))

    def evaluate(self, points: np.ndarray, seconds_left: float) -> Answers:
        """The answers by row, and the first error. Rows that were not reached are left out."""
        answers: dict[int, Any] = {}
        began = time.perf_counter()
        serial = len(points) * min(self._seconds)
        count = min(len(points), self._width * max(1, int(serial / self._width / _TASK_SECONDS)))
        rows = np.array_split(np.arange(len(points)), count)
        first_error = None
        chunks = [self._chunk(points[part], seconds_left) for part in rows]
        try:
            assert self._pool
            replies = self._pool.map(evaluate_chunk, chunks)
            for part, (returned, failure) in zip(rows, replies, strict=True):
                answers.update(zip(part.tolist(), returned, strict=False))
                if failure and first_error is None:
                    first_error = failure.error
        except BaseException as error:  # Ctrl-C, or a dead worker
            return answers, error
        self._losses = self._losses + 1 if time.perf_counter() - began > serial else 0
        if self._losses == _LOSSES:
            self._worth, self._losses = 2 * serial, 0
        return answers, first_error

    def _chunk(self, points: np.ndarray, seconds: float) -> Chunk:
        return Chunk(self._objective, points, np.geterr(), time.time() + seconds)

    def _start(self) -> bool:
        """Start the workers, and send them the function alone to see whether it arrives."""
        # Large arrays are sent once, and copied only if fun writes to them.
        self._pool = pool = Pool(self._workers, mmap_mode="c")
        self._width = pool.width or _PRESUMED_WIDTH
        if self._width == 1:
            self._worth = np.inf
            return False
        try:
            list(pool.map(evaluate_chunk, [self._chunk(np.empty(0), 0.0)]))
        except Exception as error:
            self.close()
            self._worth = np.inf
            # joblib puts the real reason last in a quoted traceback.
            reason = str(error.__cause__ or error).strip('"\n').rpartition("\n")[2]
            warnings.warn(
                "workers is not used, because fun or args cannot be sent to the workers: " + reason,
                RuntimeWarning,
                stacklevel=2,
            )
        return self._pool is not None
