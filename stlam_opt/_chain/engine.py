"""One chain: cuts the run into blocks, and reports to its monitor between them."""

import math
from typing import Any

import numpy as np

from .._common.engine import Outcome
from .._common.history import History
from .._common.monitor import Monitor, Status, Stopped
from ..schedules._base import BlockSchedule, Stepper
from .noise import Noise
from .problem import NeighborProblem
from .walkers import MoveWalker, NeighborWalker

_ENDLESS = 10**15  # the planned length, until the speed of a run against the clock is known
_CLOCK_TICK = 0.001  # share of the time spent measuring that speed, and between two samples
_FIRST_AUDITS = 8


class Chain:
    """Anneals for ``length`` proposals or, if that is None, until the monitor's deadline."""

    def __init__(
        self,
        problem: NeighborProblem,
        *,
        length: int | None,
        schedule: BlockSchedule,
        rng: np.random.Generator,
    ) -> None:
        self._length = length
        self._stepper = stepper = Stepper(schedule, _ENDLESS if length is None else max(length, 1))
        self._noise = Noise(rng, length)
        self._walker = (MoveWalker if problem.is_move else NeighborWalker)(problem, stepper, rng)
        self._counters = self._walker.counters
        self._first_cost = math.nan
        self._next_audit = 0
        self._next_sample = 0.0

    def run(self, monitor: Monitor) -> None:
        walker, counters = self._walker, self._counters
        if not walker.calls:
            self._begin(monitor)
        counters.halt_at = monitor.target if monitor.on_best is None else math.inf
        walker.compile()
        monitor.restart_clock()
        try:
            while counters.steps < (_ENDLESS if self._length is None else self._length):
                self._take_block(monitor)
        except Stopped:
            if monitor.status is not None:
                self._sample(monitor.history)
            if monitor.status is Status.MAXTIME:
                walker.finish()
            raise
        self._sample(monitor.history)
        walker.finish()

    def _begin(self, monitor: Monitor) -> None:
        self._walker.evaluate()
        self._first_cost = self._counters.cost
        self._walker.note_scale()
        if self._first_cost < math.inf:
            self._counters.best_cost = self._first_cost
            if self._first_cost <= monitor.target:
                self._sample(monitor.history)
                monitor.stop(Status.TARGET)

    def _take_block(self, monitor: Monitor) -> None:
        walker, counters, history = self._walker, self._counters, monitor.history
        start, best_cost = int(counters.steps), counters.best_cost
        size = monitor.check(start, best_cost)
        if self._length is None:
            self._follow_clock(monitor)
        else:
            size = min(size, self._length - start, history.due - start if history else size)
        size = min(size, self._stepper.room())

        if self._is_audit_due(start) or walker.lacks_cost():
            walker.audit(self._noise.peek(1))
        else:
            size = min(size, self._next_audit - start)
            walker.walk(self._noise.peek(size), monitor.deadline)
        taken = int(counters.steps) - start
        self._noise.consume(taken)
        self._stepper.advance(taken)
        self._walker.note_scale()

        if history and self._length is not None and counters.steps >= history.due:
            self._sample(history)
        if counters.best_cost < best_cost and counters.best_cost <= counters.halt_at:
            monitor.new_best(counters.best_cost)

    def _is_audit_due(self, step: int) -> bool:
        """Audit each of the first steps, then ever fewer, for as long as there is a need."""
        if step < self._next_audit:
            return False
        is_needed = self._walker.needs_audits()
        wait = 1 if step < _FIRST_AUDITS else step // 2
        self._next_audit = step + wait if is_needed else _ENDLESS
        return is_needed

    def _follow_clock(self, monitor: Monitor) -> None:
        progress = monitor.clock()
        if progress < _CLOCK_TICK or progress >= 1 or not monitor.steps_per_second:
            return
        length = monitor.steps_per_second * monitor.seconds_left() / (1 - progress)
        self._stepper.retime(progress, max(round(length), 1))
        if progress >= self._next_sample:
            self._next_sample = progress + _CLOCK_TICK
            self._sample(monitor.history)

    def _sample(self, history: History | None) -> None:
        if history:
            t = self._counters
            history.record(
                int(t.steps), t.cost, t.best_cost, self._stepper.schedule, bool(t.accepted)
            )

    def outcome(self) -> Outcome:
        walker, best_cost = self._walker, self._counters.best_cost
        return Outcome(
            x=walker.problem.as_given(walker.best_state()),
            fun=best_cost if best_cost < math.inf else self._first_cost,
            nfev=walker.nfev(),
            nit=int(self._counters.steps),
            tuning=self._stepper.schedule.tuning,
            compiled=walker.ran_compiled,
            cost_scale=walker.cost_scale,
            mismatch=walker.mismatch,
        )

    def snapshot(self) -> dict[str, Any]:
        walker = self._walker
        return {
            "x": walker.problem.as_given(walker.copy(walker.x)),
            "best": walker.problem.as_given(walker.best_state()),
            "tally": self._counters.snapshot(),
            "calls": walker.calls,
            "copies_each_step": walker.copies_each_step,
            "rng": walker.rng.bit_generator.state,
            "noise": self._noise.snapshot(),
            "schedule": self._stepper.snapshot(),
            "first_cost": self._first_cost,
            "cost_scale": walker.cost_scale,
            "mismatch": walker.mismatch,
            "next_audit": self._next_audit,
        }

    def restore(self, data: dict[str, Any]) -> None:
        walker = self._walker
        walker.x = walker.copy(walker.problem.as_run(data["x"]))
        walker.best = walker.copy(walker.problem.as_run(data["best"]))
        self._counters.restore(data["tally"])
        walker.calls, walker.copies_each_step = data["calls"], data["copies_each_step"]
        walker.rng.bit_generator.state = data["rng"]
        self._noise.restore(data["noise"])
        self._stepper.restore(data["schedule"])
        self._first_cost, walker.cost_scale = data["first_cost"], data["cost_scale"]
        walker.mismatch, self._next_audit = data["mismatch"], data["next_audit"]
