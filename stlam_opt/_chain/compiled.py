"""The loops of `loops`, compiled with the user's functions and the schedule's step inside."""

from collections.abc import Callable
from functools import lru_cache
from itertools import starmap
from typing import Any

import numba
import numpy as np
from numba import types

from .loops import ChainState, Counters, careful, ignoring_rng, move_loop, neighbor_loop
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
    record_converters,
)
from .problem import is_numba_function

Function = Callable[..., Any]


class CompiledLoop:
    def __init__(self, entry_point: Function, rng: tuple[int, ...]) -> None:
        self._entry_point, self._rng = entry_point, rng

    def run(self, chain: ChainState, noise: np.ndarray) -> None:
        outcomes: list[Any] = []
        try:
            # Python raises a pending KeyboardInterrupt as soon as a call returns, before its
            # value is stored. Calling from within `extend` stores it first.
            outcomes.extend(starmap(self._entry_point, [_arguments(chain, self._rng, noise)]))
        except SystemError as error:
            # Numba runs Python code to return an array, and so may meet the interrupt first.
            cause: BaseException | None = error
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            raise cause or error from None
        finally:
            for x, best, schedule, counters in outcomes:
                if not chain.problem.is_move:
                    chain.x = x
                    if counters[_BEST_COST] < chain.counters.best_cost:
                        chain.best = best
                chain.counters.load(counters)
                chain.stepper.state.load(schedule)


_BEST_COST = Counters.__slots__.index("best_cost")


def _arguments(chain: ChainState, rng: tuple[int, ...], noise: np.ndarray) -> tuple[Any, ...]:
    store = chain.best if chain.problem.is_move else None
    schedule, counters = chain.stepper.state.dump(), chain.counters.dump()
    return chain.x, store, rng, noise, schedule, counters, chain.problem.extras


def compile_for(chain: ChainState) -> CompiledLoop | None:
    """The compiled loop, or None while the types involved do not allow one.

    They may later, as when a neighbor has turned a start of ints into floats.
    """
    problem, addresses = chain.problem, generator_addresses(chain.rng)
    try:
        kinds = tuple(map(numba.typeof, _arguments(chain, addresses, np.empty(1))))
    except (ValueError, TypeError):
        return None
    state, store, _, _, _, _, (first_extras, second_extras) = kinds
    first, second = (f if is_numba_function(f) else compile_portable(f) for f in problem.functions)
    if problem.is_move:
        proposal = _returned(first, state, GENERATOR, *first_extras)
        is_pair = isinstance(proposal, types.BaseTuple) and len(proposal) == 2
        fits = state == store and is_pair and _is_cost(proposal[1])
    else:
        if problem.rng_passing == "not":
            second = _ignoring_rng(second)
        fits = _returned(second, state, GENERATOR, *second_extras) == state
        fits = fits and _is_cost(_returned(first, state, *first_extras))
    if not (fits and is_copyable(state)):
        return None
    if chain.copies_each_step:
        second = _careful(second)
    schedule = chain.stepper
    block = _block(problem.is_move, first, second, schedule.step, schedule.state.__slots__)
    return CompiledLoop(block.compile(kinds), addresses)


def _returned(function: Any, *kinds: Any) -> Any:
    signature = function.typingctx.resolve_function_type(numba.typeof(function), kinds, {})
    return None if signature is None else signature.return_type


def _is_cost(kind: Any) -> bool:
    return isinstance(kind, types.Integer | types.Float | types.Boolean | types.Array)


@lru_cache
def _ignoring_rng(neighbor: Function) -> Function:
    return inline(ignoring_rng(neighbor))


@lru_cache
def _careful(neighbor: Function) -> Function:
    return inline(careful(neighbor, copy_state))


@inline
def _keep_in_list(store: list[Any], x: Any) -> None:
    store[0] = copy_state(x)


@lru_cache
def _block(
    is_move: bool, first: Function, second: Function, step: Function, fields: tuple[str, ...]
) -> Any:
    schedule_record, schedule_floats = record_converters(fields)
    counters_record, counters_floats = record_converters(Counters.__slots__)
    make_loop, keep = (move_loop, copy_into) if is_move else (neighbor_loop, _keep_in_list)
    loop = inline(make_loop(first, second, compile_portable(step), keep, False))

    def move_block(x, store, rng, noise, schedule, counters, extras):  # type: ignore[no-untyped-def]
        s, t = schedule_record(schedule), counters_record(counters)
        loop(borrow(x), borrow(store), generator_at(rng), borrow(noise), s, t, borrow(extras))
        return None, None, schedule_floats(s), counters_floats(t)

    def neighbor_block(x, _, rng, noise, schedule, counters, extras):  # type: ignore[no-untyped-def]
        s, t = schedule_record(schedule), counters_record(counters)
        store = [x]
        x = loop(x, store, generator_at(rng), borrow(noise), s, t, (borrow(extras[0]), extras[1]))
        return x, store[0], schedule_floats(s), counters_floats(t)

    # Without the GIL, chains in threads run side by side.
    return numba.njit(nogil=True, no_cfunc_wrapper=True)(move_block if is_move else neighbor_block)
