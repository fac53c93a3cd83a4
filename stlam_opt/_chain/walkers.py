"""A chain's current and best states, and the choice of loop that moves them."""

import math
import warnings
from collections.abc import Callable
from itertools import chain, takewhile
from time import perf_counter
from typing import Any

import numpy as np

from .._checkpoint.fingerprint import fingerprint
from .._common.inputs import describe
from ..schedules._base import Stepper
from .copying import Copier, flat_copy, is_immutable
from .loops import ChainState, Counters, careful, ignoring_rng, move_loop, neighbor_loop
from .problem import NeighborProblem, agree

Function = Callable[..., Any]


class Walker(ChainState):
    """Takes blocks of steps. Now and then it takes a single one under inspection, an audit."""

    def __init__(
        self, problem: NeighborProblem, stepper: Stepper, rng: np.random.Generator
    ) -> None:
        self.problem, self.stepper, self.rng = problem, stepper, rng
        self.copy = Copier(problem.x0, problem.items)
        self.x = self.copy.start
        self.best = self.copy(self.x)
        self.counters = Counters()
        self.counters.best_cost = math.inf
        self.copies_each_step = False
        self.mismatch: list[float] = []  # a cost that a Move claimed, and the true one
        self.cost_scale = 0.0  # sets how much rounding a Move's summed differences may carry
        self.calls = 0  # of fun, outside the loop
        self.ran_compiled = False
        self._bare = not any(problem.extras)
        self._compiled: Any = None
        self._compiles = problem.compiles and stepper.compiles

    def evaluate(self) -> None:
        """Set the cost of the current state with ``fun``."""
        self.calls += 1
        self.counters.cost = self.problem.evaluate(self.x)

    def compile(self) -> None:
        """Get the compiled loop ready, once the functions and the state allow it."""
        if self._compiles and self._compiled is None:
            from .compiled import compile_for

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
        state = self.stepper.state
        self.x = loop(self.x, self, self.rng, noise, state, self.counters, self.problem.extras)

    def _make_loop(self, first: Function, second: Function) -> Function:
        raise NotImplementedError

    def needs_audits(self) -> bool:
        raise NotImplementedError

    def audit(self, noise: np.ndarray) -> None:
        raise NotImplementedError

    def best_state(self) -> Any:
        return self.copy(self.x if self.counters.at_best else self.best)

    def nfev(self) -> int:
        return self.calls

    def lacks_cost(self) -> bool:
        """Whether every step must be an audit for now."""
        return False

    def note_scale(self) -> None:
        """Keep `cost_scale` up to date."""

    def finish(self) -> None:
        """Do what is left when the last step has been taken."""


class NeighborWalker(Walker):
    """Trusts the neighbor to leave its argument alone, until it is seen not to."""

    def __init__(
        self, problem: NeighborProblem, stepper: Stepper, rng: np.random.Generator
    ) -> None:
        super().__init__(problem, stepper, rng)
        self._deep_copies = 0
        self._last_copied = self.best

    def nfev(self) -> int:
        return self.calls + int(self.counters.steps)

    def needs_audits(self) -> bool:
        if self.problem.neighbor_is_ours or is_immutable(self.x):
            return False
        return self.copy.shares_items or not self.copies_each_step

    def walk(self, noise: np.ndarray, deadline: float) -> None:
        super().walk(noise, deadline)
        if self.counters.changed_in_place:
            self._recover()

    def audit(self, noise: np.ndarray) -> None:
        fun, neighbor = self.problem.functions
        state = self.stepper.state
        neighbor = self._with_rng(neighbor)

        def inspected(x: Any, rng: np.random.Generator) -> Any:
            scratch = self.copy(x)
            before = fingerprint(scratch)
            candidate = neighbor(scratch, rng)
            if fingerprint(scratch) != before:
                self._start_copying()
            return self.copy.settle(candidate)

        loop = neighbor_loop(fun, inspected, self.stepper.step, NeighborWalker._keep, self._bare)
        extras = self.problem.extras
        self.x = loop(self.x, self, self.rng, noise.tolist(), state, self.counters, extras)
        if self.counters.changed_in_place:
            self._recover()

    def _make_loop(self, first: Function, second: Function) -> Function:
        neighbor = self._with_rng(second)
        if self.copies_each_step:
            neighbor = careful(neighbor, self.copy)
        return neighbor_loop(first, neighbor, self.stepper.step, NeighborWalker._keep, self._bare)

    def _with_rng(self, neighbor: Function) -> Function:
        if self.problem.rng_passing == "keyword":
            return lambda x, rng: neighbor(x, rng=rng)
        return ignoring_rng(neighbor) if self.problem.rng_passing == "not" else neighbor

    def _keep(self, x: Any) -> None:
        # A copy keeps the best safe from a neighbor that changes it only now and then. Deep
        # copies are slow, so they are rationed to one step in fifty.
        copy = flat_copy(x)
        if copy is None and self._deep_copies < 20 + self.counters.steps / 50:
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
        counters = self.counters
        counters.changed_in_place = 0.0
        if not (self.problem.neighbor_is_ours or is_immutable(self.x)):  # else fun is just noisy
            self._start_copying()
        lost_best = self.best is self.x
        self.x = self.copy(self.x)
        if counters.cost < counters.best_cost:
            self.best, counters.best_cost = self.copy(self.x), counters.cost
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
            counters.best_cost = cost if cost < math.inf else math.inf


class MoveWalker(Walker):
    """Follows the cost by the differences that the Move reports."""

    def needs_audits(self) -> bool:
        return self.copy.shares_items or self.calls == 1

    def lacks_cost(self) -> bool:
        return not self.counters.cost < math.inf  # differences from there mean nothing

    def audit(self, noise: np.ndarray) -> None:
        propose, apply = self.problem.functions
        lacked_cost = self.lacks_cost()

        def inspected(*arguments: Any) -> Any:
            proposal = propose(*arguments)
            if not isinstance(proposal, tuple | list) or len(proposal) != 2:
                raise TypeError(
                    f"propose must return (change, cost_difference), got {describe(proposal)}"
                )
            return proposal

        cost = self.counters.cost
        self._interpret((inspected, apply), noise.tolist())
        self.x = self.copy.settle(self.x)
        if not lacked_cost and self.calls == 1 and self.counters.cost != cost:
            self._check_cost()  # later, errors of opposite signs could cancel
        elif lacked_cost:
            self.evaluate()
            if self.counters.cost < self.counters.best_cost:
                self.counters.best_cost, self.counters.at_best = self.counters.cost, 1.0

    def finish(self) -> None:
        # The best state is checked later. Differences that err upwards show only here.
        if self.counters.steps and not self.counters.at_best:
            self._check_cost()

    def note_scale(self) -> None:
        if self.cost_scale < abs(self.counters.cost) < math.inf:
            self.cost_scale = abs(self.counters.cost)

    def _check_cost(self) -> None:
        self.calls += 1
        cost = self.problem.evaluate(self.x)
        if not self.mismatch and not agree(self.counters.cost, cost, self.cost_scale):
            self.mismatch = [self.counters.cost, cost]

    def _make_loop(self, first: Function, second: Function) -> Function:
        return move_loop(first, second, self.stepper.step, MoveWalker._keep, self._bare)

    def _keep(self, x: Any) -> None:
        self.best = self.copy(x)


def _until(deadline: float, variates: list[float]) -> Any:
    """The variates, cut off at the deadline, since calls of ``fun`` may slow down at any time."""
    if deadline == math.inf:
        return variates
    return chain(variates[:1], takewhile(lambda _: perf_counter() < deadline, variates[1:]))
