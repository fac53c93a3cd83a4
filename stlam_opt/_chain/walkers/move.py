"""The walker for a Move, which changes one state in place."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._common.aliases import Function, Snapshot, State
from ..._common.engine import Outcome, agree
from ..._common.inputs.arguments import describe
from ...schedules._base import Stepper
from ..loops import move_loop
from ..problem import NeighborProblem
from .walker import Walker


class MoveWalker(Walker):
    """Follows the cost by the differences that the Move reports."""

    def __init__(
        self, problem: NeighborProblem, stepper: Stepper, rng: np.random.Generator
    ) -> None:
        super().__init__(problem, stepper, rng)
        self._mismatch: list[float] = []
        self._cost_scale = 0.0

    def begin(self) -> None:
        super().begin()
        self.end_block()

    def needs_audits(self) -> bool:
        return self.has_uncopied_parts() or self.calls == 1

    def must_audit(self) -> bool:
        # Differences from an infinite cost mean nothing. And only a change shows what it changes.
        return not self.counters.cost < math.inf or (self.has_uncopied_parts() and self.calls == 1)

    def end_block(self) -> None:
        if self._cost_scale < abs(self.counters.cost) < math.inf:
            self._cost_scale = abs(self.counters.cost)

    def finish(self) -> None:
        # The best state is checked later. Differences that err upwards show only here.
        if self.counters.steps and not self.counters.at_best:
            self._check_cost()

    def outcome(self) -> Outcome:
        outcome = super().outcome()
        outcome.cost_scale, outcome.mismatch = self._cost_scale, self._mismatch
        return outcome

    def snapshot(self) -> Snapshot:
        return super().snapshot() | {"cost_scale": self._cost_scale, "mismatch": self._mismatch}

    def restore(self, data: Snapshot) -> None:
        super().restore(data)
        self._cost_scale = float(data["cost_scale"])
        self._mismatch = data["mismatch"]

    def _audit(self, variates: np.ndarray) -> None:
        propose, apply = self.problem.functions
        counters, cost = self.counters, self.counters.cost

        def inspected(*arguments: Any) -> Sequence[object]:
            proposal = propose(*arguments)
            if not isinstance(proposal, tuple | list) or len(proposal) != 2:
                raise TypeError(
                    f"propose must return (change, cost_difference), got {describe(proposal)}"
                )
            return proposal

        loop = move_loop(inspected, apply, self.stepper.step, MoveWalker._keep, self._has_no_args)
        self._run_in_python(loop, variates.tolist())
        if counters.accepted and self._shared_were_changed():
            (self.x,) = self._unshare(self.x)
        if not cost < math.inf:
            self._evaluate()
            if counters.cost < counters.best_cost:
                counters.best_cost, counters.at_best = counters.cost, 1.0
        elif self.calls == 1 and counters.cost != cost:
            self._check_cost()  # later, errors of opposite signs could cancel

    def _check_cost(self) -> None:
        self.calls += 1
        cost = self.problem.evaluate(self.x)
        if not self._mismatch and not agree(self.counters.cost, cost, self._cost_scale):
            self._mismatch = [self.counters.cost, cost]

    def _make_loop(self) -> Function:
        return move_loop(
            *self.problem.functions, self.stepper.step, MoveWalker._keep, self._has_no_args
        )

    def _keep(self, x: State) -> None:
        self.best = self.copy(x)

    def _recover_best(self, may_call: bool) -> None:
        (self.x,) = self._unshare(self.x)
        counters = self.counters
        if not counters.at_best:  # the copy of the best had the changed objects in it
            states = (counters.cost, self.x), (self.first_cost, self.problem.x0)
            counters.best_cost, best = min(states, key=lambda pair: pair[0])
            self.best = self.copy(best)
            self._warnings.append(
                "apply changed one of x0's own objects only late in the run, so the best state "
                "until then was lost. Keep what changes in lists or arrays."
            )
