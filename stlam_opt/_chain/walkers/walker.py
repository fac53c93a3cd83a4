"""A chain's current and best states, and the choice of loop that changes them."""

import math
from collections.abc import Iterable
from contextlib import nullcontext
from copy import deepcopy
from itertools import chain, takewhile
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._common.aliases import Function, Snapshot, State
from ..._common.engine import Outcome, rank
from ..._common.inputs.arguments import describe
from ..._common.limits.patience import Patience
from ...schedules._base import Stepper
from ..guarding.constants import Constants
from ..guarding.copying import Copier
from ..loops import Counters
from ..problem import NeighborProblem

if TYPE_CHECKING:
    from ..compiled.loop import CompiledLoop


class Walker:
    """Takes blocks of steps. Now and then it takes a single one under inspection, an audit."""

    def __init__(
        self, problem: NeighborProblem, stepper: Stepper, rng: np.random.Generator
    ) -> None:
        self.problem = problem
        self.stepper = stepper
        self.rng = rng
        self.counters = Counters(best_cost=math.inf)
        self.first_cost = math.nan
        self.copies_each_step = False
        self.calls = 0  # of fun, outside the loop
        self.free_calls = 0  # those after the first that took the place of no step
        self.patience: Patience | None = None
        self._ran_compiled = False
        self._warnings: list[str] = []
        self._has_no_args = not any(problem.extras)
        self._compiled: CompiledLoop | None = None
        self._compiles = problem.compiles and stepper.compiles
        self._guards = bool(problem.shared.items) and not problem.is_harmless
        self._lock = problem.shared.lock if self._guards else nullcontext()
        self._has_walked = False  # without inspection, since the last audit
        self._constants = Constants(Copier(problem.shared.memo(), problem.shared.code))
        self.x: State = None  # until `begin` or `restore`
        self.best: State = None
        self._choose_what_to_share()
        if self._guards:
            with self._lock:
                problem.shared.remember()

    def begin(self) -> None:
        with self._lock:
            try:
                self.x = self.copy(self.problem.x0)
            except Exception as error:
                raise TypeError(
                    "x0 must be a state that copy.deepcopy can copy, "
                    f"got {describe(self.problem.x0)}: {error}"
                ) from error
            self.best = self.x
            self._evaluate()
            if not (self.problem.is_harmless or self.problem.compiles):
                # A Move is meant to change the lists and arrays of its state.
                self._constants.find(self.x, only_foreign=self.problem.is_move)
                self._choose_what_to_share()
            self.best = self.copy(self.x)
        self.first_cost = self.counters.cost
        if self.first_cost < math.inf:
            self.counters.best_cost = self.first_cost

    def compile(self) -> None:
        """Get the compiled loop ready, once the functions and the state allow it."""
        if self._compiles and self._compiled is None:
            from ..compiled.loop import compile_for

            self._compiled = compile_for(self)

    def walk(self, variates: np.ndarray, deadline: float) -> None:
        self.compile()
        self._has_walked = True
        if self._compiled is not None:
            self._ran_compiled = True
            self._compiled.run(self, variates)
        else:
            self._run_in_python(self._make_loop(), _until(deadline, variates.tolist()))

    def audit(self, variates: np.ndarray) -> None:
        with self._lock:
            self._audit(variates)

    def settle(self, may_call: bool = True) -> None:
        """Make good whatever was changed in place, unseen, in the parts that are not copied."""
        with self._lock:
            if self._has_walked and self._shared_were_changed():
                self._recover_best(may_call)
            self._has_walked = False

    def has_uncopied_parts(self) -> bool:
        return not self.problem.is_harmless and bool(self.copy.shared)

    def current_cost(self) -> float:
        return self.counters.cost

    def best_evaluated_cost(self) -> float:
        """What ``fun`` gave for the best state, feasible or not."""
        return self.counters.best_cost

    def note_best(self) -> None:
        """A block ends at each new best, if there is patience to tell of it."""
        if self.patience:
            # A Move's cost is a sum that began at the first cost.
            is_sum = self.problem.is_move and self.first_cost < math.inf
            best = rank(self.counters.best_cost, None, True)
            self.patience.note(int(self.counters.steps), best, self.first_cost if is_sum else 0.0)

    def new_best_cost(self, best_cost: float) -> float | None:
        """After a block that began with this best cost: a new one for the monitor, if any."""
        c = self.counters
        return c.best_cost if c.best_cost < best_cost and c.best_cost <= c.halt_at else None

    def calls_for_steps(self) -> int:
        """Calls of ``fun`` that were made in place of steps, so that ``maxfun`` holds."""
        return 0

    def outcome(self) -> Outcome:
        counters = self.counters
        if not self.calls:
            return Outcome(self.problem.x0)
        return Outcome(
            x=self.problem.as_given(self.copy(self.x if counters.at_best else self.best)),
            fun=counters.best_cost if counters.best_cost < math.inf else self.first_cost,
            nfev=self.calls,
            nit=int(counters.steps),
            tuning=self.stepper.schedule.tuning,
            compiled=self._ran_compiled,
            first_cost=self.first_cost,
            warnings=list(self._warnings),
        )

    def snapshot(self) -> Snapshot:
        self.settle()
        return {
            "x": self.problem.as_given(self.copy(self.x)),
            "best": self.outcome().x,
            "tally": self.counters.snapshot(),
            "calls": self.calls,
            "free_calls": self.free_calls,
            "copies_each_step": self.copies_each_step,
            "first_cost": self.first_cost,
            "constants": self._constants.places_in(self.x),
        }

    def restore(self, data: Snapshot) -> None:
        self.x, self.best = (self.copy(self.problem.as_run(data[name])) for name in ("x", "best"))
        self.counters.restore(data["tally"])
        self.calls = data["calls"]
        self.first_cost = data["first_cost"]
        self.free_calls = data.get("free_calls", 0)
        self.copies_each_step = data["copies_each_step"]
        self._constants.restore(self.x, data.get("constants", []))
        self._choose_what_to_share()

    def needs_audits(self) -> bool:
        raise NotImplementedError

    def must_audit(self) -> bool:
        """Whether every step must be an audit for now."""
        return False

    def end_block(self) -> None:
        pass

    def finish(self) -> None:
        """Do what is left when the last step has been taken."""

    def _evaluate(self) -> None:
        self.counters.cost = self.problem.evaluate(self.x)
        self.calls += 1

    def _run_in_python(self, loop: Function, variates: Iterable[float]) -> None:
        state, extras = self.stepper.state, self.problem.extras
        self.x = loop(self.x, self, self.rng, variates, state, self.counters, extras)

    def _make_loop(self) -> Function:
        raise NotImplementedError

    def _audit(self, variates: np.ndarray) -> None:
        raise NotImplementedError

    def _recover_best(self, may_call: bool) -> None:
        raise NotImplementedError

    def _shared_were_changed(self) -> bool:
        shared = self.problem.shared
        shares_objects = self._guards and len(self.copy.shared) > len(self._constants.parts)
        if shares_objects and (shared.find_changes() or shared.changing != self._unshared):
            return True
        return self._constants.have_changed()

    def _choose_what_to_share(self) -> None:
        shared = self.problem.shared
        self._unshared = set(shared.changing)
        self.copy = Copier(shared.memo(without=self._unshared) | self._constants.parts, shared.code)

    def _unshare(self, *changed: Any) -> list[Any]:
        """Copy states with the changed objects as they are, and put x0's back as they were."""
        self.best = self.copy(self.best)
        originals = self._constants.release_changed()
        self._choose_what_to_share()
        copies = [self.copy(state) for state in changed]
        if self._guards:
            self.problem.shared.undo_changes()
        restored = (deepcopy(x, self.copy.shared | originals) for x in (self.x, self.best))
        self.x, self.best = map(self.copy, restored)
        return copies


def _until(deadline: float, variates: list[float]) -> Iterable[float]:
    """The variates, cut off at the deadline, since calls of ``fun`` may slow down at any time."""
    if deadline == math.inf:
        return variates
    return chain(variates[:1], takewhile(lambda _: perf_counter() < deadline, variates[1:]))
