"""One chain: cuts the run into blocks, and reports to its watch between them."""

import math
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._history import History
from .._watch import Status, Stopped, Watch
from ..schedules._base import BlockSchedule
from ._noise import Noise
from ._problem import Problem
from ._walkers import MoveWalker, NeighborWalker

_ENDLESS = 10**15  # the planned length, until the speed of a run against the clock is known
_CLOCK_TICK = 0.001  # share of the time spent measuring that speed, and between two samples
_FIRST_AUDITS = 8


class Chain:
    """Anneals for ``length`` proposals or, if that is None, until the watch's deadline."""

    def __init__(
        self,
        problem: Problem,
        *,
        length: int | None,
        schedule: BlockSchedule,
        rng: np.random.Generator,
    ) -> None:
        self._length = length
        self._schedule = schedule
        schedule._start(_ENDLESS if length is None else max(length, 1))
        self._noise = Noise(rng, length)
        self._walker = (MoveWalker if problem.is_move else NeighborWalker)(problem, schedule, rng)
        self._tally = self._walker.tally
        self._first_cost = math.nan
        self._next_audit = 0
        self._next_sample = 0.0

    def run(self, watch: Watch) -> None:
        walker, tally = self._walker, self._tally
        if not walker.calls:
            self._begin(watch)
        tally.halt_at = watch.target if watch.callback is None else math.inf
        walker.compile()
        watch.restart_clock()
        try:
            while tally.steps < (_ENDLESS if self._length is None else self._length):
                self._take_block(watch)
        except Stopped as stop:
            if stop.status is not None:
                self._sample(watch.history)
            if stop.status is Status.MAXTIME:
                walker.finish()
            raise
        self._sample(watch.history)
        walker.finish()

    def _begin(self, watch: Watch) -> None:
        self._walker.evaluate()
        self._first_cost = self._tally.cost
        self._walker.note_scale()
        if self._first_cost < math.inf:
            self._tally.best_cost = self._first_cost
            if self._first_cost <= watch.target:
                self._sample(watch.history)
                raise Stopped(Status.TARGET)

    def _take_block(self, watch: Watch) -> None:
        walker, tally, history = self._walker, self._tally, watch.history
        start, best_cost = int(tally.steps), tally.best_cost
        size = watch.check(start, best_cost)
        if self._length is None:
            self._follow_clock(watch)
        else:
            size = min(size, self._length - start, history.due - start if history else size)
        size = min(size, self._schedule._room())

        if self._is_audit_due(start) or walker.is_stranded():
            walker.audit(self._noise.peek(1))
        else:
            size = min(size, self._next_audit - start)
            walker.walk(self._noise.peek(size), watch.deadline)
        taken = int(tally.steps) - start
        self._noise.consume(taken)
        self._schedule._advance(taken)
        self._walker.note_scale()

        if history and self._length is not None and tally.steps >= history.due:
            self._sample(history)
        if tally.best_cost < best_cost and tally.best_cost <= tally.halt_at:
            watch.new_best(self, tally.best_cost)

    def _is_audit_due(self, step: int) -> bool:
        """Audit each of the first steps, then ever fewer, for as long as there is a need."""
        if step < self._next_audit:
            return False
        is_needed = self._walker.needs_audits()
        wait = 1 if step < _FIRST_AUDITS else step // 2
        self._next_audit = step + wait if is_needed else _ENDLESS
        return is_needed

    def _follow_clock(self, watch: Watch) -> None:
        progress = watch.clock()
        if progress < _CLOCK_TICK or progress >= 1 or not watch.steps_per_second:
            return
        length = watch.steps_per_second * watch.seconds_left() / (1 - progress)
        self._schedule._retime(progress, max(round(length), 1))
        if progress >= self._next_sample:
            self._next_sample = progress + _CLOCK_TICK
            self._sample(watch.history)

    def _sample(self, history: History | None) -> None:
        if history:
            t = self._tally
            history.record(int(t.steps), t.cost, t.best_cost, self._schedule, bool(t.accepted))

    def result(self) -> OptimizeResult:
        walker, best_cost = self._walker, self._tally.best_cost
        return OptimizeResult(
            x=walker.problem.as_given(walker.best_state()),
            fun=best_cost if best_cost < math.inf else self._first_cost,
            nfev=walker.nfev(),
            nit=int(self._tally.steps),
            tuning=self._schedule.tuning,
            compiled=walker.ran_compiled,
            cost_scale=walker.cost_scale,
            mismatch=walker.mismatch,
        )

    def snapshot(self) -> dict[str, Any]:
        walker = self._walker
        return {
            "x": walker.problem.as_given(walker.copy(walker.x)),
            "best": walker.problem.as_given(walker.best_state()),
            "tally": self._tally.snapshot(),
            "calls": walker.calls,
            "copies_each_step": walker.copies_each_step,
            "rng": walker.rng.bit_generator.state,
            "noise": self._noise.snapshot(),
            "schedule": self._schedule._snapshot(),
            "first_cost": self._first_cost,
            "cost_scale": walker.cost_scale,
            "mismatch": walker.mismatch,
            "next_audit": self._next_audit,
        }

    def restore(self, data: dict[str, Any]) -> None:
        walker = self._walker
        walker.x = walker.copy(walker.problem.as_run(data["x"]))
        walker.best = walker.copy(walker.problem.as_run(data["best"]))
        self._tally.restore(data["tally"])
        walker.calls, walker.copies_each_step = data["calls"], data["copies_each_step"]
        walker.rng.bit_generator.state = data["rng"]
        self._noise.restore(data["noise"])
        self._schedule._restore(data["schedule"])
        self._first_cost, walker.cost_scale = data["first_cost"], data["cost_scale"]
        walker.mismatch, self._next_audit = data["mismatch"], data["next_audit"]
