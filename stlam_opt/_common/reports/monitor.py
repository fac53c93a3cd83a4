"""Those who watch a running engine: the callback, the history, the progress bar and the saves."""

import math
from collections.abc import Callable
from typing import Any, NoReturn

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
        on_cut: Callable[[], None] | None = None,
        history: History | None = None,
    ) -> None:
        self.on_best = on_best  # returns True to stop
        self.history = history
        self._ledger = ledger
        self._on_check = on_check
        self._on_cut = on_cut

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
        """Stop at the deadline, show progress, and perhaps have a snapshot of the engine taken.

        Return how many steps to take before the next check.
        """
        if self._ledger.clock.is_up():
            self.cut_off()
        stride = self._ledger.stride()
        if self._on_check is not None:
            self._on_check(self._ledger.steps, best_cost)
        return stride

    def cut_off(self) -> NoReturn:
        """At the deadline, and only where a snapshot may be taken."""
        if self._on_cut is not None:
            self._on_cut()
        self._ledger.stop(Status.MAXTIME)


def calls_for_stop(callback: Function, *arguments: Any) -> bool:
    try:
        return bool(callback(*arguments))
    except StopIteration:
        return True
