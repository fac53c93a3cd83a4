"""Points evaluated side by side, when that saves time."""

import time
import warnings
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._common.limits.ledger import Ledger
from ..._common.limits.rounding import is_same_function
from ..._common.parallel.generators import SAME_NOISE, OwnGenerators
from ..._common.parallel.pool import CANNOT_BE_SENT, OTHER_FUNCTION, Pool, Unsendable, Workers
from ..._common.reports.errors import Failure
from .backends import Answers, Serial
from .objective import Objective

# The shortest batch worth sending, in seconds. joblib looks for results every 10 ms.
_WORTH_A_MAP, _WORTH_JOBLIB = 0.002, 0.02
_TASK_SECONDS = 0.02  # quicker calls are sent several to a task
_BATCH_SECONDS = 5.0  # between looks at the target, the callback and the checkpoint
_PRESUMED_WIDTH = 32  # of a map, which does not say
_FIRST_CALLS = 12  # of a run, among which its first repeat usually comes
_USUAL_BATCH = 36  # points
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
    """`workers` is a count for joblib, or a map. Only the time taken depends on it.

    Before the workers get a batch, they are asked for a cost that is known. A call that the run
    repeats anyway serves for that. Any other is a side call in the ledger.
    """

    def __init__(self, objective: Objective, workers: Workers, ledger: Ledger) -> None:
        super().__init__(objective)
        self._workers = workers
        self._ledger = ledger
        self.fun = self._timed_call
        self._seconds: deque[float] = deque(maxlen=3)  # of the last calls in this process
        self._last_call: tuple[np.ndarray, object] | None = None
        self._generators = OwnGenerators(objective)
        self._worth = _WORTH_A_MAP if callable(workers) else _WORTH_JOBLIB
        self._width = _PRESUMED_WIDTH
        self._losses = 0
        self._pool: Pool | None = None
        self._is_vetted = False

    def close(self) -> None:
        if self._pool:
            self._pool.close()
        self._pool = None

    def _timed_call(self, x: np.ndarray, *args: Any) -> object:
        point, began = x if self._is_vetted else x.copy(), time.perf_counter()
        returned = self._objective.fun(x, *args)
        self._seconds.append(time.perf_counter() - began)
        self._last_call = point, returned
        return returned

    def repeat(self, x: np.ndarray, cost: float) -> object:
        if not self.was_used and self._pays(max(x.size, _USUAL_BATCH)) and self._start():
            returned = self._vet(x, cost)
            return cost if returned is None else returned
        return super().repeat(x, cost)

    def batch_size(self, count: int) -> int:
        awaits_repeat = self._ledger.noise.is_present is None and self._ledger.steps < _FIRST_CALLS
        if len(self._seconds) < 2 or awaits_repeat:  # the first call may have loaded something
            return 1
        if not (self._pays(count) and self._start()):
            return 0
        # Under maxfun a call more would cost a step, and the result would depend on the workers.
        if not (self._is_vetted or self._ledger.is_capped) and self._last_call:
            x, returned = self._last_call
            is_believed = self._vet(x, self._objective.split(returned)[0]) is not None
            self._ledger.count_side_call(replaces_step=False)
            if not is_believed:
                return 0
        return min(count, self._width * max(1, int(_BATCH_SECONDS / min(self._seconds))))

    def _pays(self, count: int) -> bool:
        if self._worth < np.inf and self._generators.were_drawn_from():
            self._go_alone(SAME_NOISE)
        return count > 1 and len(self._seconds) > 1 and count * min(self._seconds) >= self._worth

    def _vet(self, x: np.ndarray, cost: float) -> object:
        """Return what the workers say of a point, or None if they are not to be believed."""
        answers, error = self._send(x[None], 1, np.inf)
        if error is not None:
            raise error
        self._is_vetted = True
        if is_same_function(cost, self._objective.split(answers[0])[0], 0.0, self._repeats(x)):
            return answers[0]
        self._go_alone(OTHER_FUNCTION)
        return None

    def _repeats(self, x: np.ndarray) -> Iterator[float]:
        ledger = self._ledger
        while not ledger.is_capped or ledger.steps_left > 1:
            cost = self._objective.split(self.fun(x.copy(), *self._objective.args))[0]
            ledger.count_side_call(replaces_step=ledger.is_capped)
            yield cost

    def evaluate(self, points: np.ndarray, seconds_left: float) -> Answers:
        """The answers by row, and the first error. Rows that were not reached are left out."""
        began = time.perf_counter()
        serial = len(points) * min(self._seconds)
        count = min(len(points), self._width * max(1, int(serial / self._width / _TASK_SECONDS)))
        answers = self._send(points, count, seconds_left)
        self._losses = self._losses + 1 if time.perf_counter() - began > serial else 0
        if self._losses == _LOSSES:
            self._worth, self._losses = 2 * serial, 0
        return answers

    def _send(self, points: np.ndarray, tasks: int, seconds_left: float) -> Answers:
        answers: dict[int, Any] = {}
        rows = np.array_split(np.arange(len(points)), tasks)
        first_error = None
        chunks = [self._chunk(points[part], seconds_left) for part in rows]
        self.was_used = True
        try:
            assert self._pool
            replies = self._pool.map(evaluate_chunk, chunks)
            for part, (returned, failure) in zip(rows, replies, strict=True):
                answers.update(zip(part.tolist(), returned, strict=False))
                if failure and first_error is None:
                    first_error = failure.error
        except BaseException as error:  # Ctrl-C, or a dead worker
            return answers, error
        return answers, first_error

    def _chunk(self, points: np.ndarray, seconds: float) -> Chunk:
        return Chunk(self._objective, points, np.geterr(), time.time() + seconds)

    def _start(self) -> bool:
        """Start the workers, and send them the function alone to see whether it arrives."""
        if self._pool:
            return True
        # Large arrays are sent once, and copied only if fun writes to them.
        self._pool = pool = Pool(self._workers, mmap_mode="c")
        self._width = pool.width or _PRESUMED_WIDTH
        if self._width == 1:
            self._go_alone(None)
            return False
        try:
            list(pool.map(evaluate_chunk, [self._chunk(np.empty(0), 0.0)]))
        except Exception as error:
            # joblib puts the real reason last in a quoted traceback.
            cause = error if isinstance(error, Unsendable) else error.__cause__ or error
            self._go_alone(CANNOT_BE_SENT + str(cause).strip('"\n').rpartition("\n")[2])
        return self._pool is not None

    def _go_alone(self, reason: str | None) -> None:
        self.close()
        self._worth = np.inf
        if reason:
            warnings.warn(reason, RuntimeWarning, stacklevel=2)
