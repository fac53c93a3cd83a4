"""One chain of the continuous engine: runs the plan step by step, and can save and resume it."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from typing import Any

import numpy as np

from .._common.engine import Outcome
from .._common.monitor import Monitor
from . import plan
from .constraints import Ranges, survey
from .evaluator import Evaluator
from .first_point import try_a_point
from .memory import Memory
from .problem import VectorProblem
from .record import Best
from .step import Descents, Step

_SURVEYED_POINTS = 12
_TRIES_TO_OBEY_PER_VARIABLE = 5000
_MOST_FORBIDDEN_POINTS = 50_000  # in a row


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
        workers: Any = 1,
        descents: Descents | None = None,
    ) -> None:
        self._problem, self._schedule, self._rng = problem, schedule, rng
        self._descents = descents or Descents()
        self._box = copy(problem.box)  # each chain stretches its own scales
        self._length = length or math.inf
        self._evaluator, self._memory = Evaluator(problem, workers), Memory()
        self._ranges: Ranges | None = None
        self._step_start: dict[str, Any] | None = None
        self._closest: Best | None = None  # if no point was found at which fun may be called

    def run(self, monitor: Monitor) -> None:
        with self._opened(monitor):
            while self._step_start is not None or self._goes_on(self._length):
                self._step(plan.advance, self._length)

    def find_start(self, monitor: Monitor, length: float) -> bool:
        """Before `run`: look for a finite cost, up to `length` calls. Say if one was found."""
        with self._opened(monitor):
            while not (self._evaluator.best and math.isfinite(self._evaluator.best.cost)):
                if not self._goes_on(length):
                    return False
                self._step(plan.advance, length)
        return True

    def finish(self, monitor: Monitor, length: float) -> None:
        """After `run`: descend from the best point if that is undone, up to `length` calls."""
        with self._opened(monitor):
            if self._goes_on(length):
                self._step(plan.finish, length)

    def outcome(self) -> Outcome:
        best, nfev = self._evaluator.best or self._closest, self._evaluator.nfev
        if best and best.violation:
            best = self._evaluator.closest or best
        result = Outcome(
            x=copy(self._problem.x0) if best is None else self._box.expand(best.x),
            fun=np.float64(math.nan if best is None else best.cost),
            nfev=nfev,
            nit=nfev,
            tuning=dict(self._memory.tuning),
        )
        if self._evaluator.has_gradient or self._descents.counts_differences:
            result.njev = self._evaluator.njev
        if self._problem.constraints:
            result.maxcv = math.inf if best is None else best.maxcv
            result.feasible = best is not None and not best.violation
        return result

    def replay_length(self) -> int:
        return self._evaluator.replay_length()

    def snapshot(self) -> dict[str, Any]:
        return {
            "step_start": self._step_start,
            "evaluator": self._evaluator.snapshot(),
            "ranges": self._ranges and self._ranges.span,
            "origin": self._box.x0,
        }

    def restore(self, data: dict[str, Any]) -> None:
        start, box = data["step_start"], self._box
        self._rng.bit_generator.state = start["rng"]
        self._memory = Memory.restored(start["memory"])
        box.scale = box.least_scale = start["scale"]
        box.x0 = data["origin"]
        self._evaluator.restore(data["evaluator"])
        if constraints := self._problem.constraints:
            constraints.values(self.outcome().x)  # tells their limits
            self._ranges = Ranges(constraints, data["ranges"])
        self._step_start = start

    @contextmanager
    def _opened(self, monitor: Monitor) -> Iterator[None]:
        if self._problem.constraints and self._ranges is None:
            box, x0 = self._box, self._box.x0
            with np.errstate(all="ignore"):
                around = box.lower if x0 is None else x0
                points = box.sample(self._rng, around, _SURVEYED_POINTS)
            self._ranges = survey(self._problem.constraints, box.expand(points))
            if self._ranges.is_kept.any():
                self._obey_kept_constraints(self._ranges, monitor)
        self._evaluator.open(monitor, self._ranges)
        # The clock can be turned into calls once the time between two of them is known.
        self._calls_to_start = 2 if monitor.timed else 1
        try:
            yield
        finally:
            self._evaluator.close()

    def _obey_kept_constraints(self, ranges: Ranges, monitor: Monitor) -> None:
        """Move the start to where `fun` may be called, by a run on the violation alone."""

        def violation(x: np.ndarray) -> float:
            distance = ranges.distance(ranges.values(x))
            return float((distance / ranges.span)[ranges.is_kept].sum())

        engine = ContinuousEngine(
            self._problem.with_cost(violation),
            length=_TRIES_TO_OBEY_PER_VARIABLE * self._problem.size,
            schedule=copy(self._schedule),
            rng=self._rng,
        )
        with (inner := Monitor(target=0.0, seconds=monitor.seconds_left())):
            engine.run(inner)
        found = engine.outcome()
        self._box.x0 = found.x[self._box.free]
        if found.fun != 0:
            maxcv = ranges.judge(ranges.values(found.x))[1]
            self._closest = Best(found.x[self._box.free], math.nan, math.inf, maxcv)

    def _goes_on(self, length: float) -> bool:
        """Whether there are calls left, and points to spend them on."""
        memory, points = self._memory, self._box.count_points()
        tried = max(self._evaluator.points_cached, memory.enumerated)
        is_walled_in = self._ranges and memory.idle > _MOST_FORBIDDEN_POINTS
        return (
            self._evaluator.nfev < length and tried < points and not (is_walled_in or self._closest)
        )

    def _step(self, take: Callable[[Step], None], length: float) -> None:
        evaluator = self._evaluator
        if self._step_start is None:
            evaluator.begin_step(length)
            best = evaluator.best
            has_start = best and math.isfinite(best.cost) and evaluator.nfev >= self._calls_to_start
            self._step_start = {
                "best": list(best) if best and has_start else None,
                "memory": self._memory.snapshot(),
                "rng": self._rng.bit_generator.state,
                "scale": self._box.least_scale,
            }
        best = self._step_start["best"]
        with np.errstate(all="ignore"):
            if best is None:
                try_a_point(evaluator, self._box, self._rng, self._memory)
            else:
                tools = evaluator, self._box, self._schedule, self._rng, self._descents
                take(Step(self._problem, *tools, self._memory, Best(*best)))
        self._step_start = None
