"""The walker for a neighbor under constraints."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._common.aliases import Function, Snapshot, State
from .._common.engine import Outcome, Rank, rank
from .._common.inputs.arguments import as_cost
from ..schedules._base import StepState
from .loops import neighbor_loop
from .scoring.penalties import Penalties
from .walkers.exact import NeighborWalker

_COST_WEIGHT = 0.02  # on changes in the cost, until a feasible state has been found
_NO_VALUES = np.empty(0)


class Evaluation(NamedTuple):
    cost: float
    values: np.ndarray
    excess: np.ndarray | None  # over the limits; None if the state is feasible

    def rank(self) -> Rank:
        return rank(self.cost, None if self.excess is None else self.excess.max(), False)


class ConstrainedWalker(NeighborWalker):
    """The loop sees +inf for an infeasible state, and so keeps the best feasible one.

    The schedule sees the penalised costs. Until a state is feasible, `best` is the closest.
    """

    _current: Evaluation
    _candidate: Evaluation
    _best: Evaluation | None = None

    def current_cost(self) -> float:
        return self._current.cost

    def best_evaluated_cost(self) -> float:
        return self._best.cost if self._best else math.inf

    def note_best(self, steps_ahead: int = 0) -> None:
        if self.patience and self._best:
            self.patience.note(int(self.counters.steps) + steps_ahead, self._best.rank())

    def outcome(self) -> Outcome:
        if (best := self._best) is None:
            return replace(super().outcome(), maxcv=math.inf, feasible=False)
        return replace(
            super().outcome(),
            fun=best.cost,
            maxcv=self._maxcv(best),
            constraint_values=best.values.tolist(),
            feasible=best.excess is None,
        )

    def end_block(self) -> None:
        if self.counters.changed_in_place:
            self._current = self._candidate
        super().end_block()

    def snapshot(self) -> Snapshot:
        data, best = super().snapshot(), self._best
        assert best
        return data | {
            "penalties": self._penalties.snapshot(),
            "current": list(self._current),
            "best_values": best.values,
            "closest": [self._maxcv(best), best.cost],
        }

    def restore(self, data: Snapshot) -> None:
        super().restore(data)
        self._penalties = Penalties(self.problem.constraints.values(self.x).size)
        self._penalties.restore(data["penalties"])
        self._current = Evaluation(*data["current"])
        self._best = self._judge(data["closest"][1], data["best_values"])
        if self.counters.best_cost < math.inf:  # by the tolerance of its day
            self._best = self._best._replace(excess=None)

    def _evaluate(self) -> None:
        self._penalties = Penalties(self.problem.constraints.values(self.x).size)
        self.counters.cost = self._measure(self.x, *self.problem.extras[0])
        self._current = self._best = self._candidate
        self.calls += 1

    def _measure(self, x: State, *args: Any) -> float:
        cost = as_cost(self.problem.functions[0](x, *args))
        evaluation = self._candidate = self._read(x, cost)
        if self.calls:
            self._learn(self._current, evaluation)
        if self._best and evaluation.rank() < self._best.rank():
            self._best = evaluation
            if evaluation.excess is not None:  # the loop keeps only feasible ones
                self._keep(x)
            self.note_best(steps_ahead=1)
        return cost if evaluation.excess is None else math.inf

    def _maxcv(self, evaluation: Evaluation) -> float:
        return float(self.problem.constraints.distances(evaluation.values).max(initial=0.0))

    def _read(self, x: State, cost: float) -> Evaluation:
        if not self.problem.constraints:
            return Evaluation(cost, _NO_VALUES, None)
        return self._judge(cost, self.problem.constraints.values(x))

    def _learn(self, current: Evaluation, candidate: Evaluation) -> None:
        if self.problem.constraints and self._penalties.wants_sample(candidate.excess):
            self._penalties.learn(candidate.cost - current.cost, current.values, candidate.values)

    def _judge(self, cost: float, values: np.ndarray) -> Evaluation:
        constraints = self.problem.constraints
        distances = constraints.distances(values)
        is_broken = constraints.broken(distances, self._penalties.typical_changes)
        return Evaluation(cost, values, distances * is_broken if is_broken.any() else None)

    def _loop_with(self, neighbor: Function) -> Function:
        step = self.stepper.step

        def penalised_step(schedule: StepState, _: float, __: float, variate: float) -> bool:
            current, candidate = self._current, self._candidate
            penalised, offered = self._penalised_costs(current, candidate)
            if accepted := step(schedule, penalised, offered, variate):
                self._current = candidate
            self._steer_penalties(current, candidate, accepted, offered < penalised)
            return accepted

        return neighbor_loop(
            self._measure, neighbor, penalised_step, NeighborWalker._keep, self._has_no_args
        )

    def _penalised_costs(self, current: Evaluation, candidate: Evaluation) -> tuple[float, float]:
        if current.excess is None and candidate.excess is None:
            return current.cost, candidate.cost
        penalised = self._penalties.with_penalty(current.cost, current.excess)
        cost = candidate.cost
        if self._best and self._best.excess is not None and penalised < math.inf:
            cost = current.cost + _COST_WEIGHT * (cost - current.cost)
        return penalised, self._penalties.with_penalty(cost, candidate.excess)

    def _steer_penalties(
        self, current: Evaluation, candidate: Evaluation, accepted: bool, has_paid: bool
    ) -> None:
        if not self.problem.constraints:
            return
        penalties = self._penalties
        if accepted and has_paid and candidate.excess is not None:
            penalties.note_gain(current.excess, candidate.excess)
        penalties.count((candidate if accepted else current).excess, candidate.excess is None)

    def _reassess(self, x: State) -> float:
        self._best = self._read(x, self.problem.evaluate(x))
        return self._best.cost if self._best.excess is None else math.inf
