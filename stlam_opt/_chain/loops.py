"""The two annealing loops, written once for CPython and Numba.

Each takes one step for each of the ``variates`` and returns the current state. ``keep(store, x)``
puts away a best state. ``has_no_args`` says that no function has extra arguments: CPython calls
much faster without a star, and Numba drops the unused branch. In Numba a tuple has no identity.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .._common.aliases import Function, State
from .._common.inputs.arguments import as_cost
from .._portable import Fields
from ..schedules._base import StepState

Extras = tuple[tuple[object, ...], tuple[object, ...]]  # the last arguments of two functions
_RETURNED_NONE = "neighbor must return the new state, got None. If it changes x in place, return x."


@dataclass(slots=True)
class Counters(Fields):
    cost: float = 0.0
    best_cost: float = 0.0
    steps: float = 0.0
    accepted: float = 0.0  # 1 if the last step was
    halt_at: float = 0.0  # a new best at or below this cost ends the block
    at_best: float = 0.0  # 1 while a Move's live state is the only copy of the best
    changed_in_place: float = 0.0  # 1 if the neighbor was just caught changing its argument


def neighbor_loop(
    fun: Function,
    neighbor: Function,
    step: Function,
    keep: Function,
    has_no_args: bool,
    has_identity: bool = True,
) -> Function:
    def loop(
        x: State,
        store: object,
        rng: np.random.Generator,
        variates: Iterable[float],
        schedule: StepState,
        counters: Counters,
        args: Extras,
    ) -> State:
        fun_args, neighbor_args = args
        cost, accepted = counters.cost, False
        for variate in variates:
            candidate = neighbor(x, rng) if has_no_args else neighbor(x, rng, *neighbor_args)
            if candidate is None:
                raise TypeError(_RETURNED_NONE)
            new_cost = as_cost(fun(candidate) if has_no_args else fun(candidate, *fun_args))
            counters.steps += 1.0
            accepted = step(schedule, cost, new_cost, variate)
            if has_identity and candidate is x and new_cost != cost:
                counters.changed_in_place = 1.0
                cost, accepted = new_cost, True  # the old state is gone
                break
            if accepted:
                x, cost = candidate, new_cost
            if new_cost < counters.best_cost:
                keep(store, candidate)
                counters.best_cost = new_cost
                if new_cost <= counters.halt_at:
                    break
        counters.cost, counters.accepted = cost, 1.0 if accepted else 0.0
        return x

    return loop


def move_loop(
    propose: Function, apply: Function, step: Function, keep: Function, has_no_args: bool
) -> Function:
    def loop(
        x: State,
        store: object,
        rng: np.random.Generator,
        variates: Iterable[float],
        schedule: StepState,
        counters: Counters,
        args: Extras,
    ) -> State:
        propose_args, apply_args = args
        cost, accepted = counters.cost, False
        for variate in variates:
            change, difference = propose(x, rng) if has_no_args else propose(x, rng, *propose_args)
            new_cost = cost + as_cost(difference, "propose must return, as cost_difference,")
            counters.steps += 1.0
            accepted = step(schedule, cost, new_cost, variate)
            if accepted:
                stays_best = counters.at_best and new_cost <= cost
                if counters.at_best and not stays_best:
                    keep(store, x)
                counters.at_best = 0.0  # Ctrl-C must not hand out a half-changed state
                apply(x, change) if has_no_args else apply(x, change, *apply_args)
                cost = new_cost
                if cost < counters.best_cost:
                    counters.best_cost, counters.at_best = cost, 1.0
                    if cost <= counters.halt_at:
                        break
                elif stays_best:
                    counters.at_best = 1.0
        counters.cost, counters.accepted = cost, 1.0 if accepted else 0.0
        return x

    return loop
