"""The one place where the user's function is called, counted, recorded and watched."""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable
from math import inf
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from .._common.monitor import Monitor
from .problem import VectorProblem


class Best(NamedTuple):
    """The best point evaluated: its free variables, and the cost just as it was returned."""

    x: np.ndarray
    cost: float
    violation: float
    maxcv: float


class Walker:
    """The cost of an annealing chain's state, which only the schedule can change."""

    def __init__(self, schedule: Any, cost: float, length: int) -> None:
        schedule.start(length)
        self.schedule = schedule
        self.cost = cost
        self.accepted = False

    def offer(self, candidate_cost: float, u: float) -> bool:
        accepted = self.accepted = self.schedule.accept(self.cost, candidate_cost, u)
        if accepted:
            self.cost = candidate_cost
        return accepted


class Ledger:
    """Turns points into costs, with NaN and -inf given as +inf so that they never win.

    `costs` holds every cost of the current step of the plan. While `used` is short of its end,
    the step is being replayed: costs come from there, and nobody is called or told.
    """

    def __init__(self, problem: VectorProblem) -> None:
        self._problem = problem
        self._fun, self._args, self._expand = problem.fun, problem.args, problem.box.expand
        self.best: Best | None = None
        self.costs = array("d")
        self.used = 0
        self.earlier_calls = 0
        self.last_gradient: np.ndarray | None = None  # with jac=True, that of the last call
        self.infeasibility = (0.0, 0.0)  # violation and maxcv of the point about to be evaluated
        self.walker: Walker | None = None

    @property
    def nfev(self) -> int:
        return self.earlier_calls + len(self.costs)

    def open(
        self, monitor: Monitor, on_best: Callable[[float], None], on_check: Callable[[], bool]
    ) -> None:
        """Begin a run. `on_check` says whether to break off a batch."""
        self._monitor, self._on_best, self._on_check = monitor, on_best, on_check
        self._next_check = 0
        self._set_thresholds()

    def turn_page(self) -> None:
        """Forget the costs of the step that has ended."""
        self.earlier_calls, self.costs, self.used = self.nfev, array("d"), 0
        self._set_thresholds()

    def one(self, x: np.ndarray) -> float:
        costs, used = self.costs, self.used
        self.used = used + 1
        if used == len(costs):
            cost = self._fun(self._expand(x), *self._args)
            if (
                isinstance(cost, float)
                and self._floor <= cost < inf
                and used < self._quiet_until
                and perf_counter() < self._monitor.deadline
            ):
                costs.append(cost)
            else:
                self._book(x, cost)
        return costs[used]

    def many(self, points: np.ndarray) -> np.ndarray:
        """The costs of the rows of `points`; fewer if `on_check` broke off."""
        fun, args, costs, first = self._fun, self._args, self.costs, self.used
        floor, quiet_until, deadline = self._floor, self._quiet_until, self._monitor.deadline
        for x in self._expand(points[len(costs) - first :]):
            cost = fun(x, *args)
            if (
                isinstance(cost, float)
                and floor <= cost < inf
                and len(costs) < quiet_until
                and perf_counter() < deadline
            ):
                costs.append(cost)
                continue
            if self._book(points[len(costs) - first], cost):
                break
            floor, quiet_until = self._floor, self._quiet_until
        self.used = min(len(costs), first + len(points))
        return np.frombuffer(costs[first : self.used])

    def _book(self, x: np.ndarray, returned: Any) -> bool:
        """Record a call that may be a new best, oddly typed or due for a check."""
        cost, self.last_gradient = self._problem.split(returned)
        usable = cost if math.isfinite(cost) else inf
        best, (violation, maxcv) = self.best, self.infeasibility
        is_best = best is None or (
            usable < inf
            and (not math.isfinite(best.cost) or (violation, cost) < (best.violation, best.cost))
        )
        if best is None or is_best:
            best = self.best = Best(x.copy(), cost, violation, maxcv)
        self.costs.append(usable)

        nfev, monitor, walker = self.nfev, self._monitor, self.walker
        if monitor.history is not None and nfev >= monitor.history.due:
            if walker is None:
                monitor.history.record(nfev, cost, best.cost, None)
            else:
                monitor.history.record(
                    nfev, walker.cost, best.cost, walker.schedule, walker.accepted
                )
        if is_best and usable < inf and not violation:
            self._on_best(cost)
        breaks_off = False
        if nfev >= self._next_check or perf_counter() >= monitor.deadline:
            breaks_off = self._on_check()
            self._next_check = nfev + monitor.check(nfev, best.cost)
        self._set_thresholds()
        return breaks_off

    def _set_thresholds(self) -> None:
        """Calls that cost at least `_floor` and come before `_quiet_until` need no booking."""
        best, history = self.best, self._monitor.history
        self._floor = inf
        if (
            best
            and math.isfinite(best.cost)
            and not best.violation
            and self._problem.jac is not True
        ):
            self._floor = best.cost
        due = self._next_check if history is None else min(self._next_check, history.due)
        self._quiet_until = due - self.earlier_calls - 1
