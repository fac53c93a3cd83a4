"""The only owner of calls of the user's functions: their count, allowance, best and record."""

import math
from array import array
from collections.abc import Callable
from math import inf
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from .._common.monitor import Monitor
from .constraints import Ranges
from .pace import Pace
from .problem import VectorProblem
from .search import GradientAt, MarkovChain, Point, Search

# A step is replayed from a record of its calls, so short searches keep snapshots small.
_LONGEST_SEARCH, _LONGEST_SEARCH_PER_VARIABLE = 2**18, 100
_RECORDED_NUMBERS_PER_CALL = 4


class Best(NamedTuple):
    """The best point evaluated: its free variables, and the cost just as it was returned."""

    x: np.ndarray
    cost: float
    violation: float
    maxcv: float


class _OutOfCalls(BaseException):
    """Unwinds a method of SciPy's. It names its evaluator, so that no nested run catches it."""


class Evaluator:
    """Answers searches. NaN and -inf become +inf, and violated constraints add a penalty.

    Every answer of the present step of the plan is recorded. After `restore` the step is taken
    again: its answers come from the record while that lasts, and nobody is called or told.
    """

    def __init__(self, problem: VectorProblem) -> None:
        self._problem = problem
        self._fun, self._args, self._expand = problem.fun, problem.args, problem.box.expand
        self.longest_search = max(_LONGEST_SEARCH, _LONGEST_SEARCH_PER_VARIABLE * problem.box.size)
        self.has_gradient = problem.jac is not None
        self.best: Best | None = None  # of the whole run, so a replayed step must not steer by it
        self.ranges: Ranges | None = None
        self.njev = self._earlier_calls = 0
        self._costs = array("d")
        self._last_gradient: np.ndarray | None = None  # with jac=True, that of the last call
        self._pace = Pace()

    @property
    def nfev(self) -> int:
        return self._earlier_calls + len(self._costs)

    @property
    def calls_left(self) -> int:
        return self.total - self._earlier_calls - self.calls_in_step

    def open(self, monitor: Monitor, ranges: Ranges | None) -> None:
        self._monitor, self.ranges, self._user_errors = monitor, ranges, np.geterr()
        self._one_as_user = self.as_user()(self._penalised if ranges else self._one)
        self._many_as_user = self.as_user()(self._many)
        self._next_check = 0

    def begin_step(self, length: float) -> None:
        """Forget the last step. Estimate the run's `total` calls and its `progress`."""
        self._earlier_calls, self._costs = self.nfev, array("d")
        self._earlier_gradients, self._vectors = self.njev, array("d")
        self.total = int(min(length, self.nfev + self._pace.calls_left(self._monitor)))
        self.progress = max(self.nfev / length, self._monitor.clock())
        self._cuts: list[int] = []  # where the clock ended a search
        self.calls_in_step = self._numbers_read = 0

    def run(self, search: Search, calls: float, start: Point, penalty: float) -> tuple[Point, bool]:
        """Return the lowest of `start` and the search's points, and whether it ran to its end."""
        self._allow(calls, start, penalty)
        answer = None
        while True:
            try:
                request = search.send(answer)
            except StopIteration:
                return self._lowest, True
            if (answer := self._answer(request)) is None:
                return self._lowest, False

    def run_method(
        self, method: Callable[[], None], calls: float, start: Point, penalty: float
    ) -> tuple[Point, bool]:
        """As `run`, for a method of SciPy's, which cannot yield and so calls `ask`."""
        self._allow(calls, start, penalty)
        try:
            method()
        except _OutOfCalls as signal:
            if signal.args[0] is not self:
                raise
            return self._lowest, False
        return self._lowest, True

    def ask(self, request: np.ndarray | GradientAt) -> Any:
        if (answer := self._answer(request)) is None:
            raise _OutOfCalls(self)
        return answer

    def ask_apart(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The cost without its penalty, and the values of the constraints."""
        self.ask(x)
        return self._apart

    def constraint_values(self, x: np.ndarray) -> np.ndarray:
        ranges, whole, constraints = self.ranges, self._expand(x), self._problem.constraints
        assert ranges
        return self._recorded(ranges.lower.size, lambda: ranges.values(constraints, whole))

    def count_gradients(self, count: int) -> None:
        """Count gradients that were taken by differences."""
        self.njev += count

    def follow(self, chain: MarkovChain) -> None:
        """Show this chain in the history until the search ends."""
        self._chain: MarkovChain | None = chain

    def as_user(self) -> np.errstate:
        """The engine meets inf on purpose, with NumPy's warnings off. The user's code does not."""
        return np.errstate(**self._user_errors)

    def snapshot(self) -> dict[str, Any]:
        return {
            "start": [self._earlier_calls, self._earlier_gradients, self.total, self.progress],
            "costs": np.array(self._costs),
            "vectors": np.array(self._vectors),
            "cuts": list(self._cuts),
            "pace": [self._pace.calls, self._pace.seconds],
            "best": self.best and list(self.best),
            "last_gradient": self._last_gradient,
        }

    def restore(self, data: dict[str, Any]) -> None:
        self._earlier_calls, self._earlier_gradients, self.total, self.progress = data["start"]
        self._costs, self._vectors = array("d", data["costs"]), array("d", data["vectors"])
        self._cuts, self._pace = list(data["cuts"]), Pace(*data["pace"])
        self.best, self._last_gradient = Best(*data["best"]), data["last_gradient"]
        self.njev, self.calls_in_step, self._numbers_read = self._earlier_gradients, 0, 0

    def _allow(self, calls: float, start: Point, penalty: float) -> None:
        left, used, clock = self.calls_left, self.calls_in_step, self._monitor.clock()
        self.allowance = int(min(max(calls, 1), left, self.longest_search))
        self._end = min([used + self.allowance, *(cut for cut in self._cuts if cut > used)])
        self._end_on_clock = clock + (1 - clock) * self.allowance / max(left, 1)
        self._end_of_numbers = self._numbers_read + _RECORDED_NUMBERS_PER_CALL * self.longest_search
        self._lowest, self._penalty, self._chain = start, penalty, None
        self._last_x: Any = None
        self._set_thresholds()

    def _answer(self, request: np.ndarray | GradientAt) -> Any:
        """None once the allowance is spent."""
        if self._numbers_read > self._end_of_numbers:
            return None
        if isinstance(request, GradientAt):
            return self._gradient(request.x)
        room = self._end - self.calls_in_step
        if room <= 0:
            return None
        if request.ndim == 1:
            self._last_x, cost = request, self._one_as_user(request)
            if cost < self._lowest.cost:
                self._lowest = Point(request.copy(), cost)
            return cost
        costs = self._many_as_user(request[:room])
        if (cost := costs.item(row := costs.argmin())) < self._lowest.cost:
            self._lowest = Point(request[row].copy(), cost)
        return costs if len(costs) == len(request) else None

    def _gradient(self, x: np.ndarray) -> np.ndarray | None:
        problem, free = self._problem, self._problem.box.free
        if problem.jac is True and not np.array_equal(x, self._last_x) and self._answer(x) is None:
            return None

        def compute() -> np.ndarray:
            if self._last_gradient is not None:
                return self._last_gradient[free]
            return problem.as_gradient(problem.jac(self._expand(x), *self._args))[free]

        gradient = self._recorded(x.size, compute)
        self.njev += 1
        return gradient

    def _recorded(self, size: int, compute: Callable[[], np.ndarray]) -> np.ndarray:
        start = self._numbers_read
        if start == len(self._vectors):
            with self.as_user():
                self._vectors.frombytes(compute().tobytes())
        self._numbers_read += size
        return np.array(self._vectors[start : start + size])

    def _penalised(self, x: np.ndarray) -> float:
        assert self.ranges
        values = self.constraint_values(x)
        with np.errstate(all="ignore"):
            distance = self.ranges.distance(values)
            violation = self.ranges.violation(distance)
        cost = self._one(x, violation, float(distance.max(initial=0.0)))
        self._apart = cost, values
        return cost + self._penalty * violation if violation < inf else inf

    def _one(self, x: np.ndarray, violation: float = 0.0, maxcv: float = 0.0) -> float:
        costs, used = self._costs, self.calls_in_step
        self.calls_in_step = used + 1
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
                self._book(x, cost, violation, maxcv)
        return costs[used]

    def _many(self, points: np.ndarray) -> np.ndarray:
        """The costs of the rows of `points`; fewer if the clock ended the search."""
        if self.ranges:
            return np.array([self._penalised(x) for x in points if self.calls_in_step < self._end])
        fun, args, costs, first = self._fun, self._args, self._costs, self.calls_in_step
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
            self._book(points[len(costs) - first], cost, 0.0, 0.0)
            if len(costs) >= self._end:
                break
            floor, quiet_until = self._floor, self._quiet_until
        self.calls_in_step = min(len(costs), first + len(points))
        return np.frombuffer(costs[first : self.calls_in_step])

    def _book(self, x: np.ndarray, returned: Any, violation: float, maxcv: float) -> None:
        """Record a call that may be a new best, oddly typed or due for a check."""
        cost, self._last_gradient = self._problem.split(returned)
        usable, best = cost if math.isfinite(cost) else inf, self.best
        is_best = best is None or (
            usable < inf
            and (not math.isfinite(best.cost) or (violation, cost) < (best.violation, best.cost))
        )
        if best is None or is_best:
            best = self.best = Best(x.copy(), cost, violation, maxcv)
        self._costs.append(usable)

        nfev, monitor, chain = self.nfev, self._monitor, self._chain
        if monitor.history is not None and nfev >= monitor.history.due:
            if chain is None:
                monitor.history.record(nfev, cost, best.cost, None)
            else:
                monitor.history.record(nfev, chain.cost, best.cost, chain.schedule, chain.accepted)
        if is_best and usable < inf and not violation:
            monitor.new_best(cost)
        if nfev >= self._next_check or perf_counter() >= monitor.deadline:
            if monitor.timed:
                self._pace.measure(nfev, monitor)
                if monitor.clock() > self._end_on_clock:
                    self._end = len(self._costs)
                    self._cuts.append(self._end)
            self._next_check = nfev + monitor.check(nfev, best.cost)
        self._set_thresholds()

    def _set_thresholds(self) -> None:
        """Calls that cost at least `_floor` and come before `_quiet_until` need no booking."""
        best, history = self.best, self._monitor.history
        is_settled = best and math.isfinite(best.cost) and not best.violation
        self._floor = best.cost if best and is_settled and self._problem.jac is not True else inf
        due = self._next_check if history is None else min(self._next_check, history.due)
        self._quiet_until = due - self._earlier_calls - 1
