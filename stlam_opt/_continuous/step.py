"""What a strategy works with: one step of the plan."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .box import Box
from .descent import Descent
from .evaluator import Evaluator
from .memory import Memory
from .problem import VectorProblem
from .record import Best
from .search import Ask, MarkovChain, Method, Point, Search, evaluate
from .slsqp import MAX_SLSQP_SIZE, descend_constrained

# A descent's usual limit. With many variables it would be the whole run, and so is less.
_CALLS_PER_VARIABLE, _SHARE, _FEW_CALLS = 400, 0.2, 5000
_CUT_SHORT, _NEARBY = "unfinished descent", 1e-2  # one from near its end inherits its curvature


class Descents(NamedTuple):
    """A front end's say in the descents."""

    method: Callable[[Evaluator, Point, Ask], None] | None = None  # in place of our own
    around: Callable[[], AbstractContextManager[None]] = nullcontext  # encloses each one
    counts_differences: bool = False  # whether njev is told when the user gave no gradient


class Step:
    """Begins at the run's best point, and keeps `best` up to date with what its searches find.

    Points are in the coordinates of `box`, which the plan may change before a strategy runs.
    """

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
        self.evaluator, self.rng, self.memory = evaluator, rng, memory
        self.box = self._plain_box = box
        self._schedule, self._descents = schedule, descents
        self._descends = problem.polish and (box.strided | ~box.integral).any()
        box.follow(best.x)
        self.best = Point(best.x, self.price(best))
        self.converged = False  # whether a descent has run to its end at `best`

    @property
    def is_linear(self) -> bool:
        return self.box is self._plain_box

    @property
    def curvature(self) -> np.ndarray | None:
        """The inverse Hessian near the best point, in units of scale, if a descent built one."""
        return self.memory.curvature if self.is_linear else None

    def price(self, best: Best | None) -> float:
        """The cost with its penalty."""
        if best is None or best.violation == math.inf:
            return math.inf
        return best.cost + self.memory.penalty * best.violation

    def change_box(self, box: Box) -> None:
        self.box = box
        self.best = self.best._replace(x=box.from_plain(self.best.x))

    def is_near(self, x: np.ndarray, name: str, distance: float) -> bool:
        """Whether `x` is within `distance`, in units of scale, of where `name` was last tried."""
        before, box = self.memory.tried_at.get(name), self.box
        return (
            before is not None
            and not (abs(x - box.from_plain(before)) > distance * box.scale).any()
        )

    def run(self, search: Search, calls: float, start: Point | None = None) -> Point:
        """Let `search` make up to `calls` calls. Return the lowest of its points and `start`."""
        start = start or Point(self.best.x, math.inf)
        found, _ = self.evaluator.run(search, self.box, calls, start, self.memory.penalty)
        if found.cost < self.best.cost:
            self.best, self.converged = found, False
        return found

    def ask(self, question: Search, calls: float) -> bool:
        """What `question` returns, or False if the calls run out first."""
        answer = False

        def search() -> Search:
            nonlocal answer
            answer = yield from question

        self.run(search(), calls)
        return answer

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
        self.memory.has_annealed = True
        return chain

    def can_descend(self, calls: float = math.inf) -> bool:
        """Whether descents are allowed, and there are calls enough for a gradient and a step."""
        needed = 1 if self.evaluator.has_gradient else self.box.size + 1
        # Our own differences mean nothing in noise.
        is_blind = self.memory.noisy and not (self.evaluator.has_gradient or self._descents.method)
        return self._descends and not is_blind and min(calls, self.evaluator.calls_left) >= needed

    def descend(
        self, start: Point, calls: float | None = None, lengths: np.ndarray | None = None
    ) -> None:
        """Walk downhill, by default with the calls that are usual after a search.

        Steps are measured in `lengths`, by default the scale of the box.
        """
        evaluator, box = self.evaluator, self.box
        if calls is None:
            most = max(_SHARE * evaluator.position[1], _FEW_CALLS)
            calls = min(_CALLS_PER_VARIABLE * box.size, most)
        if not self.can_descend(calls) or start.cost == math.inf:
            return
        box = box if lengths is None else box.rescaled(lengths)
        if box.strided.any():
            start = self._walk(box, start, calls, strides=True)
        if not box.integral.all():  # the reals settle only once the integers are still
            self._walk(box, start, calls, strides=False)

    def _walk(self, box: Box, start: Point, calls: float, strides: bool) -> Point:
        evaluator = self.evaluator
        units = box.scale / self.box.scale
        earlier = self.curvature if self.is_near(start.x, _CUT_SHORT, _NEARBY) else None
        curvature = None if earlier is None or strides else earlier / units / units[:, None]
        descent = Descent(evaluator, box, self.rng, curvature, strides)
        search: Search | Method
        if self._descents.method:
            box, start = self._plain_box, start._replace(x=box.to_plain(start.x))
            search = partial(self._descents.method, evaluator, start)
        elif evaluator.ranges and box.size <= MAX_SLSQP_SIZE and not strides:
            search = partial(descend_constrained, evaluator, box, start.x)
        else:
            search = descent.walk(start, min(self.best.cost, start.cost), self.memory.typical_cost)
        with self._descents.around():
            found, finished = evaluator.run(search, box, calls, start, self.memory.penalty)
        if found.cost < self.best.cost:
            self.best = found
            if self._descents.method:
                self.best = found._replace(x=self.box.from_plain(found.x))
        if found.cost <= self.best.cost:
            self.converged, self.memory.curvature = finished, None
            self.memory.tried_at.pop(_CUT_SHORT, None)
            if not finished:
                self.memory.tried_at[_CUT_SHORT] = self.box.to_plain(self.best.x)
            if (matrix := descent.inverse_hessian) is not None and self.is_linear:
                self.memory.curvature = matrix * units * units[:, None]
        return found
