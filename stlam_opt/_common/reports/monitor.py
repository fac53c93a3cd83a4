"""Those who watch a running engine: the callback, the history, the progress bar and the saves."""

import math
from collections.abc import Callable
from typing import Any

from ..aliases import Function
from ..limits.ledger import Ledger
from ..limits.status import Status
from .history import History


class Monitor:
    """An engine calls `new_best` at each new best, and `check` as often as `check` asks.

    It also calls ``history.record`` whenever its steps have reached `samples_at`.
    """

    def __init__(
        self,
        ledger: Ledger,
        *,
        on_best: Callable[[], bool] | None = None,
        on_check: Callable[[int, float], None] | None = None,
        history: History | None = None,
    ) -> None:
        self.on_best = on_best  # returns True to stop
        self.history = history
        self._ledger = ledger
        self._on_check = on_check

    @property
    def samples_at(self) -> float:
        return self.history.due if self.history else math.inf

    def new_best(self, cost: float) -> None:
        """Tell of a new best (feasible) state, which the engine's outcome already holds."""
        wants_stop = self.on_best is not None and self.on_best()
        if cost <= self._ledger.target:
            self._ledger.stop(Status.TARGET)
        if wants_stop:
            self._ledger.stop(Status.CALLBACK)

    def check(self, best_cost: float) -> int:
        """As `Ledger.check_time`. It also shows progress, and may take a snapshot of the engine."""
        stride = self._ledger.check_time()
        if self._on_check is not None:
            self._on_check(self._ledger.steps, best_cost)
        return stride


def calls_for_stop(callback: Function, *arguments: Any) -> bool:
    try:
        return bool(callback(*arguments))
    except StopIteration:
        return True
