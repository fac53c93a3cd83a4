"""The walker for a Move, which changes one state in place."""

import math
from collections.abc import Sequence
from typing import Any

from ..._common.aliases import Function, Snapshot
from ..._common.inputs.arguments import describe
from ..._common.limits.rounding import is_same_sum
from ..._common.reports.outcome import Outcome
from ..guarding.guard import Guard
from ..loops import move_loop
from .walker import Walker


class MoveWalker(Walker):
    """Follows the cost by the differences that the Move reports."""

    _mismatch: Sequence[float] = ()
    _cost_scale = 0.0

    def begin(self) -> None:
        super().begin()
        self._end_block()

    def finish(self) -> None:
        # The best state is checked later. Differences that err upwards show only here.
        if self.counters.steps and not self.counters.at_best:
            self._check_cost()

    def note_best(self) -> None:
        first = self.first_cost if self.first_cost < math.inf else 0.0  # where the sum began
        self.ledger.note_best(self.best().rank_by_violation(), cost_scale=first)

    def outcome(self) -> Outcome:
        outcome = super().outcome()
        outcome.cost_scale, outcome.mismatch = self._cost_scale, list(self._mismatch)
        return outcome

    def snapshot(self) -> Snapshot:
        own = {"cost_scale": self._cost_scale, "mismatch": list(self._mismatch)}
        return super().snapshot() | own

    def restore(self, data: Snapshot) -> None:
        super().restore(data)
        self._cost_scale = float(data["cost_scale"])
        self._mismatch = data["mismatch"]

    def _is_unchecked(self) -> bool:
        return self.ledger.calls == 1

    def _needs_audits(self) -> bool:
        return self.guard.has_uncopied_parts() or self._is_unchecked()

    def _must_audit(self) -> bool:
        # Differences from an infinite cost mean nothing. And only a change shows what it changes.
        awaits_change = self.guard.has_uncopied_parts() and self._is_unchecked()
        return awaits_change or not self.counters.cost < math.inf

    def _end_block(self) -> None:
        if self._cost_scale < abs(self.counters.cost) < math.inf:
            self._cost_scale = abs(self.counters.cost)

    def _loop_with(self, proposer: Function) -> Function:
        apply = self.problem.functions[1]
        return move_loop(proposer, apply, self.stepper.step, Guard.keep_copy, self._has_no_args)

    def _audit(self, variates: list[float]) -> None:
        guard, counters, cost = self.guard, self.counters, self.counters.cost

        def inspected(*arguments: Any) -> Sequence[object]:
            proposal = self.problem.proposer()(*arguments)
            if not isinstance(proposal, tuple | list) or len(proposal) != 2:
                raise TypeError(
                    f"propose must return (change, cost_difference), got {describe(proposal)}"
                )
            return proposal

        accepted = self._run_in_python(self._loop_with(inspected), variates)
        if accepted and guard.uncopied_have_changed():
            (guard.x,) = guard.unshare(guard.x)
        if not cost < math.inf:
            counters.cost = self.scorer.side_call(guard.x)
            if counters.cost < counters.best_cost:
                counters.best_cost, counters.at_best = counters.cost, 1.0
        elif self._is_unchecked() and counters.cost != cost:
            self._check_cost()  # later, errors of opposite signs could cancel

    def _check_cost(self) -> None:
        cost = self.scorer.side_call(self.guard.x)
        if not self._mismatch and not is_same_sum(self.counters.cost, cost, self._cost_scale):
            self._mismatch = [self.counters.cost, cost]

    def _recover_best(self, may_call: bool) -> None:
        guard, counters = self.guard, self.counters
        (guard.x,) = guard.unshare(guard.x)
        if not counters.at_best:  # the copy of the best had the changed objects in it
            states = (counters.cost, guard.x), (self.first_cost, self.problem.x0)
            counters.best_cost, best = min(states, key=lambda pair: pair[0])
            guard.keep_copy(best)
            guard.warnings.append(
                "apply changed one of x0's own objects only late in the run, so the best state "
                "until then was lost. Keep what changes in lists or arrays."
            )
