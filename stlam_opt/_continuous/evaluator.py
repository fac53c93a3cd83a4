"""Runs a search: answers its requests until its allowance is spent."""

from math import inf
from typing import Any

import numpy as np

from .._common.monitor import Monitor
from .box import Box
from .caller import Caller
from .constraints import Ranges
from .problem import VectorProblem
from .screening import CACHE_CAPACITY
from .search import GradientAt, Method, Point, Search, drive

# A step is replayed from a record of its answers, so short searches keep snapshots small.
_LONGEST_SEARCH, _LONGEST_SEARCH_PER_VARIABLE = 2**18, 100
_RECORDED_NUMBERS_PER_CALL = 4


class Evaluator(Caller):
    """A point that is forbidden or in the cache uses up allowance, but is no call."""

    def __init__(self, problem: VectorProblem, workers: Any) -> None:
        super().__init__(problem, workers)
        self.longest_search = max(_LONGEST_SEARCH, _LONGEST_SEARCH_PER_VARIABLE * problem.box.size)
        if self._caches:  # it is trimmed only between steps
            self.longest_search = min(self.longest_search, CACHE_CAPACITY // 4)
        self.has_gradient = self._objective.jac is not None

    @property
    def position(self) -> tuple[int, int, float]:
        """When the step began: the calls made, those of the whole run, and the share of it over."""
        return self._record.earlier_calls, self._record.total, self._record.progress

    @property
    def calls_left(self) -> int:
        return self._record.total - self._record.earlier_calls - self.asked

    def open(self, monitor: Monitor, ranges: Ranges | None) -> None:
        super().open(monitor, ranges)
        self._one_as_user = self.as_user()(self._one_screened if self._screens else self._one)
        self._many_as_user = self.as_user()(self._many)

    def run(
        self, search: Search | Method, box: Box, calls: float, start: Point, penalty: float
    ) -> tuple[Point, bool]:
        """Return the lowest of `start` and the search's points, and whether it ran to its end.

        Points are in the coordinates of `box`.
        """
        left, clock, record = self.calls_left, self._monitor.clock(), self._record
        self.allowance = int(min(max(calls, 1), left, self.longest_search))
        end = min([self.asked + self.allowance, *(c for c in record.cuts if c > self.asked)])
        self._begin_search(box, penalty, end, clock + (1 - clock) * self.allowance / max(left, 1))
        self._last_number = record.numbers_read + _RECORDED_NUMBERS_PER_CALL * self.longest_search
        self._lowest = start
        self._last_x: Any = None
        finished = drive(search, self._answer)
        return self._lowest, finished

    def last_apart(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The last `count` costs without their penalties, and the values of the constraints."""
        assert self.ranges
        record, size = self._record, self.ranges.lower.size
        values = record.numbers[record.numbers_read - count * size : record.numbers_read]
        costs = record.costs[self.asked - count : self.asked]
        return np.array(costs), np.array(values).reshape(count, size)

    def count_gradients(self, count: int) -> None:
        """Count gradients that were not asked for with a `GradientAt`."""
        self.njev += count

    def _answer(self, request: np.ndarray | GradientAt) -> Any:
        """None once the allowance is spent."""
        if self._record.numbers_read > self._last_number:
            return None
        if isinstance(request, GradientAt):
            return self._gradient(request.x)
        room = self._end - self.asked
        if room <= 0:
            return None
        if request.ndim == 2:
            self._last_x, costs = None, self._many_as_user(request[:room])
            if (cost := costs.item(row := costs.argmin())) < self._lowest.cost:
                self._lowest = Point(request[row].copy(), cost)
            return costs if len(costs) == len(request) else None
        if request.dtype.kind == "c":
            return self._complex_step(request)
        self._last_x, cost = request, self._one_as_user(request)
        if cost < self._lowest.cost:
            self._lowest = Point(request.copy(), cost)
        return cost

    def _complex_step(self, x: np.ndarray) -> complex:
        """A call, but no candidate for the best point."""
        with self.as_user():
            cost = self._objective.complex_cost(self._box.expand_any(x))
        self._record.costs.append(inf)
        self.asked += 1
        return cost

    def _gradient(self, x: np.ndarray) -> np.ndarray | None:
        is_returned = self._objective.jac is True
        if is_returned and not np.array_equal(x, self._last_x) and self._answer(x) is None:
            return None

        def compute() -> np.ndarray:
            if self._last_gradient is not None:
                return self._last_gradient[self._box.free]
            return self._objective.gradient(self._expand(x))[self._box.free]

        gradient = self._recorded(x.size, compute)
        self.njev += 1
        return self._box.per_unit(x, gradient)
