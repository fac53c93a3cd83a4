"""Which strategy comes next, and how many calls it gets.

A run opens with a descent, shares its middle among the strategies, and ends by polishing.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .box import Box
from .evaluator import Evaluator
from .search import Point, evaluate
from .step import Step
from .strategies import anneal_in_turn, anneal_together, hop, opening, refine, restart, sweep


class Strategy(NamedTuple):
    """A row of the plan. Its three numbers are shares of the run's length."""

    run: Callable[[Step, float], None]
    share: float  # of the calls, relative to the other strategies
    wait: float  # counted as already spent, so that cheap strategies go first
    longest: float  # for one go
    only_descends: bool = False
    once_per_point: bool = False  # it is not worth repeating until the best point has shifted


STRATEGIES = {
    "sweep": Strategy(sweep.run, 0.05, 0.0, 0.5, once_per_point=True),
    "restart": Strategy(restart.run, 0.2, 0.0, 0.2, only_descends=True),
    "hop": Strategy(hop.run, 0.12, 0.0, 0.2, only_descends=True),
    "anneal_together": Strategy(anneal_together.run, 0.55, 0.0, 0.6),
    "anneal_in_turn": Strategy(anneal_in_turn.run, 0.1, 0.02, 0.1),
    "refine": Strategy(refine.run, 0.05, 0.02, 0.2, once_per_point=True),
}
_SEPARABLE_SWEEP = Strategy(sweep.run, 1.0, -0.6, 0.6)
_POLISHING_SHARE = 0.08
_SHIFT = 1e-3  # in units of scale


def seek_start(evaluator: Evaluator, box: Box, rng: np.random.Generator, is_first: bool) -> None:
    x = box.x0
    if x is None:
        x = box.sample(rng, box.lower)
    elif not is_first:
        # Where there are no bounds, the cost may be defined only far from x0.
        near = box.sample(rng, x)
        x = np.where(box.closed, near, box.clip(x + (near - x) / rng.random() ** 3))
    evaluator.run(evaluate(x), 1, Point(x, math.inf), 0.0)


def advance(step: Step) -> None:
    """Take the next step of a run that has a finite cost."""
    start, name = step.best, None
    middle_left = 1 - _POLISHING_SHARE - step.evaluator.progress
    if not step.memory.opened:
        opening.run(step, step.evaluator.total)
    elif middle_left > 0:
        name = _explore(step, middle_left * step.evaluator.total + 1)
    elif _is_untried(step, "descend", 0.0) and step.can_descend():
        step.descend(start, math.inf)
    else:
        name = "refine" if _is_untried(step, "refine") else "anneal_in_turn"
        STRATEGIES[name].run(step, math.inf)
    if name == "refine" and step.best.cost < start.cost - 1e-9 * abs(start.cost):
        name = None  # it may have more to give
    _remember(step, name)


def finish(step: Step) -> None:
    """Descend with all calls that are left, unless that has been done."""
    if _is_untried(step, "descend", 0.0):
        step.descend(step.best, math.inf)


def _explore(step: Step, room: float) -> str:
    """Run the strategy that is furthest behind its share, and return its name."""
    spent, total = step.memory.spent, step.evaluator.total
    rows = STRATEGIES | ({"sweep": _SEPARABLE_SWEEP} if step.memory.separable else {})
    leads = {
        name: (spent.get(name, 0) / total + row.wait) / row.share
        for name, row in rows.items()
        if (not row.once_per_point or _is_untried(step, name))
        and (not row.only_descends or step.can_descend(min(room, row.longest * total)))
    }
    name = min(leads, key=leads.__getitem__)
    rows[name].run(step, min(room, rows[name].longest * total, step.evaluator.longest_search))
    spent[name] = spent.get(name, 0) + step.evaluator.calls_in_step
    return name


def _is_untried(step: Step, name: str, shift: float = _SHIFT) -> bool:
    before = step.memory.tried_at.get(name)
    return before is None or bool((abs(step.best.x - before) > shift * step.box.scale).any())


def _remember(step: Step, tried: str | None) -> None:
    memory, best = step.memory, step.evaluator.best
    assert best
    if step.converged:
        memory.tried_at["descend"] = best.x
    if tried:
        memory.tried_at[tried] = best.x
    # Raise the price of violations while breaking a constraint still pays.
    if best.violation or step.best.cost < best.cost - 1e-9 * abs(best.cost):
        memory.penalty = min(3 * memory.penalty, memory.highest_penalty)
