"""The engine with the habits that callers of SciPy's `dual_annealing` rely on."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._common.inputs import as_cost
from .._common.monitor import Monitor, Status, Stopped, calls_for_stop
from ..schedules import SelfTuningLam
from .engine import ContinuousEngine
from .local_method import LocalMethod
from .problem import VectorProblem

_TRIES_FOR_A_START = 1001
_OVERRUN_PER_VARIABLE = 1000


class DropInProblem(VectorProblem):
    def split(self, returned: Any) -> tuple[float, np.ndarray | None]:
        if returned is None:
            raise ValueError("func must return a number, got None")  # the type SciPy raises
        if not self.polish and not isinstance(returned, tuple | list):
            return as_cost(returned), None  # SciPy never looks at jac without local search
        return super().split(returned)


class DropInEngine(ContinuousEngine):
    """Plans for `planned` calls. Finding a start and the last descent may go on to `maxfun`.

    `callback(x, f, context)` hears of a descent once, at its end, and not of the first point.
    """

    def __init__(
        self,
        problem: VectorProblem,
        planned: int,
        maxfun: float,
        rng: np.random.Generator,
        local_method: LocalMethod | None,
        callback: Callable[[np.ndarray, float, int], Any] | None,
    ) -> None:
        descent = local_method.descend if local_method else None
        length = int(min(planned, maxfun))
        super().__init__(problem, length=length, schedule=SelfTuningLam(), rng=rng, descent=descent)
        self._maxfun, self._local_method, self._callback = maxfun, local_method, callback
        self._objective.descending = self._descending  # type: ignore[method-assign]
        self._in_descent = False
        self._descended_until = 0
        self._reported = math.nan
        self.stopped_by_callback = False

    def solve(self) -> None:
        self._open(Monitor(on_best=self._hear if self._callback else None))
        ledger, budget = self._ledger, self._budget
        planned = budget.length
        budget.length = min(self._maxfun, _TRIES_FOR_A_START if self._box.size else 1)
        while ledger.best is None or not math.isfinite(ledger.best.cost):
            if ledger.nfev >= budget.length:
                raise ValueError(
                    f"func returned NaN or infinity at all {ledger.nfev} points tried; "
                    "check func and the bounds"
                )
            self._step()
        self._reported = ledger.best.cost
        budget.length = planned
        with suppress(Stopped):
            while ledger.nfev < planned:
                self._step()
            budget.length = min(self._maxfun, ledger.nfev + _OVERRUN_PER_VARIABLE * self._box.size)
            if ledger.nfev < budget.length:
                with np.errstate(all="ignore"):
                    self._plan.finish(ledger.best)

    def result(self) -> OptimizeResult:
        best = self.outcome()
        result = OptimizeResult(x=best.x, fun=best.fun, nfev=best.nfev)
        result.njev = self._objective.gradients
        result.nhev = self._local_method.hessians if self._local_method else 0
        return result

    @property
    def ended_in_descent(self) -> bool:
        return self._descended_until == self._ledger.nfev

    @contextmanager
    def _descending(self) -> Iterator[None]:
        self._in_descent, before = True, self._ledger.nfev
        yield
        self._in_descent = False
        if self._ledger.nfev > before:
            self._descended_until = self._ledger.nfev
        with self._objective.as_user():
            if self._report(self.result(), context=1):
                raise Stopped(Status.CALLBACK)

    def _hear(self) -> bool:
        return not self._in_descent and self._report(self.result(), context=0)

    def _report(self, best: OptimizeResult, context: int) -> bool:
        if (callback := self._callback) and best.fun < self._reported:
            self._reported = best.fun
            self.stopped_by_callback = calls_for_stop(callback, best.x, best.fun, context)
        return self.stopped_by_callback
