"""What all walkers have in common."""

import math
import time
from collections.abc import Iterable
from itertools import chain, takewhile
from typing import TYPE_CHECKING

import numpy as np

from ..._common.aliases import Function, Snapshot
from ..._common.limits.ledger import Ledger
from ..._common.reports.outcome import Outcome
from ..._common.reports.scored import Scored
from ...schedules._base import Stepper
from ..guarding.guard import Guard
from ..loops import Counters
from ..problem import NeighborProblem
from ..proposals import Proposals
from ..scoring.scorer import Scorer
from ..variates import Variates

if TYPE_CHECKING:
    from ..compiled.loop import CompiledLoop


class Walker:
    """Takes blocks of steps. Its guard holds the states, and its scorer evaluates them."""

    _may_compile = True

    def __init__(
        self,
        problem: NeighborProblem,
        ledger: Ledger,
        guard: Guard,
        scorer: Scorer,
        proposals: Proposals,
        stepper: Stepper,
        rng: np.random.Generator,
    ) -> None:
        self.problem = problem
        self.ledger = ledger
        self.guard = guard
        self.scorer = scorer
        self.proposals = proposals
        self.stepper = stepper
        self.rng = rng
        self.counters = Counters(best_cost=math.inf)
        self.first_cost = math.nan
        self._has_no_args = not any(problem.extras)
        self._compiled: CompiledLoop | None = None
        self._ran_compiled = False

    def begin(self) -> None:
        self.guard.begin(lambda x: self._start_at(self.scorer.begin(x)))

    def compile(self) -> None:
        """Get the compiled loop ready, once the functions and the state allow it."""
        if not (self._may_compile and self.problem.compiles and self.stepper.compiles):
            return
        if not self._compiled or self._compiled.copies_each_step != self.guard.copies_each_step:
            from ..compiled.loop import Walk, compile_for

            walk = Walk(self.problem, self.guard, self.stepper, self.counters, self.rng)
            self._compiled = compile_for(walk)

    def walk(self, variates: Variates, room: float) -> None:
        """Take at most ``room`` steps, or one under audit."""
        guard, ledger, start = self.guard, self.ledger, self.ledger.steps
        is_audit = guard.is_audit_due(start, self._needs_audits) or self._must_audit()
        room = min(room, guard.steps_to_audit(start, ledger.steps_left))
        try:
            if is_audit or room < 1:
                self.settle()
                if ledger.steps_left < 1:
                    return
                with guard.lock:
                    self._audit(variates.peek(1).tolist())
            else:
                self._run(variates.peek(int(max(min(room, self.stepper.room()), 1))))
        finally:
            ledger.steps = int(self.counters.steps)
        self._end_block()
        variates.consume(ledger.steps - start)
        self.stepper.advance(ledger.steps - start)

    def settle(self, may_call: bool = True) -> None:
        """Make good whatever was changed in place, unseen, in the parts that are not copied."""
        guard = self.guard
        with guard.lock:
            if guard.has_walked and guard.uncopied_have_changed():
                self._recover_best(may_call)
            guard.has_walked = False

    def finish(self) -> None:
        """Do what is left when the last step has been taken."""

    def current_cost(self) -> float:
        return self.counters.cost

    def best(self) -> Scored:
        """Its ``x`` is the guard's own, and may be frozen."""
        c, guard = self.counters, self.guard
        cost = c.best_cost if c.best_cost < math.inf else self.first_cost
        return Scored(guard.x if c.at_best else guard.best, cost)

    def note_best(self) -> None:
        """Tell the ledger. A block ends at each new best, if it must hear of them all."""
        self.ledger.note_best(self.best().rank_by_violation())

    def new_best_cost(self, best_cost: float) -> float | None:
        """After a block that began with this best cost: a new one for the monitor, if any."""
        c = self.counters
        return c.best_cost if c.best_cost < best_cost and c.best_cost <= c.halt_at else None

    def outcome(self) -> Outcome:
        if not self.ledger.calls:
            unscored = (math.nan, math.inf, math.inf) if self.problem.constraints else ()
            return Outcome(Scored(self.problem.x0, *unscored))
        best = self.best()
        return Outcome(
            best=self._handed_out(best),
            nfev=self.ledger.calls,
            nit=self.ledger.steps,
            tuning=self.stepper.schedule.tuning,
            compiled=self._ran_compiled,
            first_cost=self.first_cost,
            spread=abs(self.first_cost - best.cost),
            warnings=list(self.guard.warnings),
        )

    def snapshot(self) -> Snapshot:
        self.settle()
        return self.guard.snapshot() | {
            "best": self.guard.hand_out(self.best().x),
            "tally": self.counters.snapshot(),
            "first_cost": self.first_cost,
        }

    def restore(self, data: Snapshot) -> None:
        self.guard.restore(data)
        self.counters.restore(data["tally"])
        self.ledger.steps = int(self.counters.steps)
        self.first_cost = data["first_cost"]

    def _start_at(self, start: Scored) -> None:
        self.first_cost = self.counters.cost = math.inf if start.violation else start.cost
        self.counters.best_cost = start.feasible_cost

    def _run(self, variates: np.ndarray) -> None:
        self.compile()
        self.guard.has_walked = True
        if self._compiled and not self.scorer.is_ahead():
            self._ran_compiled = True
            self._compiled.run(variates)
        else:
            self._run_in_python(self._loop(), _until(self.ledger.clock.alarm, variates.tolist()))

    def _run_in_python(self, loop: Function, variates: Iterable[float]) -> bool:
        """Return whether the last step was accepted."""
        guard, state, extras = self.guard, self.stepper.state, self.problem.extras
        guard.x = loop(guard.x, guard, self.rng, variates, state, self.counters, extras)
        return bool(self.counters.accepted)

    def _handed_out(self, scored: Scored) -> Scored:
        return scored._replace(x=self.guard.hand_out(scored.x))

    def _needs_audits(self) -> bool:
        return self.guard.doubts_neighbor()

    def _must_audit(self) -> bool:
        """Whether every step must be an audit for now."""
        return False

    def _end_block(self) -> None:
        pass

    def _loop(self) -> Function:
        return self._loop_for(self.guard.protected(self.problem.proposer()))

    def _loop_for(self, neighbor: Function) -> Function:
        return self._loop_with(self.proposals.watching(self.scorer.for_block(neighbor)))

    def _audit(self, variates: list[float]) -> None:
        def take_step(neighbor: Function) -> bool:
            return self._run_in_python(self._loop_for(neighbor), variates)

        self.guard.audit(self.problem.proposer(), take_step)

    def _loop_with(self, proposer: Function) -> Function:
        raise NotImplementedError

    def _recover_best(self, may_call: bool) -> None:
        raise NotImplementedError


def _until(deadline: float, variates: list[float]) -> Iterable[float]:
    """The variates, cut off at the deadline, since calls of ``fun`` may slow down at any time."""
    if deadline == math.inf:
        return variates
    now = time.perf_counter
    return chain(variates[:1], takewhile(lambda _: now() < deadline, variates[1:]))
