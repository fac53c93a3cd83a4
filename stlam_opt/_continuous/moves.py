"""The moves that the plan chooses among. Each explores, and most then descend."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .annealing import anneal_in_turn, anneal_together
from .constrained import MAX_SLSQP_SIZE, descend_constrained
from .curvature import new_curvature
from .descent import descend
from .objective import Objective, PenalisedObjective, Point
from .shape import Shape
from .sweep import Sweep

Descent = Callable[[Objective, Point], None]

_HOP_DECADES = (-2.0, -0.7)
_MOST_CANDIDATES = 40
_WIDE_STEP, _CLOSE_STEP = 0.25, 1e-3  # in units of scale
_BLOCKS_TO_SETTLE, _BLOCKS_PER_VARIABLE = 60, 12
_MOST_BLOCK_NUMBERS = 2**18
_GROWTH, _FEWEST_BLOCKS = 1.5, 40  # a later round has larger blocks, if it still gets this many


class Moves:
    """Moves of one step of the plan, which begins at `best` and keeps it up to date.

    `calls` is a move's allowance. The descent that follows it may take `after` more.
    """

    def __init__(
        self,
        objective: Objective,
        schedule: Any,
        rng: np.random.Generator,
        best: Point,
        curvature: np.ndarray | None,
        descent: Descent | bool,
        after: float,
    ) -> None:
        self._objective, self._schedule, self._rng = objective, schedule, rng
        self._box, self._descent, self._after = objective.box, descent, after
        self._least_block = min(4 + int(3 * math.log(self._box.size)), 20)
        self.best = best
        self.curvature = curvature  # the inverse Hessian near `best`, if a descent built one
        self.converged = False  # whether a descent has run to its end at `best`
        self.tuning: dict[str, Any] = {}

    def look_around(self, trials: int) -> tuple[np.ndarray, bool]:
        """Sample the box. Return the costs, and whether they look like a sum over variables.

        For such a sum, two points cost as much together as after swapping some variables.
        """
        start, box, rng = self.best, self._box, self._rng
        costs = np.full((trials, 3), math.inf)

        def sample() -> None:
            for row in costs:
                other = box.sample(rng, start.x)
                swapped = rng.permutation(box.size) % 2 == 0
                mixed = np.where(swapped, start.x, other), np.where(swapped, other, start.x)
                row[:] = self._objective.costs(np.array([other, *mixed]))

        self._run(sample, 3 * trials)
        other, first, second = costs.T
        gaps = abs(start.cost + other - first - second) / (abs(first - other) + abs(second - other))
        return costs.ravel(), bool(gaps.max() < 1e-6)

    def widen(self, calls: float) -> None:
        """Lengthen the scale of each open variable until the cost notices a step of that length."""
        (x, cost), box = self.best, self._box

        def probe() -> None:
            unnoticed, scale = np.flatnonzero(~box.closed), box.least_scale.copy()
            for _ in range(8):
                if not unnoticed.size:
                    return
                up, down = box.clip(x + scale / 4), box.clip(x - scale / 4)
                moved = np.where(up - x >= x - down, up, down)[unnoticed]
                change = abs(self._objective.vary(x, unnoticed, moved) - cost)
                noticed = change > 1e-6 * abs(cost)
                box.stretch(unnoticed[noticed], scale)
                unnoticed = unnoticed[~noticed]
                scale *= 100

        self._run(probe, calls)

    def can_descend(self, calls: float = math.inf) -> bool:
        """Whether descents are allowed, and there are calls enough for a gradient and a step."""
        needed = 1 if self._objective.has_gradient else self._box.size + 1
        return self._descent is not False and min(calls, self._objective.calls_left) >= needed

    def descend(self, start: Point, calls: float) -> None:
        objective, size = self._objective, self._box.size
        if not self.can_descend(calls) or start.cost == math.inf:
            return
        rival, curvature = min(self.best.cost, start.cost), new_curvature(size)

        def walk() -> None:
            if callable(self._descent):
                self._descent(objective, start)
            elif isinstance(objective, PenalisedObjective) and size <= MAX_SLSQP_SIZE:
                descend_constrained(objective, start.x)
            else:
                descend(objective, start, rival, curvature)

        with objective.descending():
            found = self._run(walk, calls, start)
        if found.cost <= self.best.cost:
            self.curvature = curvature.matrix
            self.converged = objective.finished

    def restart(self, calls: float) -> None:
        """Descend from the lowest of a few random points."""
        count = min(self._box.size + 2, _MOST_CANDIDATES)
        points = np.array([self._box.sample(self._rng, self.best.x) for _ in range(count)])
        self.descend(self._run(lambda: self._objective.costs(points), count), calls)

    def hop(self, calls: float) -> None:
        """Descend from the best point after a jolt to all variables, or a new draw of a few."""
        box, rng, x = self._box, self._rng, self.best.x.copy()
        if rng.random() < 0.5:
            step = rng.standard_normal(box.size) * 10 ** rng.uniform(*_HOP_DECADES)
            x = box.reflect(x + step * box.scale)
        else:
            chosen = rng.integers(box.size, size=rng.integers(1, 4))
            x[chosen] = box.sample(rng, x)[chosen]
        self.descend(self._evaluate(x), calls)

    def sweep(self, calls: float, is_separable: bool, density: int) -> bool:
        """Scan along each variable from the best point. Say if any of those lines is rugged."""
        start, scans = self.best, Sweep(self._objective, self._rng, density)
        found = self._run(lambda: scans.run(start, is_separable), calls, start)
        if found.cost < start.cost:
            self.descend(found, self._after)
        return scans.met_rugged_line

    def anneal_in_turn(self, calls: float) -> None:
        """Anneal from the best point, one variable at a time."""
        self.descend(self._anneal(anneal_in_turn, calls, self.best), self._after)

    def anneal_together(self, calls: float, last_block: int) -> int:
        """Anneal from a random point, in the largest blocks that can settle; return their size."""
        size = self._box.size
        settling = calls / (_BLOCKS_TO_SETTLE + _BLOCKS_PER_VARIABLE * size)
        grown = min(_GROWTH * last_block, calls / _FEWEST_BLOCKS)
        block = max(self._least_block, int(min(max(settling, grown), _MOST_BLOCK_NUMBERS / size)))
        start = self._evaluate(self._box.sample(self._rng, self.best.x))
        shape = Shape(self._box.scale, block, _WIDE_STEP)
        found = self._anneal(anneal_together, calls, start, shape, self.best.cost)
        self.descend(found, self._after)
        return block

    def refine(self, calls: float) -> None:
        """Anneal closely about the best point, where kinks, steps or noise stop a descent."""
        shape = Shape(self._box.scale, self._least_block, _CLOSE_STEP, self.curvature)
        self._anneal(anneal_together, calls, self.best, shape, self.best.cost)

    def _anneal(self, chain: Callable[..., None], calls: float, *details: Any) -> Point:
        found = self._run(
            lambda: chain(self._objective, self._schedule, self._rng, *details), calls
        )
        self.tuning = dict(getattr(self._schedule, "tuning", {}))
        return found

    def _evaluate(self, x: np.ndarray) -> Point:
        return self._run(lambda: self._objective.cost(x), 1, Point(x, math.inf))

    def _run(self, move: Callable[[], object], calls: float, start: Point | None = None) -> Point:
        found = self._objective.run(move, calls, start or Point(self.best.x, math.inf))
        if found.cost < self.best.cost:
            self.best, self.converged = found, False
        return found
