"""A cost function with its neighbor or Move: checked, and sorted into Python or compiled."""

import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from copy import copy, deepcopy
from importlib.util import find_spec
from typing import Any, Self

import numpy as np

from .._checkpoint.encoding import is_plain
from .._checkpoint.identity import digest
from .._common.aliases import Function, State
from .._common.engine import Measure, Problem
from .._common.inputs.arguments import as_cost, describe
from .._common.inputs.constraints import Constraints
from .._common.inputs.objects import cells, elements
from .._common.limits.ledger import Ledger
from .._common.limits.rounding import is_same_cost, is_same_sum
from .._common.parallel.generators import GLOBAL_DRAWS
from .._common.parallel.pool import Workers
from .._common.reports.outcome import Outcome
from .._common.reports.scored import Scored
from .._move import Move
from .._portable import as_bound, is_compilable, is_numba_function, rng_passing, with_rng
from .._types import ConstraintsLike
from ..neighbors import gaussian, mix, reassign
from .ahead.remote import Remote, measure
from .guarding.copying import is_immutable
from .guarding.guard import CHANGED_START, OWN_STATE
from .guarding.habits import ignores_its_state
from .guarding.sharing import SharedObjects

_FACTORIES = {gaussian: "gaussian(0.1)", reassign: "reassign(range(3))", mix: "mix(swap, insert)"}
_UNWRITTEN = (
    "fun writes into the objects of the state, and the run had no call left to do so for x. They "
    "are as they were in x0: call fun(result.x) to fill them in."
)


