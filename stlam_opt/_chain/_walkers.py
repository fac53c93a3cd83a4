"""A chain's current and best states, and the choice of loop that moves them."""

import math
import warnings
from collections.abc import Callable
from itertools import chain, takewhile
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from .._fingerprint import fingerprint
from .._inputs import describe
from ..schedules._base import BlockSchedule, Foreign
from ._copying import Copier, flat_copy, is_immutable
from ._loops import Tally, careful, ignoring_rng, move_loop, neighbor_loop
from ._problem import Problem, agree

if TYPE_CHECKING:
    from ._compiled import CompiledLoop

Function = Callable[..., Any]


class Walker:
    """Takes blocks of steps. Now and then it takes a single one under inspection, an audit."""

    def __init__(self, problem: Problem, schedule: BlockSchedule, rng: np.random.Generator) -> None:
        self.problem, self.schedule, self.rng = problem, schedule, rng
        self.copy = Copier(problem.x0, problem.items)
        self.x = self.copy.start
        self.best = self.copy(self.x)
        self.tally = Tally()
        self.tally.best_cost = math.inf
        self.copies_each_step = False
        self.mismatch: list[float] = []  # a cost that a Move claimed, and the true one
        self.cost_scale = 0.0  # sets how much rounding a Move's summed differences may carry
        self.calls = 0  # of fun, outside the loop
        self.ran_compiled = False
        self._bare = not any(problem.extras)
        self._compiled: CompiledLoop | None = None
        self._compiles = problem.compiles and not isinstance(schedule, Foreign)

    def evaluate(self) -> None:
        """Set the cost of the current state with ``fun``."""
        self.calls += 1
        self.tally.cost = self.problem.evaluate(self.x)

    def compile(self) -> None:
        """Get the compiled loop ready, once the functions and the state allow it."""
        if self._compiles and self._compiled is None:
            from ._compiled import compile_for

            self._compiled = compile_for(self)

    def walk(self, noise: np.ndarray, deadline: float) -> None:
        self.compile()
        if self._compiled is not None:
            self.ran_compiled = True
            self._compiled.run(self, noise)
        else:
            self._interpret(self.problem.functions, _until(deadline, noise.tolist()))

    def _interpret(self, functions: tuple[Function, Function], noise: Any) -> None:
        loop = self._make_loop(*functions)
        state = self.schedule._state
        self.x = loop(self.x, self, self.rng, noise, state, self.tally, self.problem.extras)

    def _make_loop(self, first: Function, second: Function) -> Function:
        raise NotImplementedError

    def needs_audits(self) -> bool:
        raise NotImplementedError

    def audit(self, noise: np.ndarray) -> None:
        raise NotImplementedError

    def best_state(self) -> Any:
        return self.copy(self.x if self.tally.at_best else self.best)

    def nfev(self) -> int:
        return self.calls

    def is_stranded(self) -> bool:
        """Whether every step must be an audit for now."""
        return False

    def note_scale(self) -> None:
        """Keep `cost_scale` up to date."""

    def finish(self) -> None:
        """Do what is left when the last step has been taken."""


