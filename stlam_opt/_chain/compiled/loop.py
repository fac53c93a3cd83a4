"""The loops of `loops`, compiled with the user's functions and the schedule's step inside."""

from functools import lru_cache
from itertools import starmap
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.core.errors import TypingError

from ..._common.aliases import Function, State
from ...schedules._base import Stepper
from ..guarding.copying import careful
from ..guarding.guard import Guard
from ..loops import Counters, move_loop, neighbor_loop
from ..problem import NeighborProblem
from .numba_tools import (
    GENERATOR,
    borrow,
    compile_portable,
    copy_into,
    copy_state,
    generator_addresses,
    generator_at,
    inline,
    is_copyable,
    put_in_slot,
    record_at,
    record_converters,
    slot_for,
    take_from_slot,
)


class Walk(NamedTuple):
    """What the loop works on."""

    problem: NeighborProblem
    guard: Guard
    stepper: Stepper
    counters: Counters
    rng: np.random.Generator


class CompiledLoop:
    """The counters, and a neighbor's best state, lie in memory that outlasts an exception."""

    def __init__(
        self, walk: Walk, entry_point: Function, rng: tuple[int, ...], slot: np.ndarray
    ) -> None:
        self.copies_each_step = walk.guard.copies_each_step
        self._walk = walk
        self._entry_point = entry_point
        self._rng = rng
        self._slot = slot

    def run(self, variates: np.ndarray) -> None:
        walk, guard = self._walk, self._walk.guard
        counters = np.array(walk.counters.dump())
        is_move = walk.problem.is_move
        arguments = _arguments(walk, self._slot, self._rng, variates, counters)
        outcomes: list[Any] = []
        try:
            # Python raises a pending KeyboardInterrupt as soon as a call returns, before its
            # value is stored. Calling from within `extend` stores it first.
            outcomes.extend(starmap(self._entry_point, [arguments]))
        except SystemError as error:
            # Numba runs Python code to return an array, and so may meet the interrupt first.
            cause: BaseException | None = error
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            raise cause or error from None
        except BaseException:
            if not outcomes:  # it came from the user's functions
                is_new = not is_move and counters[_BEST_COST] < walk.counters.best_cost
                best = _read_slot(self._slot, guard.x) if is_new else None
                outcomes.append((guard.x, best, walk.stepper.state.dump()))
            raise
        finally:
            for x, best, schedule in outcomes:
                if not is_move:
                    guard.x = x
                    if counters[_BEST_COST] < walk.counters.best_cost:
                        guard.best = best
                walk.counters.load(counters.tolist())
                walk.stepper.state.load(schedule)


_BEST_COST = Counters.__slots__.index("best_cost")


def _arguments(
    walk: Walk,
    slot: np.ndarray,
    rng: tuple[int, ...],
    variates: np.ndarray,
    counters: np.ndarray,
) -> tuple[Any, ...]:
    store = walk.guard.best if walk.problem.is_move else slot
    return (
        walk.guard.x,
        store,
        rng,
        variates,
        walk.stepper.state.dump(),
        counters,
        walk.problem.extras,
    )


def compile_for(walk: Walk) -> CompiledLoop | None:
    """The compiled loop, or None while the types involved do not allow one.

    They may later, as when a neighbor has turned a start of ints into floats.
    """
    problem = walk.problem
    addresses = generator_addresses(walk.rng)
    floats = np.empty(1)
    try:
        kinds = tuple(map(numba.typeof, _arguments(walk, floats, addresses, floats, floats)))
    except (ValueError, TypeError):
        return None
    if not is_copyable(kinds[0]):
        return None
    first, second = problem.functions
    first, second = map(
        compile_portable, (first, second if problem.is_move else problem.proposer())
    )
    if not _fits(problem.is_move, first, second, kinds):
        return None
    has_identity = not isinstance(kinds[0], types.BaseTuple)
    if walk.guard.copies_each_step:
        second = _careful(second, has_identity)
    block = _block(
        problem.is_move,
        first,
        second,
        walk.stepper.step,
        walk.stepper.state.__slots__,
        has_identity,
    )
    return CompiledLoop(walk, block.compile(kinds), addresses, slot_for(kinds[0]))


@lru_cache
def _fits(is_move: bool, first: Function, second: Function, kinds: tuple[Any, ...]) -> bool:
    state, store, _, _, _, _, (first_extras, second_extras) = kinds
    if is_move:
        proposal = _returned(first, state, GENERATOR, *first_extras)
        if not isinstance(proposal, types.BaseTuple) or len(proposal) != 2:
            return False
        return state == store and _is_cost(proposal[1])
    try:
        keeps_type = _returned(second, state, GENERATOR, *second_extras) == state
    except TypingError:  # the members of a mix return different types
        return False
    return keeps_type and _is_cost(_returned(first, state, *first_extras))


def _returned(function: Any, *kinds: Any) -> types.Type:
    signature = function.typingctx.resolve_function_type(numba.typeof(function), kinds, {})
    return None if signature is None else signature.return_type


def _is_cost(kind: types.Type) -> bool:
    return isinstance(kind, types.Integer | types.Float | types.Boolean | types.Array)


@lru_cache
def _careful(neighbor: Function, has_identity: bool) -> Function:
    return inline(careful(neighbor, copy_state, has_identity))


@inline
def _keep_in_slot(slot: np.ndarray, x: State) -> None:
    put_in_slot(slot, copy_state(x))


@numba.njit
def _read_slot(slot: np.ndarray, like: State) -> State:
    return take_from_slot(slot, like)


@lru_cache
def _block(
    is_move: bool,
    first: Function,
    second: Function,
    step: Function,
    fields: tuple[str, ...],
    has_identity: bool,
) -> Any:
    schedule_record, schedule_floats = record_converters(fields)
    counters_record = record_at(Counters.__slots__)
    step = compile_portable(step)
    if is_move:
        loop = inline(move_loop(first, second, step, copy_into, False))
    else:
        loop = inline(neighbor_loop(first, second, step, _keep_in_slot, False, has_identity))

    def move_block(x, store, rng, variates, schedule, counters, extras):  # type: ignore[no-untyped-def]
        s, c = schedule_record(schedule), counters_record(counters)
        loop(borrow(x), borrow(store), generator_at(rng), borrow(variates), s, c, borrow(extras))
        return None, None, schedule_floats(s)

    def neighbor_block(x, slot, rng, variates, schedule, counters, extras):  # type: ignore[no-untyped-def]
        s, c = schedule_record(schedule), counters_record(counters)
        put_in_slot(slot, x)
        x = loop(
            x,
            borrow(slot),
            generator_at(rng),
            borrow(variates),
            s,
            c,
            (borrow(extras[0]), extras[1]),
        )
        return x, take_from_slot(slot, x), schedule_floats(s)

    # Without the GIL, chains in threads run side by side.
    return numba.njit(nogil=True, no_cfunc_wrapper=True)(move_block if is_move else neighbor_block)
