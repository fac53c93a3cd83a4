"""The cost as a move sees it: within an allowance, with a gradient, with constraints priced in."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any, NamedTuple

import numpy as np

from .box import Box
from .budget import Budget
from .ledger import Best, Ledger, Walker
from .problem import VectorProblem
from .tape import Tape

_BATCH_NUMBERS = 2**14
_TAPED_NUMBERS_PER_CALL = 4


def rows_per_batch(size: int) -> int:
    """Larger arrays leave the cache, and the system is asked for fresh pages for each one."""
    return max(1, _BATCH_NUMBERS // size)


class Point(NamedTuple):
    x: np.ndarray
    cost: float


class Spent(Exception):
    """Ends a move that has used up its allowance."""


class Objective:
    """Runs moves. A move is a function that asks for costs; its outcome is the lowest it saw.

    The engine's arithmetic meets inf on purpose and runs with NumPy's warnings off. The user's
    functions run with the user's settings.
    """

    def __init__(self, problem: VectorProblem, box: Box, ledger: Ledger, budget: Budget) -> None:
        self.box = box
        self.is_constrained = bool(problem.constraints)
        self.limits: Any = None  # the `Limits` of the constraints, once they are surveyed
        self.penalty = 0.0
        self.has_gradient = problem.jac is not None
        self.gradients = 0
        self.tape = Tape()
        self.user_errors: Any = np.geterr()
        self._problem, self._ledger, self._budget = problem, ledger, budget

    def run(self, move: Callable[[], object], calls: float, start: Point) -> Point:
        """Let `move` make up to `calls` calls. Return the lowest of its points and `start`."""
        self.allowance = self._budget.allow(calls)
        self._tape_end = self.tape.position + _TAPED_NUMBERS_PER_CALL * self._budget.longest_move
        self._lowest_x, self._lowest_cost = start
        self._last_x: np.ndarray | None = None
        self.finished = False
        with suppress(Spent):
            move()
            self.finished = True
        self._ledger.walker = None
        return Point(self._lowest_x, self._lowest_cost)

    @property
    def best(self) -> Best:
        """The best point of the whole run. A replayed step must not steer by it."""
        assert self._ledger.best is not None
        return self._ledger.best

    @property
    def calls_left(self) -> int:
        return self._budget.left()

    @property
    def calls_in_step(self) -> int:
        return self._ledger.used

    def penalised(self, cost: float, violation: float) -> float:
        return cost + self.penalty * violation if violation < math.inf else math.inf

    def descending(self) -> AbstractContextManager[None]:
        """Encloses each descent, for a front end that reports them."""
        return nullcontext()

    def walker(self, schedule: Any, cost: float, length: int) -> Walker:
        self._ledger.walker = Walker(schedule, cost, length)
        return self._ledger.walker

    def as_user(self) -> np.errstate:
        return np.errstate(**self.user_errors)

    def cost(self, x: np.ndarray) -> float:
        self._last_x = x
        with self.as_user():
            return self.bare_cost(x)

    def bare_cost(self, x: np.ndarray) -> float:
        """As `cost`, for a tight loop that is already inside `as_user`."""
        if self._ledger.used >= self._budget.end:
            raise Spent
        cost = self._ledger.one(x)
        if cost < self._lowest_cost:
            self._lowest_x, self._lowest_cost = x.copy(), cost
        return cost

    def costs(self, points: np.ndarray) -> np.ndarray:
        """The cost of each row."""
        room = self._budget.end - self._ledger.used
        if room <= 0:
            raise Spent
        with self.as_user():
            costs = self._ledger.many(points[:room])
        lowest = costs.argmin()
        if costs[lowest] < self._lowest_cost:
            self._lowest_x, self._lowest_cost = points[lowest].copy(), costs.item(lowest)
        if len(costs) < len(points):
            raise Spent
        return costs

    def vary(self, x: np.ndarray, indices: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The costs of `x` with one variable changed at a time, in memory that is O(D)."""
        rows = rows_per_batch(x.size)
        if len(indices) > rows:
            parts = (slice(first, first + rows) for first in range(0, len(indices), rows))
            return np.concatenate([self.vary(x, indices[part], values[part]) for part in parts])
        points = x[None].repeat(len(indices), axis=0)
        points.put(np.arange(0, points.size, x.size) + indices, values)
        return self.costs(points)

    def gradient(self, x: np.ndarray) -> np.ndarray:
        """The user's gradient in the free variables."""
        if self._problem.jac is True and not np.array_equal(x, self._last_x):  # type: ignore[arg-type]
            self.cost(x)
        gradient = self._taped(lambda: self._ask_gradient(x))
        self.gradients += 1
        return gradient

    def _ask_gradient(self, x: np.ndarray) -> np.ndarray:
        problem, gradient = self._problem, self._ledger.last_gradient
        if gradient is None:
            gradient = problem.as_gradient(problem.jac(self.box.expand(x), *problem.args))
        return gradient[self.box.free]

    def _taped(self, compute: Callable[[], np.ndarray]) -> np.ndarray:
        if self.tape.position > self._tape_end:
            raise Spent
        with self.as_user():
            return self.tape.next(compute)


class PenalisedObjective(Objective):
    """Adds `penalty` times the violation to each cost, so that moves need know no constraints.

    The ledger still sees the two apart, and ranks feasible points first.
    """

    def constraint_values(self, x: np.ndarray) -> np.ndarray:
        whole, constraints = self.box.expand(x), self._problem.constraints
        return self._taped(lambda: np.concatenate([c.values(whole) for c in constraints]))

    def measure(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The cost without its penalty, and the values of the constraints."""
        self.cost(x)
        return self._measured

    def bare_cost(self, x: np.ndarray) -> float:
        if self._ledger.used >= self._budget.end:
            raise Spent
        values = self.constraint_values(x)
        with np.errstate(all="ignore"):
            distance = self.limits.distance(values)
            violation = self.limits.violation(distance)
        self._ledger.infeasibility = violation, float(distance.max(initial=0.0))
        cost = self._ledger.one(x)
        self._measured = cost, values
        cost = self.penalised(cost, violation)
        if cost < self._lowest_cost:
            self._lowest_x, self._lowest_cost = x.copy(), cost
        return cost

    def costs(self, points: np.ndarray) -> np.ndarray:
        with self.as_user():
            return np.array([self.bare_cost(x) for x in points])