class NeighborWalker(Walker):
    """Trusts the neighbor to leave its argument alone, until it is seen not to."""

    def __init__(self, problem: Problem, schedule: BlockSchedule, rng: np.random.Generator) -> None:
        super().__init__(problem, schedule, rng)
        self._deep_copies = 0
        self._last_copied = self.best

    def nfev(self) -> int:
        return self.calls + int(self.tally.steps)

    def needs_audits(self) -> bool:
        if self.problem.neighbor_is_ours or is_immutable(self.x):
            return False
        return self.copy.shares_items or not self.copies_each_step

    def walk(self, noise: np.ndarray, deadline: float) -> None:
        super().walk(noise, deadline)
        if self.tally.changed_in_place:
            self._recover()

    def audit(self, noise: np.ndarray) -> None:
        fun, neighbor = self.problem.functions
        state = self.schedule._state
        neighbor = self._with_rng(neighbor)

        def inspected(x: Any, rng: np.random.Generator) -> Any:
            scratch = self.copy(x)
            before = fingerprint(scratch)
            candidate = neighbor(scratch, rng)
            if fingerprint(scratch) != before:
                self._start_copying()
            return self.copy.settle(candidate)

        loop = neighbor_loop(fun, inspected, self.schedule._step, NeighborWalker._keep, self._bare)
        extras = self.problem.extras
        self.x = loop(self.x, self, self.rng, noise.tolist(), state, self.tally, extras)
        if self.tally.changed_in_place:
            self._recover()

    def _make_loop(self, first: Function, second: Function) -> Function:
        neighbor = self._with_rng(second)
        if self.copies_each_step:
            neighbor = careful(neighbor, self.copy)
        return neighbor_loop(first, neighbor, self.schedule._step, NeighborWalker._keep, self._bare)

    def _with_rng(self, neighbor: Function) -> Function:
        if self.problem.rng_passing == "keyword":
            return lambda x, rng: neighbor(x, rng=rng)
        return ignoring_rng(neighbor) if self.problem.rng_passing == "not" else neighbor

    def _keep(self, x: Any) -> None:
        # A copy keeps the best safe from a neighbor that changes it only now and then. Deep
        # copies are slow, so they are rationed to one step in fifty.
        copy = flat_copy(x)
        if copy is None and self._deep_copies < 20 + self.tally.steps / 50:
            self._deep_copies += 1
            copy = self.copy(x)
        if copy is None:
            self.best = x
        else:
            self.best = self._last_copied = copy

    def _start_copying(self) -> None:
        if not self.copies_each_step:
            self.copies_each_step, self._compiled = True, None

    def _recover(self) -> None:
        """Go on from a state that was changed in place between two audits."""
        tally = self.tally
        tally.changed_in_place = 0.0
        if not (self.problem.neighbor_is_ours or is_immutable(self.x)):  # else fun is just noisy
            self._start_copying()
        lost_best = self.best is self.x
        self.x = self.copy(self.x)
        if tally.cost < tally.best_cost:
            self.best, tally.best_cost = self.copy(self.x), tally.cost
        elif lost_best and not is_immutable(self.x):
            warnings.warn(
                "neighbor changed the best state in place before it was copied, so an earlier "
                "one takes its place. Have neighbor change a copy of x and return that.",
                RuntimeWarning,
                stacklevel=2,
            )
            self.calls += 1
            self.best = self._last_copied
            cost = self.problem.evaluate(self.best)
            tally.best_cost = cost if cost < math.inf else math.inf


class MoveWalker(Walker):
    """Follows the cost by the differences that the Move reports."""

    def needs_audits(self) -> bool:
        return self.copy.shares_items or self.calls == 1

    def is_stranded(self) -> bool:
        return not self.tally.cost < math.inf  # differences from there mean nothing

    def audit(self, noise: np.ndarray) -> None:
        propose, apply = self.problem.functions
        stranded = self.is_stranded()

        def inspected(*arguments: Any) -> Any:
            proposal = propose(*arguments)
            if not isinstance(proposal, tuple | list) or len(proposal) != 2:
                raise TypeError(
                    f"propose must return (change, cost_difference), got {describe(proposal)}"
                )
            return proposal

        cost = self.tally.cost
        self._interpret((inspected, apply), noise.tolist())
        self.x = self.copy.settle(self.x)
        if not stranded and self.calls == 1 and self.tally.cost != cost:
            self._check_cost()  # later, errors of opposite signs could cancel
        elif stranded:
            self.evaluate()
            if self.tally.cost < self.tally.best_cost:
                self.tally.best_cost, self.tally.at_best = self.tally.cost, 1.0

    def finish(self) -> None:
        # The best state is checked later. Differences that err upwards show only here.
        if self.tally.steps and not self.tally.at_best:
            self._check_cost()

    def note_scale(self) -> None:
        if self.cost_scale < abs(self.tally.cost) < math.inf:
            self.cost_scale = abs(self.tally.cost)

    def _check_cost(self) -> None:
        self.calls += 1
        cost = self.problem.evaluate(self.x)
        if not self.mismatch and not agree(self.tally.cost, cost, self.cost_scale):
            self.mismatch = [self.tally.cost, cost]

    def _make_loop(self, first: Function, second: Function) -> Function:
        return move_loop(first, second, self.schedule._step, MoveWalker._keep, self._bare)

    def _keep(self, x: Any) -> None:
        self.best = self.copy(x)


def _until(deadline: float, variates: list[float]) -> Any:
    """The variates, cut off at the deadline, since calls of ``fun`` may slow down at any time."""
    if deadline == math.inf:
        return variates
    return chain(variates[:1], takewhile(lambda _: perf_counter() < deadline, variates[1:]))
