"""The walker for a neighbor, which returns new states."""

import math
from typing import Any

import numpy as np

from ..._common.aliases import Function, State
from ..._common.engine import Outcome
from ..._portable import with_rng
from ..guarding.copying import Watch, is_immutable
from ..loops import careful, neighbor_loop
from .walker import Walker

_ADVICE = "Have it change copies of the objects and arrays inside x, and not x's own."


class NeighborWalker(Walker):
    """Copies each new best at once, and the current state only once the neighbor has changed it."""

    def needs_audits(self) -> bool:
        if self.problem.is_harmless or is_immutable(self.x):
            return False
        return self.has_uncopied_parts() or not self.copies_each_step

    def calls_for_steps(self) -> int:
        return self.calls - 1 - self.free_calls

    def repeat_best(self) -> float:
        """Call ``fun`` again at the best state."""
        self.settle()
        cost = self.problem.evaluate(self.outcome().x)
        self.calls += 1
        self.free_calls += not self.problem.has_no_call_to_spare
        return cost

    def outcome(self) -> Outcome:
        outcome = super().outcome()
        outcome.nfev += outcome.nit
        return outcome

    def end_block(self) -> None:
        """Go on from a state that was changed in place between two audits."""
        counters = self.counters
        if counters.changed_in_place:
            counters.changed_in_place = 0.0
            if not (self.problem.is_harmless or is_immutable(self.x)):  # else fun is just noisy
                self._start_copying()
            self.x = self.copy(self.x)
            if counters.cost < counters.best_cost:
                self.best, counters.best_cost = self.copy(self.x), counters.cost

    def _audit(self, variates: np.ndarray) -> None:
        neighbor, restored = self._neighbor(), []

        def inspected(x: State, *arguments: Any) -> State:
            scratch = self.copy(x)
            watch = Watch(lambda: scratch, self.copy)
            candidate = neighbor(scratch, *arguments)
            if self._shared_were_changed():
                self._start_copying()
                (candidate,) = self._unshare(candidate)
                restored.append(self.x)
            elif not self.copies_each_step and watch.has_changed():
                self._start_copying()
            return candidate

        self._run_in_python(self._loop_with(inspected), variates.tolist())
        if restored and not self.counters.accepted:  # the loop went back to the changed state
            (self.x,) = restored

    def _make_loop(self) -> Function:
        neighbor = self._neighbor()
        return self._loop_with(careful(neighbor, self.copy) if self.copies_each_step else neighbor)

    def _loop_with(self, neighbor: Function) -> Function:
        fun, step = self.problem.functions[0], self.stepper.step
        return neighbor_loop(fun, neighbor, step, NeighborWalker._keep, self._has_no_args)

    def _neighbor(self) -> Function:
        return with_rng(self.problem.functions[1], self.problem.rng_passing)

    def _keep(self, x: State) -> None:
        self.best = x if self.problem.is_harmless else self.copy.freeze(x)

    def _start_copying(self) -> None:
        if not self.copies_each_step:
            self.copies_each_step, self._compiled = True, None

    def _recover_best(self, may_call: bool) -> None:
        best = self.copy(self.best)
        believed = self.counters.best_cost
        cost = math.nan
        try:
            if may_call:
                self.calls += 1
                cost = self._reassess(best)
                self.counters.best_cost = cost if cost < math.inf else math.inf
        finally:
            self.x, self.best = self._unshare(self.x, best)
            effect = "the run may have taken another course"
            if cost != believed:
                effect = "the best state was lost" if may_call else "result.fun may not be its cost"
            self._warn_of_change(effect)

    def _warn_of_change(self, effect: str) -> None:
        self._warnings.append(
            f"neighbor changed parts of the best state in place, so {effect}. {_ADVICE}"
        )

    def _reassess(self, x: State) -> float:
        return self.problem.evaluate(x)
