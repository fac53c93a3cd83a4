"""What a strategy works with: one step of the plan, and what is remembered between steps."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .box import Box
from .curvature import new_curvature
from .descent import descend
from .evaluator import Best, Evaluator
from .problem import VectorProblem
from .search import MarkovChain, Point, Search, evaluate
from .slsqp import MAX_SLSQP_SIZE, descend_constrained

_DESCENT_SHARE, _DESCENT_PER_VARIABLE = 0.1, 200


class Descents(NamedTuple):
    """A front end's say in the descents."""

    method: Callable[[Evaluator, Point], None] | None = None  # in place of our own
    around: Callable[[], AbstractContextManager[None]] = nullcontext  # encloses each one
    counts_differences: bool = False  # whether njev is told when the user gave no gradient


@dataclass
class Memory:
    """All that is carried from one step to the next. It is plain data."""

    opened: bool = False
    separable: bool = False
    notes: dict[str, int] = field(default_factory=dict)  # strategies' own, each under its name
    spent: dict[str, int] = field(default_factory=dict)  # calls, by strategy
    tried_at: dict[str, np.ndarray] = field(default_factory=dict)
    curvature: np.ndarray | None = None  # the inverse Hessian near the best point
    penalty: float = 0.0
    highest_penalty: float = 0.0
    tuning: dict[str, Any] = field(default_factory=dict)


class Step:
    """Begins at the run's best point, and keeps `best` up to date with what its searches find."""

    def __init__(
        self,
        problem: VectorProblem,
        evaluator: Evaluator,
        box: Box,
        schedule: Any,
        rng: np.random.Generator,
        descents: Descents,
        memory: Memory,
        best: Best,
    ) -> None:
        self.evaluator, self.box, self.rng, self.memory = evaluator, box, rng, memory
        self._schedule, self._descents = schedule, descents
        self._descends = problem.polish and not box.integral.all()
        box.follow(best.x)
        penalty = memory.penalty * best.violation if best.violation < math.inf else math.inf
        self.best = Point(best.x, best.cost + penalty)
        self.converged = False  # whether a descent has run to its end at `best`

    def run(self, search: Search, calls: float, start: Point | None = None) -> Point:
        """Let `search` make up to `calls` calls. Return the lowest of its points and `start`."""
        start = start or Point(self.best.x, math.inf)
        found, _ = self.evaluator.run(search, calls, start, self.memory.penalty)
        if found.cost < self.best.cost:
            self.best, self.converged = found, False
        return found

    def evaluate(self, x: np.ndarray) -> Point:
        return self.run(evaluate(x), 1, Point(x, math.inf))

    def anneal(self, search: Search, calls: float) -> Point:
        """As `run`, for a search that starts a chain."""
        found = self.run(search, calls)
        self.memory.tuning = dict(getattr(self._schedule, "tuning", {})) or self.memory.tuning
        return found

    def start_chain(self, cost: float, length: int) -> MarkovChain:
        chain = MarkovChain(self._schedule, cost, length)
        self.evaluator.follow(chain)
        return chain

    def can_descend(self, calls: float = math.inf) -> bool:
        """Whether descents are allowed, and there are calls enough for a gradient and a step."""
        needed = 1 if self.evaluator.has_gradient else self.box.size + 1
        return self._descends and min(calls, self.evaluator.calls_left) >= needed

    def descend(self, start: Point, calls: float | None = None) -> None:
        """Walk downhill, by default with the calls that are usual after a search."""
        evaluator, box, method = self.evaluator, self.box, self._descents.method
        if calls is None:
            calls = max(_DESCENT_SHARE * evaluator.total, _DESCENT_PER_VARIABLE * box.size)
        if not self.can_descend(calls) or start.cost == math.inf:
            return
        rival, curvature = min(self.best.cost, start.cost), new_curvature(box.size)
        terms = calls, start, self.memory.penalty
        with self._descents.around():
            if method:
                found, finished = evaluator.run_method(lambda: method(evaluator, start), *terms)
            elif evaluator.ranges and box.size <= MAX_SLSQP_SIZE:
                found, finished = evaluator.run_method(
                    lambda: descend_constrained(evaluator, box, start.x), *terms
                )
            else:
                search = descend(evaluator, box, start, rival, curvature)
                found, finished = evaluator.run(search, *terms)
        if found.cost < self.best.cost:
            self.best = found
        if found.cost <= self.best.cost:
            self.memory.curvature, self.converged = curvature.matrix, finished
