"""When a run is saved, and what is checked before it is resumed."""

import time
from collections.abc import Callable
from typing import Any

from .. import _checkpoint
from .._chain.problem import agree
from .._checkpoint import Checkpoint
from .._checkpoint.encoding import encode
from .._common.inputs import describe
from .segment import Record

_SNAPSHOT_SHARE = 0.01  # of the run's time
_SNAPSHOT_ALLOWANCE = 0.005  # seconds, on top of that share


class Saver:
    """Writes the chains' records, and keeps a recent one of the running chain in memory.

    Ctrl-C can strike in the middle of a step, where no exact snapshot exists. What is saved
    then is the last one taken; resuming repeats the few steps since.
    """

    def __init__(self, file: Checkpoint) -> None:
        self._file = file
        self._last_save = time.perf_counter()
        self._next_snapshot = self._last_save - _SNAPSHOT_ALLOWANCE / _SNAPSHOT_SHARE

    def load(self, problem: Any) -> dict[str, Any] | None:
        try:
            encode(problem.x0)
        except Exception as error:
            raise TypeError(
                f"checkpoint needs an x0 that pickle can store, got {describe(problem.x0)}: {error}"
            ) from error
        data = self._file.load()
        if data is not None and data["chains"][0] is not None:
            self._check_same_costs(problem, data["chains"][0]["result"])
        return data

    def _check_same_costs(self, problem: Any, saved: dict[str, Any]) -> None:
        """Only calling ``fun`` tells whether it, and the data inside it, are the same."""
        cost = problem.evaluate(saved["x"])
        # A Move's saved cost is a sum of differences, and so carries more rounding.
        scale = saved.get("cost_scale", 0.0)
        if agree(saved["fun"], cost, scale, 1e-6 if scale else 1e-10):
            return
        is_noisy = cost == cost and problem.evaluate(saved["x"]) != cost
        if not is_noisy:
            raise self._file.refusal(
                f"is from a different problem: its best state cost {saved['fun']!r}, and fun "
                f"now gives {cost!r}"
            )

    def snapshot(self, take: Callable[[], Record]) -> Record | None:
        """A fresh record, if a save is due or there is time to spare for one."""
        began = time.perf_counter()
        if began < self._next_snapshot and not self.is_due():
            return None
        record = take()
        self._next_snapshot = max(self._next_snapshot, began - 1.0)
        self._next_snapshot += (time.perf_counter() - began) / _SNAPSHOT_SHARE
        return record

    def is_due(self) -> bool:
        return time.perf_counter() - self._last_save >= _checkpoint.SECONDS_BETWEEN_SAVES

    def save(self, data: dict[str, Any]) -> None:
        self._file.save(data)
        self._last_save = time.perf_counter()
