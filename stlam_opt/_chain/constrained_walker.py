"""The walker for a neighbor under constraints."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._common.engine import Outcome
from .._common.inputs import as_cost, require
from .loops import neighbor_loop
from .neighbor_walker import NeighborWalker
from .penalties import Penalties
from .walker import Function


class _Reading(NamedTuple):
    cost: float
    values: np.ndarray
    excess: np.ndarray | None  # over the limits; None if the state is feasible


class ConstrainedWalker(NeighborWalker):
    """The loop sees +inf for an infeasible state, and so keeps the best feasible one.

    The schedule sees the penalised costs. Until a state is feasible, `best` is the closest.
    """

    _current: _Reading
    _candidate: _Reading
    _closest = math.inf, math.nan  # maxcv and cost of `best`
    _best_values = np.empty(0)

    def current_cost(self) -> float:
        return self._current.cost

    def outcome(self) -> Outcome:
        outcome = super().outcome()
        outcome.maxcv, outcome.fun = self._closest
        outcome.constraint_values = self._best_values.tolist()
        outcome.feasible = self.counters.best_cost < math.inf or not outcome.maxcv
        return outcome

    def end_block(self) -> None:
        if self.counters.changed_in_place:
            self._current = self._candidate
        super().end_block()

    def snapshot(self) -> dict[str, Any]:
        data = super().snapshot() | {
            "penalties": self._penalties.snapshot(),
            "best_values": self._best_values,
        }
        return data | {"current": list(self._current), "closest": list(self._closest)}

    def restore(self, data: dict[str, Any]) -> None:
        super().restore(data)
        self._prepare()
        self._penalties.restore(data["penalties"])
        cost, values, excess = data["current"]
        shape = self.problem.constraints.lower.shape
        self._best_values = data["best_values"]
        for array in self._best_values, values, values if excess is None else excess:
            require(array.shape == shape and array.dtype == float, "values of the constraints")
        self._current = _Reading(float(cost), values, excess)
        maxcv, cost = data["closest"]
        self._closest = float(maxcv), float(cost)

    def _prepare(self) -> None:
        constraints = self.problem.constraints
        constraints.values(self.x)  # tells how many there are
        self._penalties = Penalties(constraints.lower, constraints.upper)

    def _evaluate(self) -> None:
        self._prepare()
        self.calls += 1
        self.counters.cost = self._measure(self.x, *self.problem.extras[0])
        self._current = self._candidate
        self._note_best(self._current.values, self._current.cost)

    def _measure(self, x: Any, *args: Any) -> float:
        constraints = self.problem.constraints
        cost, values = as_cost(self.problem.functions[0](x, *args)), constraints.values(x)
        distances = constraints.distances(values)
        is_broken = distances > self._penalties.tolerance
        excess = distances * is_broken if is_broken.any() else None
        self._candidate = _Reading(cost, values, excess)
        if self._is_new_best(self._candidate, distances):
            self._note_best(values, cost)
            if excess is not None:  # the loop keeps only feasible ones
                self._keep(x)
        return cost if excess is None else math.inf

    def _note_best(self, values: np.ndarray, cost: float) -> None:
        self._closest = float(self.problem.constraints.distances(values).max(initial=0.0)), cost
        self._best_values = values

    def _is_new_best(self, reading: _Reading, distances: np.ndarray) -> bool:
        if reading.excess is None or self.counters.best_cost < math.inf:
            return reading.excess is None and reading.cost < self.counters.best_cost
        closeness = distances.max(), reading.cost
        return reading.cost < math.inf and (
            closeness < self._closest or not self._closest[1] < math.inf
        )

    def _loop_with(self, neighbor: Function) -> Function:
        penalties, step = self._penalties, self.stepper.step

        def penalised_step(schedule: Any, _: float, __: float, noise: float) -> bool:
            current, candidate = self._current, self._candidate
            if penalties.wants_sample(candidate.excess):
                penalties.learn(candidate.cost - current.cost, current.values, candidate.values)
            price = penalties.price(current.cost, current.excess)
            candidate_price = penalties.price(candidate.cost, candidate.excess)
            if accepted := step(schedule, price, candidate_price, noise):
                self._current = candidate
                if candidate_price < price and candidate.excess is not None:
                    penalties.note_gain(current.excess, candidate.excess)
            penalties.count(self._current.excess, candidate.excess is None)
            return accepted

        return neighbor_loop(
            self._measure, neighbor, penalised_step, NeighborWalker._keep, self._bare
        )

    def _judge(self, x: Any) -> float:
        self._note_best(self.problem.constraints.values(x), self.problem.evaluate(x))
        is_feasible = self._closest[0] <= self._penalties.tolerance.max(initial=0.0)
        return self._closest[1] if is_feasible else math.inf
