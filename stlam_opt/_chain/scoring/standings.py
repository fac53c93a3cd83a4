"""What the loop of `loops`, which knows only costs, needs beside it under constraints."""

import math
from collections.abc import Callable
from typing import Any

from ..._common.aliases import State
from ..._common.reports.scored import Scored
from ...schedules._base import Step, StepState
from .scorer import Scorer


class Standings:
    """Its `fun` and `step` take the place of the user's and the schedule's.

    The loop sees +inf for an infeasible state, and so keeps the best feasible one. The schedule
    sees the penalised costs. Until a state is feasible, `best` is the closest.
    """

    def __init__(
        self,
        scorer: Scorer,
        step: Step,
        current: Scored,
        best: Scored,
        on_best: Callable[[Scored], None],
    ) -> None:
        self.current = self.candidate = current
        self.best = best
        self._scorer = scorer
        self._step = step
        self._on_best = on_best

    def fun(self, x: State, *_: Any) -> float:
        candidate = self.candidate = self._scorer.score(x)
        self._scorer.note_candidate(self.current, candidate)
        if candidate.rank_by_violation() < self.best.rank_by_violation():
            self.best = candidate
            self._on_best(candidate)
        return math.inf if candidate.violation else candidate.cost

    def step(self, schedule: StepState, _: float, __: float, variate: float) -> bool:
        current, candidate = self.current, self.candidate
        penalised, offered = self._scorer.penalised(current, candidate, self.best)
        if accepted := self._step(schedule, penalised, offered, variate):
            self.current = candidate
        self._scorer.note_step(current, candidate, accepted, offered < penalised)
        return accepted
