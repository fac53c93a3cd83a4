"""The two annealing loops, written once for CPython and Numba.

Each takes one step per variate in ``noise`` and returns the current state. ``keep(store, x)``
puts away a best state. ``bare`` says that no function has extra arguments: CPython calls
much faster without a star, and Numba drops the unused branch. In Numba a tuple has no identity.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .._common.inputs import as_cost
from .._portable import Fields

Function = Callable[..., Any]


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
    bare: bool,
    has_identity: bool = True,
) -> Function:
    def loop(
        x: Any, store: Any, rng: Any, noise: Any, schedule: Any, counters: Counters, args: Any
    ) -> Any:
        fun_args, neighbor_args = args
        cost, accepted = counters.cost, False
        for variate in noise:
            candidate = neighbor(x, rng) if bare else neighbor(x, rng, *neighbor_args)
            if candidate is None:
                raise TypeError("neighbor must return the new state, got None")
            new_cost = as_cost(fun(candidate) if bare else fun(candidate, *fun_args))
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
    propose: Function, apply: Function, step: Function, keep: Function, bare: bool
) -> Function:
    def loop(
        x: Any, store: Any, rng: Any, noise: Any, schedule: Any, counters: Counters, args: Any
    ) -> Any:
        propose_args, apply_args = args
        cost, accepted = counters.cost, False
        for variate in noise:
            change, difference = propose(x, rng) if bare else propose(x, rng, *propose_args)
            new_cost = cost + as_cost(difference, "propose must return, as cost_difference,")
            counters.steps += 1.0
            accepted = step(schedule, cost, new_cost, variate)
            if accepted:
                stays_best = counters.at_best and new_cost <= cost
                if counters.at_best and not stays_best:
                    keep(store, x)
                counters.at_best = 0.0  # Ctrl-C must not hand out a half-changed state
                apply(x, change) if bare else apply(x, change, *apply_args)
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


def careful(neighbor: Function, copy: Function, has_identity: bool = True) -> Function:
    """Wrap a neighbor that changes its argument, or reuses the state it returned."""

    def careful_neighbor(x: Any, rng: Any, *data: Any) -> Any:
        scratch = copy(x)
        candidate = neighbor(scratch, rng, *data)
        return candidate if has_identity and candidate is scratch else copy(candidate)

    return careful_neighbor