class NeighborProblem(Problem):
    """``functions`` are the two that the loop calls, and ``extras`` their extra arguments."""

    def __init__(
        self,
        fun: Function,
        x0: State,
        args: tuple[Any, ...],
        neighbor: Function | Move,
        constraints: ConstraintsLike = (),
        noisy: bool | None = False,
        is_fixed: bool = True,
    ) -> None:
        _check_neighbor(neighbor)
        self.fun = fun
        self.args = args
        self.is_move = isinstance(neighbor, Move)
        if self.is_move and noisy:
            raise ValueError(
                "noisy cannot be True beside a Move, whose differences cannot be averaged; "
                "use a plain neighbor"
            )
        self.is_fixed = is_fixed
        self.noisy = False if self.is_move else bool(noisy) if is_fixed else noisy
        self.constraints = Constraints(constraints, x0)
        if any(part.keep_feasible.any() for part in self.constraints.parts):
            raise ValueError(
                "a constraint's keep_feasible must be False with a neighbor, got True; "
                "let fun return inf for the states that it cannot judge"
            )
        if self.is_move and self.constraints:
            raise ValueError(
                "constraints cannot be used with a Move, which shows no state to call them on. "
                f"Use a plain neighbor, or a penalty; got constraints={describe(constraints)}"
            )
        given = (
            (neighbor.propose, neighbor.apply) if isinstance(neighbor, Move) else (fun, neighbor)
        )
        first, second = map(as_bound, given)
        self._bound_proposer = first if self.is_move else second
        self.rng_passing = "position" if self.is_move else rng_passing(given[1])
        if not self.is_move:
            second = second.given(args)
            second.check_start(x0)
        self.is_ours = not self.is_move and second.is_ours  # it changes nothing in place
        if not self.is_move and not is_immutable(x0) and ignores_its_state(neighbor):
            message = f"neighbor never reads the state that it is given. {OWN_STATE}"
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        gets_args = self.is_move or second is not self._bound_proposer
        _check_numba_arguments([fun, *given], [fun, *given] if gets_args else [fun], x0, args)

        # Our neighbors compile for arrays, which Numba handles far better than lists.
        may_compile = as_bound(fun).is_compilable and second.is_compilable and _can_compile()
        self._as_list = may_compile and isinstance(x0, list) and second.takes_lists_as_arrays
        self._dtype = second.dtype_for(x0) if self._as_list else None
        self.shared = SharedObjects(x0, (args, second.values))
        self.x0 = self.as_run(x0)
        # Our neighbors need no copies, so objects that cannot be copied just go unwatched.
        with suppress(*[Exception] if self.is_ours else []):
            self.shared.remember()
        # Our neighbors' states have their elements in common, and fun may write into those.
        shared = self.shared.memo()
        elements_of_x0 = [*elements(self.x0), *cells(x0), *second.values]
        self.is_harmless = self.is_ours and all(
            id(element) in shared or is_immutable(element) for element in elements_of_x0
        )

        parts = first.parts(self.x0), second.parts(self.x0)
        self.functions = parts[0][0], parts[1][0]
        self.extras = (*args, *parts[0][1]), (*(args if self.is_move else ()), *parts[1][1])
        self.compiles = may_compile and all(map(is_compilable, self.functions))
        self.compiles &= self.rng_passing != "keyword" and not self.constraints
        # Calls of fun besides the proposals: on x0, and on a Move's early, last and best states.
        self.side_calls = 4 if self.is_move else 1
        self.steps_are_calls = not self.is_move

    def identity(self) -> list[Any]:
        """What can be told of the neighbor: its kind, and which it is if it is one of ours."""
        limits = [[part.lower, part.upper] for part in self.constraints.parts]
        return [
            self.is_move,
            self._bound_proposer.identity(),
            *([digest(limits)] if limits else []),
        ]

    def evaluate(self, x: State) -> float:
        return as_cost(self.fun(self.as_run(x), *self.args))

    def disagreement(self, outcome: Outcome) -> str | None:
        if self.constraints and (saved := outcome.best.values.tolist()):
            now = self.constraints.values(self.as_run(outcome.best.x)).tolist()
            if len(now) != len(saved) or not all(
                is_same_cost(before, after, 0.0) for before, after in zip(saved, now, strict=True)
            ):
                return f"gave {describe(saved)} in the constraints, and now {describe(now)}"
        return super().disagreement(outcome)

    def functions_of_user(self) -> list[Any]:
        # A neighbor that is given no generator very likely uses Python's or NumPy's global one.
        global_draws = GLOBAL_DRAWS if self.rng_passing == "not" else ()
        return [self.fun, self.functions, self.extras, self.constraints, global_draws]

    def proposer(self) -> Function:
        """The neighbor, or a Move's ``propose``, as a function of ``(x, rng, *extras)``."""
        return self.functions[0] if self.is_move else with_rng(self.functions[1], self.rng_passing)

    def as_run(self, x: State) -> State:
        """A state in the form that the loop works on."""
        return np.array(x, self._dtype) if self._as_list else self.unpack(x)

    def as_given(self, x: Any) -> State:
        """A state in the form that the caller's ``x0`` had, packed for travel."""
        return x.tolist() if self._as_list else self.shared.pack(x)

    def unpack(self, x: State) -> State:
        return self.shared.unpack(x)

    def starting_at(self, x: State) -> Self:
        twin = copy(self)
        twin.x0 = self.as_run(x)
        return twin

    def for_thread(self) -> Self:
        """The same problem with ``args`` of its own, in case they hold scratch space."""
        twin = copy(self)
        if any(self.extras):
            twin.args, twin.extras = deepcopy((self.args, self.extras), self.shared.memo())
        return twin

    def evaluated(self, state: Scored) -> Scored:
        x = self.as_run(state.x)
        cost = as_cost(self.fun(x, *self.args))
        return state._replace(x=state.x if self._as_list else self.as_given(x), cost=cost)

    def maxcv(self, x: State) -> float:
        return self.constraints.maxcv(self.as_run(x))

    @contextmanager
    def measuring(self, workers: Workers, ledger: Ledger) -> Iterator[Measure]:
        if workers == 1:
            with super().measuring(workers, ledger) as measure_here:
                yield measure_here
            return
        remote = Remote(self.fun, self.args, self.shared, workers)
        remote.share_like(self.shared.copier(self.shared.memo()))
        with closing(remote.crew):
            yield lambda states: measure(remote, list(map(self.as_run, states)), ledger)

    def is_same_cost(self, outcome: Outcome, cost: float) -> bool:
        if self.is_move:
            return is_same_sum(outcome.best.cost, cost, outcome.cost_scale)
        return super().is_same_cost(outcome, cost)

    def check_calls(self, length: float, is_capped: bool) -> int:
        """Under the fixed schedules, a seed must keep its steps."""
        return int(self.noisy is None and is_capped and length > 1)

    def needs_check(
        self, outcome: Outcome, status: int | None, length: float, is_capped: bool
    ) -> bool:
        """Plain data is guarded without any guess, and its seeded runs must keep their calls."""
        if self.is_move or not outcome.nit:
            return outcome.nit > 0
        if self.noisy is None or CHANGED_START in outcome.warnings:
            return True
        return not (is_plain(self.x0) and is_plain(outcome.best.x))

    def detached(self, state: Scored) -> Scored:
        shared = self.shared
        if not shared.find_changes():
            return state
        copier = shared.copier(shared.memo(without=shared.changing))
        state = state._replace(x=shared.pack(copier(shared.unpack(state.x))))
        shared.undo_changes()
        return state

    def leave_start(self) -> list[str]:
        if not self.shared.find_changes():
            return []
        self.shared.undo_changes()
        return [_UNWRITTEN] if self.is_ours else []


def _check_neighbor(neighbor: object) -> None:
    if not (isinstance(neighbor, Move) or callable(neighbor)):
        raise TypeError(f"neighbor must be callable or a Move, got {describe(neighbor)}")
    for factory, example in _FACTORIES.items():
        if neighbor is factory:
            raise TypeError(
                f"neighbor needs settings, as in neighbor={example}; got {factory.__name__}"
            )


def _check_numba_arguments(
    of_x: list[Any], of_args: list[Any], x0: State, args: tuple[object, ...]
) -> None:
    arguments = {}
    if any(map(is_numba_function, of_x)) and not isinstance(x0, list):
        arguments["x0"] = x0
    if any(map(is_numba_function, of_args)):
        arguments |= {f"args[{i}]": value for i, value in enumerate(args)}
    for name, value in arguments.items():
        from .compiled.numba_tools import check_argument

        check_argument(name, value)


def _can_compile() -> bool:
    if not find_spec("numba"):
        return False
    import numba

    return not numba.config.DISABLE_JIT  # type: ignore[attr-defined]
