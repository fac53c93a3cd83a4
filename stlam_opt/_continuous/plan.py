"""Which move comes next, and how many calls it gets."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .budget import Budget
from .constraints import typical_spread
from .ledger import Best
from .moves import Descent, Moves
from .objective import Objective, Point


class Turn(NamedTuple):
    """A move's claim on the run. All three are shares of its length."""

    share: float  # of the calls, relative to the other moves
    wait: float  # counted as already spent, so that cheap moves go first
    longest: float  # for one go


_TURNS = {
    "sweep": Turn(0.05, 0.0, 0.5),
    "restart": Turn(0.2, 0.0, 0.2),
    "hop": Turn(0.12, 0.0, 0.2),
    "anneal_together": Turn(0.55, 0.0, 0.6),
    "anneal_in_turn": Turn(0.1, 0.02, 0.1),
    "refine": Turn(0.05, 0.02, 0.2),
}
_CLOSING_MOVES = ("refine", "anneal_in_turn")
_SEPARABLE_SWEEP = Turn(1.0, -0.6, 0.6)
_DENSITY_GROWTH, _DENSEST = 3, 64
_OPENING_SHARE, _OPENING_PER_VARIABLE = 0.95, 500
_DESCENT_SHARE, _DESCENT_PER_VARIABLE = 0.1, 200
_POLISHING_SHARE = 0.08

# How far the best point must shift, in units of scale, before a move is worth repeating on it.
_NEWS = {"descend": 0.0, "sweep": 1e-3, "refine": 1e-3}


@dataclass
class Memory:
    """All that the plan carries from one step to the next. It is plain data."""

    opened: bool = False
    separable: bool = False
    sweeps: int = 0
    block: int = 0
    spent: dict[str, int] = field(default_factory=dict)  # calls, by move
    tried_at: dict[str, np.ndarray] = field(default_factory=dict)
    curvature: np.ndarray | None = None
    penalty: float = 0.0
    highest_penalty: float = 0.0
    tuning: dict[str, Any] = field(default_factory=dict)


class Plan:
    """Opens with a descent, shares the middle of the run among the moves, and ends by polishing.

    `descent` is True for our own, False for none, or the user's.
    """

    def __init__(
        self,
        objective: Objective,
        budget: Budget,
        schedule: Any,
        rng: np.random.Generator,
        descent: Descent | bool,
    ) -> None:
        self._objective, self._budget, self._schedule, self._rng = objective, budget, schedule, rng
        self._box = objective.box
        self._descent = False if self._box.integral.all() else descent
        self.memory = Memory()

    def step(self, best: Best | None) -> None:
        """Take one step from `best`, which must be the best point when the step first began."""
        if best is None or not math.isfinite(best.cost) or not self._budget.knows_pace():
            self._seek_start(is_first=best is None)
            return
        moves, progress = self._begin(best), self._budget.progress()
        start, tried = moves.best, None
        if not self.memory.opened:
            self._open(moves)
        elif progress < 1 - _POLISHING_SHARE:
            tried = self._explore(moves, (1 - _POLISHING_SHARE - progress) * self._total + 1)
        elif self._is_untried("descend", moves.best) and moves.can_descend():
            moves.descend(moves.best, math.inf)
        else:
            tried = next(name for name in _CLOSING_MOVES if self._is_untried(name, moves.best))
            getattr(moves, tried)(math.inf)
        if tried == "refine" and moves.best.cost < start.cost - 1e-9 * abs(start.cost):
            tried = None  # it may have more to give
        self._remember(moves, tried)

    def finish(self, best: Best) -> None:
        """Descend from `best` with all calls that are left, unless that has been done."""
        moves = self._begin(best)
        if self._is_untried("descend", moves.best):
            moves.descend(moves.best, math.inf)

    def _seek_start(self, is_first: bool) -> None:
        box, rng, x = self._box, self._rng, self._box.x0
        if x is None:
            x = box.sample(rng, box.lower)
        elif not is_first:
            # Where there are no bounds, the cost may be defined only far from x0.
            near = box.sample(rng, x)
            x = np.where(box.closed, near, box.clip(x + (near - x) / rng.random() ** 3))
        self._objective.run(lambda: self._objective.cost(x), 1, Point(x, math.inf))

    def _begin(self, best: Best) -> Moves:
        self._total = self._budget.total()
        self._objective.penalty = self.memory.penalty
        self._box.follow(best.x)
        start = Point(best.x, self._objective.penalised(best.cost, best.violation))
        return Moves(
            self._objective,
            self._schedule,
            self._rng,
            start,
            self.memory.curvature,
            self._descent,
            after=max(_DESCENT_SHARE * self._total, _DESCENT_PER_VARIABLE * self._box.size),
        )

    def _open(self, moves: Moves) -> None:
        memory, box, start = self.memory, self._box, moves.best
        if not box.closed.all():
            moves.widen(0.1 * self._total)
        costs, memory.separable = moves.look_around(max(1, min(box.size, 12, self._total // 60)))
        memory.opened = True
        if self._objective.is_constrained:
            memory.separable = False
            memory.penalty = 3 * typical_spread(np.append(costs, start.cost))
            memory.highest_penalty = 1e9 * memory.penalty
            moves.best = moves.best._replace(cost=math.inf)  # it was priced without a penalty
        elif not memory.separable or box.x0 is not None:
            moves.descend(
                moves.best if box.x0 is None else start,
                min(_OPENING_SHARE * self._total, _OPENING_PER_VARIABLE * box.size),
            )

    def _explore(self, moves: Moves, room: float) -> str:
        """Make the move that is furthest behind its share, and return its name."""
        memory, total = self.memory, self._total
        turns = dict(_TURNS)
        for name in ("sweep", "refine"):
            if not self._is_untried(name, moves.best):
                del turns[name]
        if memory.separable:
            turns["sweep"] = _SEPARABLE_SWEEP
        if not moves.can_descend(min(room, _TURNS["restart"].longest * total)):
            del turns["restart"], turns["hop"]

        def lead(name: str) -> float:
            return (memory.spent.get(name, 0) / total + turns[name].wait) / turns[name].share

        name = min(turns, key=lead)
        calls = min(room, turns[name].longest * total, self._budget.longest_move)
        if name == "sweep":
            density = min(_DENSITY_GROWTH**memory.sweeps, _DENSEST)
            memory.separable &= moves.sweep(calls, memory.separable, density)
            memory.sweeps += memory.separable
        elif name == "anneal_together":
            memory.block = moves.anneal_together(calls, memory.block)
        else:
            getattr(moves, name)(calls)
        memory.spent[name] = memory.spent.get(name, 0) + self._objective.calls_in_step
        return name

    def _is_untried(self, name: str, best: Point) -> bool:
        before = self.memory.tried_at.get(name)
        return before is None or bool((abs(best.x - before) > _NEWS[name] * self._box.scale).any())

    def _remember(self, moves: Moves, tried: str | None) -> None:
        memory, best = self.memory, self._objective.best
        memory.curvature = moves.curvature
        memory.tuning = moves.tuning or memory.tuning
        if moves.converged:
            memory.tried_at["descend"] = best.x
        if tried in _NEWS:
            memory.tried_at[tried] = best.x
        # Raise the price of violations while breaking a constraint still pays.
        pays = moves.best.cost < best.cost - 1e-9 * abs(best.cost)
        if best.violation or pays:
            memory.penalty = min(3 * memory.penalty, memory.highest_penalty)
