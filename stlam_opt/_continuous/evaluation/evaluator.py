"""Runs a search: answers its requests until its allowance is spent."""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from ..._common.aliases import Snapshot
from ..._common.limits.ledger import Ledger
from ..._common.parallel.pool import Workers
from ..._common.reports.monitor import Monitor
from ..problem import Box, VectorProblem
from ..problem.constraints import FEASIBLE, ScaledConstraints, with_penalty
from .cache import Cache
from .caller import Caller
from .replay import Log
from .requests import GradientAt, Method, Point, Request, Search, drive
from .tally import Tally

_MOST_LOGGED_VALUES = 2**19  # of the constraints, which a replay can also get by calling them


class Terms(NamedTuple):
    """On which a search is answered."""

    calls: int  # its allowance
    if_leading: int  # the calls of a search that has got below `cost_to_beat`
    cost_to_beat: float
    penalty: float  # on a unit of violation


class Found(NamedTuple):
    lowest: Point  # of the search's points and its start
    has_ended: bool  # and was not cut off
    value: Any  # that it returned


class Evaluator:
    """Broken constraints add a penalty to the costs that searches see.

    A point that is in the cache, or is forbidden, uses up allowance but is no call.
    """

    def __init__(self, problem: VectorProblem, ledger: Ledger, workers: Workers) -> None:
        self._objective = problem.objective
        self.tally = Tally(ledger)
        self._caller = Caller(problem.objective, workers, self.tally)
        self.cache = Cache()
        self._is_integral = bool(problem.box.integral.all())
        self.has_gradient = problem.objective.jac is not None
        self.begin_turn()

    def open(self, monitor: Monitor, constraints: ScaledConstraints | None) -> None:
        self.tally.report_to(monitor)
        self.constraints = constraints
        # The engine meets inf on purpose, with NumPy's warnings off. The user's code does not.
        self._answer_as_user = np.errstate(**np.geterr())(self._answer)

    def repeat(self, whole: np.ndarray, cost: float) -> float:
        return self._caller.repeat(whole, cost)

    def has_been_remote(self) -> bool:
        return self._caller.backend.was_remote

    def close(self) -> None:
        self._caller.backend.close()

    def begin_turn(self) -> None:
        self.asked = 0  # for costs, in this turn
        self._caller.log = Log()
        self._gradients = Log()
        self._values = Log(_MOST_LOGGED_VALUES)
        self._earlier_njev = self.tally.njev
        self.cache.begin_turn()

    def run(self, search: Search | Method, box: Box, terms: Terms, start: Point) -> Found:
        """Points are in the coordinates of `box`."""
        self._box = box
        self._lowest = start
        self._terms = terms
        self._caches = self._is_integral and not self.tally.ledger.noise.is_present
        self._began = self.asked
        self._end = self.asked + terms.calls
        self._last_x = np.empty(0)
        has_ended, value = drive(search, self._answer_as_user)
        self.tally.acceptor = None
        return Found(self._lowest, has_ended, value)

    def replay_length(self) -> int:
        return len(self._caller.log.numbers)

    def snapshot(self) -> Snapshot:
        logs = self._caller.log, self._gradients, self._values
        return {
            "tally": self.tally.snapshot(),
            "earlier_njev": self._earlier_njev,
            "logs": [np.array(log.numbers) for log in logs],
            "last_gradient": self._caller.last_gradient,
            "cache": self.cache.snapshot(),
        }

    def restore(self, data: Snapshot) -> None:
        self.tally.restore(data["tally"])
        self.tally.njev = self._earlier_njev = data["earlier_njev"]  # the replay counts the rest
        logs = self._caller.log, self._gradients, self._values
        for log, numbers in zip(logs, data["logs"], strict=True):
            log.numbers.frombytes(numbers.tobytes())
        self._caller.last_gradient = data["last_gradient"]
        self.cache.restore(data["cache"])

    def _answer(self, request: Request) -> Any:
        """None once the allowance is spent."""
        if not isinstance(request, np.ndarray):
            is_gradient = isinstance(request, GradientAt)
            return (self._gradient if is_gradient else self._constraints)(*request)
        if self.asked >= self._end:
            return None
        if request.ndim == 2:
            costs = self._evaluate(request)[0]
            return costs if len(costs) == len(request) else None
        if request.dtype.kind == "c":
            self.asked += 1
            return self._caller.complex_cost(self._box.expand_any(request))
        return self._evaluate(request[None])[0].item()

    def _evaluate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
        """As far as the allowance goes: costs with and without penalty, and constraints' values."""
        points = points[: self._end - self.asked]
        if self.constraints or self._caches:
            penalised_costs, costs, values = self._screen(points)
        else:
            penalised_costs = costs = np.frombuffer(self._caller.costs(self._box, points))
            values = []
        self.asked += len(points)
        self._last_x = points[-1]
        if (lowest := penalised_costs.item(row := penalised_costs.argmin())) < self._lowest.cost:
            self._lowest = Point(points[row].copy(), lowest)
            if lowest < self._terms.cost_to_beat:
                self._end = self._began + self._terms.if_leading
        return penalised_costs, costs, values

    def _screen(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
        """Without batches, fun follows the constraints at each point: they may share a memo."""
        penalised_costs = []
        costs = list[float]()
        values = list[np.ndarray]()
        while rest := len(points) - len(costs):
            batch = points[len(costs) :][: self._caller.backend.batch_size(rest) or 1]
            wholes = self._box.expand(batch)
            verdicts = [FEASIBLE] * len(batch)
            if self.constraints:
                values += map(self._values_at, wholes)
                verdicts = list(map(self.constraints.judge, values[len(costs) :]))
            known = self.cache.costs if self._caches else {}
            keys = list(map(Cache.key, wholes)) if self._caches else range(len(batch))
            new: dict[int, int] = {}
            for row, key in enumerate(keys):
                if key not in known and not verdicts[row].is_forbidden:
                    new.setdefault(key, row)  # of points that round alike, the first is called
            rows = list(new.values())
            fresh = self._caller.costs(self._box, batch[rows], [verdicts[row] for row in rows])
            known.update(zip(new, fresh, strict=True))
            for key, verdict in zip(keys, verdicts, strict=True):
                costs.append(known.get(key, inf))
                penalised_costs.append(
                    with_penalty(costs[-1], verdict.violation, self._terms.penalty)
                )
        return np.array(penalised_costs), np.array(costs), values

    def _values_at(self, whole: np.ndarray) -> np.ndarray:
        constraints = self.constraints
        assert constraints
        return self._values.read_or_compute(constraints.size, lambda: constraints.values(whole))

    def _constraints(
        self, points: np.ndarray, with_costs: bool
    ) -> tuple[np.ndarray, np.ndarray | None] | None:
        if not with_costs:
            return np.array([self._values_at(whole) for whole in self._box.expand(points)]), None
        if self.asked >= self._end:
            return None
        _, costs, values = self._evaluate(points)
        return (np.array(values), costs) if len(costs) == len(points) else None

    def _gradient(self, x: np.ndarray) -> np.ndarray | None:
        is_returned = self._objective.jac is True
        free = self._box.free
        if is_returned and not np.array_equal(x, self._last_x) and self._answer(x) is None:
            return None

        def compute() -> np.ndarray:
            if self._caller.last_gradient is not None:
                return self._caller.last_gradient[free]
            return self._objective.gradient(self._box.expand(x))[free]

        gradient = self._gradients.read_or_compute(x.size, compute)
        self.tally.njev += 1
        return self._box.per_unit(x, gradient)
