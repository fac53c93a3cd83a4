"""The only owner of calls of the user's functions: their count, their best and their record."""

import math
from collections.abc import Callable
from math import inf
from time import perf_counter
from typing import Any

import numpy as np

from .._common.engine import rank
from .._common.monitor import Monitor, Status, Stopped
from .box import Box
from .constraints import Ranges
from .pace import Pace
from .problem import VectorProblem
from .record import Best, StepRecord
from .screening import Cache, Screening
from .search import MarkovChain
from .workers import Pool

_CLEAR = Screening()
_UNASKED: Any = object()  # in place of what fun returned


class Caller:
    """Gives the costs of points. NaN and -inf become +inf, and violated constraints add a penalty.

    Every answer of the present step of the plan is recorded. After `restore` the step is taken
    again: its answers come from the record while that lasts, and nobody is called or told.
    """

    def __init__(self, problem: VectorProblem, workers: Any) -> None:
        self._problem, self._objective, box = problem, problem.objective, problem.box
        self._fun, self._args, self._pool = self._objective.fun, self._objective.args, None
        if workers != 1 and not self._objective.vectorized:
            self._pool = Pool(self._objective, workers)
            self._fun = self._pool.call_here
        self._cache, self._caches = Cache(), bool(box.integral.all())
        self.best: Best | None = None  # of the whole run, so a replayed step must not steer by it
        self.closest: Best | None = None  # the result while no point is feasible: the least maxcv
        self.ranges: Ranges | None = None
        self._chain: MarkovChain | None = None
        self.njev = self.asked = 0  # gradients in the run, and costs asked for in this step
        self._record, self._pace = StepRecord(), Pace()
        self._last_gradient: np.ndarray | None = None  # with jac=True, that of the last call

    @property
    def nfev(self) -> int:
        return self._record.earlier_calls + len(self._record.costs) + self._record.surplus

    @property
    def points_cached(self) -> int:
        return len(self._cache)

    def open(self, monitor: Monitor, ranges: Ranges | None) -> None:
        self._monitor, self.ranges, self._user_errors = monitor, ranges, np.geterr()
        self._screens, self._next_check = bool(ranges) or self._caches, 0
        self._goes_in_turn = not (self._screens or self._pool or self._objective.vectorized)

    def close(self) -> None:
        if self._pool:
            self._pool.close()

    def begin_step(self, length: float) -> None:
        nfev, monitor = self.nfev, self._monitor
        total = int(min(length, nfev + self._pace.calls_left(monitor), 2**62))
        self._record = StepRecord(nfev, self.njev, total, max(nfev / length, monitor.clock()))
        self.asked = 0
        self._cache.trim()

    def constraint_values(self, x: np.ndarray) -> np.ndarray:
        ranges, whole = self.ranges, self._expand(x)
        assert ranges
        return self._recorded(ranges.lower.size, lambda: ranges.values(whole))

    def follow(self, chain: MarkovChain) -> None:
        """Show this chain in the history until the search ends."""
        self._chain = chain

    def as_user(self) -> np.errstate:
        """The engine meets inf on purpose, with NumPy's warnings off. The user's code does not."""
        return np.errstate(**self._user_errors)

    def snapshot(self) -> dict[str, Any]:
        return {
            "record": self._record.snapshot(),
            "pace": [self._pace.calls, self._pace.seconds],
            "best": self.best and list(self.best),
            "closest": self.closest and list(self.closest),
            "last_gradient": self._last_gradient,
            "cache": self._cache.snapshot(),
        }

    def replay_length(self) -> int:
        return len(self._record.costs)

    def restore(self, data: dict[str, Any]) -> None:
        self._record, self._pace = StepRecord.restored(data["record"]), Pace(*data["pace"])
        self.best, self.closest = (data[name] and Best(*data[name]) for name in ("best", "closest"))
        self.njev, self._last_gradient = self._record.earlier_gradients, data["last_gradient"]
        self._cache.restore(data["cache"])

    def _begin_search(self, box: Box, penalty: float, end: int, end_on_clock: float) -> None:
        """Points are now in the coordinates of `box`. The clock may bring `end` forward."""
        self._box, self._expand, self._penalty = box, box.expand, penalty
        self._end, self._end_on_clock = end, end_on_clock
        self._chain = None
        self._set_thresholds()

    def _recorded(self, size: int, compute: Callable[[], np.ndarray]) -> np.ndarray:
        with self.as_user():
            return self._record.next_vector(size, compute)

    def _screen(self, x: np.ndarray) -> Screening:
        key = Cache.key(self._expand(x)) if self._caches else None
        if not self.ranges:
            return Screening(key=key)
        return Screening(*self.ranges.judge(self.constraint_values(x)), key)

    def _one_screened(self, x: np.ndarray) -> float:
        return self._many(x[None]).item()

    def _one(self, x: np.ndarray) -> float:
        costs, asked = self._record.costs, self.asked
        self.asked = asked + 1
        if asked == len(costs):
            cost = self._fun(self._expand(x), *self._args)
            if (
                isinstance(cost, float)
                and self._floor <= cost < inf
                and asked < self._quiet_until
                and perf_counter() < self._monitor.deadline
            ):
                costs.append(cost)
            else:
                self._book(x, cost, _CLEAR)
                self._check()
        return costs[asked]

    def _many(self, points: np.ndarray) -> np.ndarray:
        """The costs of the rows of `points`; fewer if the clock ended the search."""
        costs, first = self._record.costs, self.asked
        if self._goes_in_turn and first == len(costs):
            self._call_in_turn(points)
            self.asked = len(costs)
            return np.frombuffer(costs[first:])
        screenings: list[Screening] = []
        while self.asked < min(first + len(points), self._end):
            rest, replayed = points[self.asked - first :], len(costs) - self.asked
            count = replayed or self._batch_size(len(rest))
            if count or self._screens:
                rest = rest[: count or 1]
                batch = [self._screen(x) for x in rest] if self._screens else []
                screenings += batch
                if not replayed:
                    self._call_together(rest, batch)
            else:
                self._call_in_turn(rest)
            self.asked = min(len(costs), first + len(points))
        answers = costs[first : self.asked]
        if not self.ranges:
            return np.frombuffer(answers)
        pairs = zip(screenings, answers, strict=True)
        return np.array([screening.penalised(cost, self._penalty) for screening, cost in pairs])

    def _batch_size(self, count: int) -> int:
        if self._pool:
            return self._pool.batch_size(count)
        return count if self._objective.vectorized else 0

    def _call_in_turn(self, points: np.ndarray) -> None:
        fun, args, costs, first = self._fun, self._args, self._record.costs, self.asked
        floor, quiet_until, deadline = self._floor, self._quiet_until, self._monitor.deadline
        is_untimed = deadline == inf
        for x in self._expand(points):
            cost = fun(x, *args) if args else fun(x)
            if (
                isinstance(cost, float)
                and floor <= (cost := float(cost)) < inf
                and len(costs) < quiet_until
                and (is_untimed or perf_counter() < deadline)
            ):
                costs.append(cost)
                continue
            self._book(points[len(costs) - first], cost, _CLEAR)
            self._check()
            if len(costs) >= self._end:
                break
            floor, quiet_until = self._floor, self._quiet_until

    def _call_together(self, points: np.ndarray, screenings: list[Screening]) -> None:
        """Call `fun` at many points at once, and then book them as if it had gone in turn."""
        returned, error = self._fetch(points, screenings)
        costs, row = self._record.costs, 0
        screenings = screenings or [_CLEAR] * len(points)
        try:
            for row, answer in enumerate(returned):
                is_usual = type(answer) is float and self._floor <= answer < inf
                if is_usual and len(costs) < self._quiet_until:
                    costs.append(answer)
                elif answer is not _UNASKED:
                    self._book(points[row], answer, screenings[row])
                elif (known := self._cache.cost(screenings[row])) is not None:
                    costs.append(known)
                    self._record.surplus -= 1
                elif error is not None:
                    raise error
                elif row and perf_counter() >= self._monitor.deadline:
                    self._monitor.stop(Status.MAXTIME)
                else:
                    answer = self._fun(self._expand(points[row]), *self._args)
                    self._book(points[row], answer, screenings[row])
        except BaseException as ending:
            # Later rows were called too. After a stop that a run in turn would also have made,
            # they are only counted, so that the result does not depend on the workers.
            is_repeatable = isinstance(ending, Stopped) and self._monitor.status != Status.MAXTIME
            for later in range(row + 1, len(points)):
                if returned[later] is not _UNASKED and is_repeatable:
                    self._record.surplus += 1
                elif returned[later] is not _UNASKED:
                    self._keep(points[later], returned[later], screenings[later])
            raise
        if error is not None:
            raise error
        self._check()

    def _fetch(
        self, points: np.ndarray, screenings: list[Screening]
    ) -> tuple[list[Any], BaseException | None]:
        """What `fun` returned for each row or else `_UNASKED`, and the first error."""
        if not screenings and not self._pool:
            return self._objective.columns(self._expand(points)), None
        returned, error = [_UNASKED] * len(points), None
        rows = self._cache.rows_to_call(screenings or [_CLEAR] * len(points))
        if len(rows) > 1:
            wholes = self._expand(points[rows])
            if self._pool:
                answers, error = self._pool.evaluate(wholes, self._monitor.seconds_left())
            else:
                answers = dict(enumerate(self._objective.columns(wholes)))
            for index, answer in answers.items():
                returned[rows[index]] = answer
        return returned, error

    def _keep(self, x: np.ndarray, returned: Any, screening: Screening) -> tuple[float, bool]:
        """Record a call. Return its cost, and whether it is a new best that is feasible."""
        cost, self._last_gradient = self._objective.split(returned)
        usable, best = cost if math.isfinite(cost) else inf, self.best
        violation = screening.violation
        is_best = best is None or (
            usable < inf
            and (not math.isfinite(best.cost) or (violation, cost) < (best.violation, best.cost))
        )
        if is_best:
            self.best = Best(self._box.to_plain(x).copy(), cost, violation, screening.maxcv)
        if violation and (
            not self.closest or rank(usable, screening.maxcv, False) < self.closest.rank()
        ):
            self.closest = Best(self._box.to_plain(x).copy(), cost, violation, screening.maxcv)
        self._record.costs.append(usable)
        self._cache.add(screening, usable)
        return cost, is_best and usable < inf and not violation

    def _book(self, x: np.ndarray, returned: Any, screening: Screening) -> None:
        """Record a call that may be a new best, oddly typed or due in the history, and tell."""
        cost, is_best = self._keep(x, returned, screening)
        history, chain = self._monitor.history, self._chain
        if history is not None and self.best and (nfev := self.nfev) >= history.due:
            if chain is None:
                history.record(nfev, cost, self.best.feasible_cost(), None)
            else:
                best_cost = self.best.feasible_cost()
                history.record(nfev, chain.cost, best_cost, chain.schedule, chain.accepted)
        if is_best:
            self._monitor.new_best(cost)
        self._set_thresholds()

    def _check(self) -> None:
        """Let the monitor look, if it is due. Only here may a snapshot be taken."""
        nfev, monitor = self.nfev, self._monitor
        if self.best and (nfev >= self._next_check or perf_counter() >= monitor.deadline):
            if monitor.timed:
                self._pace.measure(nfev, monitor)
                if monitor.clock() > self._end_on_clock:
                    self._end = len(self._record.costs)
                    self._record.cuts.append(self._end)
            self._next_check = nfev + monitor.check(nfev, self.best.feasible_cost())
            self._set_thresholds()

    def _set_thresholds(self) -> None:
        """Calls that cost at least `_floor` and come before `_quiet_until` need no booking."""
        best, history = self.best, self._monitor.history
        is_plain = not self._screens and self._objective.jac is not True
        self._floor = best.cost if best and is_plain and math.isfinite(best.cost) else inf
        due = self._next_check if history is None else min(self._next_check, history.due)
        self._quiet_until = due - self._record.earlier_calls - 1
