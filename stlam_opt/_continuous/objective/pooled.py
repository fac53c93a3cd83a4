"""Points evaluated side by side, when that saves time."""

import time
from collections import deque
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ..._common.limits.ledger import Ledger
from ..._common.limits.rounding import is_same_function
from ..._common.parallel.crew import Crew
from ..._common.parallel.generators import SAME_NOISE, OwnGenerators
from ..._common.parallel.pool import OTHER_FUNCTION, Workers
from .backends import Answers, Serial
from .objective import Objective

_WORTH_A_MAP, _WORTH_JOBLIB = 0.002, 0.02  # the shortest batch worth sending, in seconds
_TASK_SECONDS = 0.02  # quicker calls are sent several to a task
_BATCH_SECONDS = 5.0  # between looks at the target, the callback and the checkpoint
_FIRST_CALLS = 12  # of a run, among which its first repeat usually comes
_USUAL_BATCH = 36  # points
_LOSSES = 3  # batches in a row that were slower than in this process


def _answer(objective: Objective, x: np.ndarray) -> object:
    cost, gradient = objective.split(objective.fun(x.copy(), *objective.args))
    return cost if gradient is None else (cost, gradient)


class Pooled(Serial):
    """`workers` is a count for joblib, or a map. Only the time taken depends on it.

    Before the workers get a batch, they are asked for a cost that is known. A call that the run
    repeats anyway serves for that. Any other is a side call in the ledger.
    """

    def __init__(self, objective: Objective, workers: Workers, ledger: Ledger) -> None:
        super().__init__(objective)
        self.fun = self._timed_call
        self._ledger = ledger
        self._crew = Crew(workers, keeps_work=False)  # a callback may change args between batches
        self._work = partial(_answer, objective)
        self._seconds: deque[float] = deque(maxlen=3)  # of the last calls in this process
        self._last_call: tuple[np.ndarray, object] | None = None
        self._generators = OwnGenerators(objective)
        self._worth = _WORTH_A_MAP if callable(workers) else _WORTH_JOBLIB
        self._losses = 0
        self._is_vetted = False

    def close(self) -> None:
        self._crew.close()

    def repeat(self, x: np.ndarray, cost: float) -> object:
        if not self.was_used and self._is_ready_for(max(x.size, _USUAL_BATCH)):
            returned = self._vet(x, cost)
            return cost if returned is None else returned
        return super().repeat(x, cost)

    def batch_size(self, count: int) -> int:
        awaits_repeat = self._ledger.noise.is_present is None and self._ledger.steps < _FIRST_CALLS
        if len(self._seconds) < 2 or awaits_repeat:  # the first call may have loaded something
            return 1
        if not self._is_ready_for(count):
            return 0
        # Under maxfun a call more would cost a step, and the result would depend on the workers.
        if not (self._is_vetted or self._ledger.is_capped) and self._last_call:
            x, returned = self._last_call
            is_believed = self._vet(x, self._objective.split(returned)[0]) is not None
            self._ledger.count_side_call(replaces_step=False)
            if not is_believed:
                return 0
        per_worker = max(1, int(_BATCH_SECONDS / min(self._seconds)))
        return min(count, self._crew.presumed_width * per_worker)

    def evaluate(self, points: np.ndarray, seconds_left: float) -> Answers:
        """The answers by row, and the first error. Rows that were not reached are left out."""
        began, width = time.perf_counter(), self._crew.presumed_width
        serial = len(points) * min(self._seconds)
        tasks = min(len(points), width * max(1, int(serial / width / _TASK_SECONDS)))
        answers = self._send(points, tasks, seconds_left)
        self._losses = self._losses + 1 if time.perf_counter() - began > serial else 0
        if self._losses == _LOSSES:
            self._worth, self._losses = 2 * serial, 0
        return answers

    def _timed_call(self, x: np.ndarray, *args: Any) -> object:
        point, began = x if self._is_vetted else x.copy(), time.perf_counter()
        returned = self._objective.fun(x, *args)
        self._seconds.append(time.perf_counter() - began)
        self._last_call = point, returned
        return returned

    def _is_ready_for(self, count: int) -> bool:
        """Whether a batch of this size pays, and the workers can take it."""
        if not self._crew.is_off and self._generators.were_drawn_from():
            self._crew.go_alone(SAME_NOISE)
        pays = count > 1 and len(self._seconds) > 1 and count * min(self._seconds) >= self._worth
        return pays and self._crew.start(self._work)

    def _vet(self, x: np.ndarray, cost: float) -> object:
        """Return what the workers say of a point, or None if they are not to be believed."""
        answers, error = self._send(x[None], 1, np.inf)
        if error is not None:
            raise error
        self._is_vetted = True
        if is_same_function(cost, self._objective.split(answers[0])[0], 0.0, self._repeats(x)):
            return answers[0]
        self._crew.go_alone(OTHER_FUNCTION)
        return None

    def _repeats(self, x: np.ndarray) -> Iterator[float]:
        ledger = self._ledger
        while not ledger.is_capped or ledger.steps_left > 1:
            cost = self._objective.split(self.fun(x.copy(), *self._objective.args))[0]
            ledger.count_side_call(replaces_step=ledger.is_capped)
            yield cost

    def _send(self, points: np.ndarray, tasks: int, seconds_left: float) -> Answers:
        answers: dict[int, Any] = {}
        rows = np.array_split(np.arange(len(points)), tasks)
        first_error = None
        self.was_used = True
        try:
            groups: list[Any] = [points[some] for some in rows]
            parts = self._crew.run(self._work, groups, seconds_left)
            for some, part in zip(rows, parts, strict=True):
                answers.update(zip(some.tolist(), part.answers, strict=False))
                self.was_remote |= part.was_remote
                if part.failure and first_error is None:
                    first_error = part.failure.error
        except BaseException as error:  # Ctrl-C, or a dead worker
            return answers, error
        return answers, first_error
