"""The continuous engine, run with the habits that callers of SciPy's function rely on."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._common.limits.ledger import Ledger
from .._common.limits.status import Status
from .._common.parallel.pool import Workers
from .._common.reports.monitor import Monitor, calls_for_stop
from .._common.reports.outcome import Outcome
from .._continuous import ContinuousEngine, LocalSearchHooks, VectorProblem
from .._run import Closing, LastCheck, calls_for_closing, level_advice, noise_remark
from ..schedules import SelfTuningLam
from .local_method import LocalMethod

_TRIES_FOR_A_START = 1001
_OVERRUN_PER_VARIABLE = 1000


class Solver:
    """Plans for 2 * D * `maxiter` calls.

    As in SciPy, descents that find a new best come on top of those, as does the last one. Half of
    the calls that a run may overrun by are kept for that last descent.

    `callback(x, f, context)` hears of a descent once, at its end, and not of the first point.
    """

    def __init__(
        self,
        problem: VectorProblem,
        maxiter: int,
        maxfun: float,
        rng: np.random.Generator,
        method: LocalMethod | None,
        callback: Callable[[np.ndarray, float, int], Any] | None,
        workers: Workers,
    ) -> None:
        self._maxiter = maxiter
        self._maxfun = maxfun
        self._size = problem.box.size
        self._method = method
        self._callback = callback
        descend = method.descend if method else None
        workers = method.workers if method and workers == 1 else workers
        length = int(min(2 * problem.size * maxiter, maxfun))
        self._length = length
        self._problem = problem
        self._workers = workers
        self._closing: Closing | None = None
        self._check: LastCheck | None = None
        self._checked: Outcome | None = None
        self._limit = min(maxfun, length + _OVERRUN_PER_VARIABLE * self._size)
        overdraft = int(self._limit - length) // 2
        self._ledger = Ledger(
            length,
            noisy=problem.noisy,
            is_capped=self._limit == maxfun,
            overdraft=overdraft,
            usual_length=problem.usual_length,
            check_calls=problem.check_calls(self._limit, is_capped=True),
        )
        self._engine = ContinuousEngine(
            problem,
            self._ledger,
            schedule=SelfTuningLam(),
            rng=rng,
            workers=workers,
            hooks=LocalSearchHooks(descend, self._descending, counts_differences=True),
        )
        self._monitor = Monitor(self._ledger, on_best=self._report_best if callback else None)
        self._user_errors = np.geterr()
        self._in_descent = False
        self._descended_until = 0
        self._reported = math.nan

    def solve(self) -> OptimizeResult:
        engine = self._engine
        engine.find_start(
            self._monitor, min(self._maxfun - self._ledger.check_calls, _TRIES_FOR_A_START)
        )
        if not math.isfinite(engine.outcome().best.cost):
            raise ValueError(
                f"func returned NaN or infinity at all {self._ledger.calls} points tried; "
                "check func and the bounds"
            )
        self._reported = engine.outcome().best.cost
        with self._ledger:
            engine.run(self._monitor)
            engine.finish(self._monitor, self._limit - self._ledger.check_calls)
        self._close()
        # The wording is SciPy's, since callers match on it.
        if self._ledger.status is Status.CALLBACK:
            return self.result("Callback function requested to stop early by returning True")
        if self._outcome().nfev >= self._maxfun:
            stage = "local search" if self._descended_until == self._ledger.calls else "annealing"
            return self.result(f"Maximum number of function call reached during {stage}")
        return self.result(None)

    def result(self, why_short: str | None) -> OptimizeResult:
        outcome = self._outcome()
        result = OptimizeResult(
            x=outcome.best.x, fun=outcome.best.cost, nfev=outcome.nfev, njev=outcome.njev
        )
        result.nhev = self._method.hessians if self._method else 0
        result.update(success=why_short is None, status=0, nit=self._maxiter)
        result.message = [why_short or "Maximum number of iteration reached"]
        if outcome.is_level and outcome.nfev > 1 and math.isfinite(outcome.best.cost):
            result.message.append(level_advice(outcome.best.cost))
        if outcome.is_noisy:
            result.message.append(noise_remark(outcome))
        if outcome.fun_error is not None:
            result.fun_error = outcome.fun_error
        if why_short is not None:
            result.nit = min(self._maxiter, outcome.nfev // (2 * np.size(outcome.best.x)))
        return result

    def _close(self) -> None:
        """Measure a noisy answer afresh, and check any other."""
        outcome = self._engine.outcome()
        if outcome.finalists:
            calls = calls_for_closing(outcome, self._length, self._limit, is_fixed=False)
            self._closing = Closing([outcome], [calls], self._problem, self._workers, math.inf)
            self._closing.run()
        else:
            self._check = LastCheck(self._problem, self._maxfun - outcome.nfev)
            self._checked = dict(
                self._check.run({0: (outcome, self._ledger.status)}, self._limit, True)
            ).get(0)
        for text in self._outcome().warnings:
            warnings.warn(text, RuntimeWarning, stacklevel=4)

    def _outcome(self) -> Outcome:
        if self._closing:
            return self._closing.outcomes()[0]
        outcome = self._checked or self._engine.outcome()
        return replace(
            outcome, nfev=outcome.nfev + (self._check.ledger.calls if self._check else 0)
        )

    @contextmanager
    def _descending(self) -> Iterator[None]:
        self._in_descent, before = True, self._ledger.calls
        yield
        self._in_descent = False
        if (nfev := self._ledger.calls) > before:
            self._descended_until = nfev
        with np.errstate(**self._user_errors):
            if self._report_best(context=1):
                self._ledger.stop(Status.CALLBACK)

    def _report_best(self, context: int = 0) -> bool:
        """Tell the callback of a new best. True to stop."""
        if self._in_descent or not self._callback:
            return False
        outcome = self._engine.outcome()
        x, cost = outcome.best[:2]
        # Under noise, an earlier cost may have been luck.
        if not (cost != self._reported if outcome.is_noisy else cost < self._reported):
            return False
        self._reported = cost
        return calls_for_stop(self._callback, x, cost, context)
