"""One chain of the continuous engine: runs the plan step by step, and can save and resume it."""

import math
from collections.abc import Callable
from copy import copy, deepcopy
from typing import Any

import numpy as np

from .._common.engine import Outcome
from .._common.monitor import Monitor
from . import plan
from .constraints import Ranges, survey
from .evaluator import Best, Evaluator
from .problem import VectorProblem
from .step import Descents, Memory, Step

_SURVEYED_POINTS = 12


class ContinuousEngine:
    """A snapshot holds the state at the start of the present step, and every answer since.

    Resuming replays the step on those answers, which asks nothing of a strategy or a schedule but
    to be deterministic. The best point is saved apart, so no replay can falsify it.
    """

    def __init__(
        self,
        problem: VectorProblem,
        *,
        length: int | None,
        schedule: Any,
        rng: np.random.Generator,
        descents: Descents | None = None,
    ) -> None:
        self._problem, self._schedule, self._rng = problem, schedule, rng
        self._descents = descents or Descents()
        self._box = copy(problem.box)  # each chain stretches its own scales
        self._length = length or math.inf
        self._evaluator, self._memory = Evaluator(problem), Memory()
        self._ranges: Ranges | None = None
        self._step_start: dict[str, Any] | None = None

    def run(self, monitor: Monitor) -> None:
        self._open(monitor)
        length = self._length if self._box.size else 1
        while self._step_start is not None or self._evaluator.nfev < length:
            self._step(plan.advance, length)

    def find_start(self, monitor: Monitor, length: float) -> bool:
        """Before `run`: look for a finite cost, up to `length` calls. Say if one was found."""
        self._open(monitor)
        while not (self._evaluator.best and math.isfinite(self._evaluator.best.cost)):
            if self._evaluator.nfev >= (length if self._box.size else 1):
                return False
            self._step(plan.advance, length)
        return True

    def finish(self, length: float) -> None:
        """After `run`: descend from the best point if that is undone, up to `length` calls."""
        if self._evaluator.nfev < length:
            self._step(plan.finish, length)

    def outcome(self) -> Outcome:
        best, nfev = self._evaluator.best, self._evaluator.nfev
        result = Outcome(
            x=copy(self._problem.x0) if best is None else self._box.expand(best.x),
            fun=math.nan if best is None else best.cost,
            nfev=nfev,
            nit=nfev,
            tuning=dict(self._memory.tuning),
        )
        if self._problem.jac is not None or self._descents.counts_differences:
            result.njev = self._evaluator.njev
        if self._problem.constraints:
            result.maxcv = math.inf if best is None else best.maxcv
            result.feasible = best is not None and not best.violation
        return result

    def snapshot(self) -> dict[str, Any]:
        return {
            "step_start": self._step_start,
            "evaluator": self._evaluator.snapshot(),
            "ranges": self._ranges and list(self._ranges),
        }

    def restore(self, data: dict[str, Any]) -> None:
        start = self._step_start = data["step_start"]
        self._rng.bit_generator.state = start["rng"]
        self._memory = Memory(**deepcopy(start["memory"]))
        self._box.scale = self._box.least_scale = start["scale"]
        self._evaluator.restore(data["evaluator"])
        self._ranges = data["ranges"] and Ranges(*data["ranges"])

    def _open(self, monitor: Monitor) -> None:
        if self._problem.constraints and self._ranges is None:
            box, x0 = self._box, self._box.x0
            with np.errstate(all="ignore"):
                around = box.lower if x0 is None else x0
                points = np.array([box.sample(self._rng, around) for _ in range(_SURVEYED_POINTS)])
            self._ranges = survey(self._problem.constraints, box.expand(points))
        self._evaluator.open(monitor, self._ranges)
        # The clock can be turned into calls once the time between two of them is known.
        self._calls_to_start = 2 if monitor.timed else 1

    def _step(self, take: Callable[[Step], None], length: float) -> None:
        evaluator = self._evaluator
        if self._step_start is None:
            evaluator.begin_step(length)
            best = evaluator.best
            has_start = best and math.isfinite(best.cost) and evaluator.nfev >= self._calls_to_start
            self._step_start = {
                "best": list(best) if best and has_start else None,
                "is_first": best is None,
                "memory": {name: copy(value) for name, value in vars(self._memory).items()},
                "rng": self._rng.bit_generator.state,
                "scale": self._box.least_scale,
            }
        start = self._step_start
        with np.errstate(all="ignore"):
            if start["best"] is None:
                plan.seek_start(evaluator, self._box, self._rng, start["is_first"])
            else:
                tools = evaluator, self._box, self._schedule, self._rng, self._descents
                take(Step(self._problem, *tools, self._memory, Best(*start["best"])))
        self._step_start = None
