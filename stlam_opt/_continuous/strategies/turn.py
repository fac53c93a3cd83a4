"""What a strategy works with: one turn of the plan."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..._common.aliases import Snapshot
from ...schedules._base import BlockSchedule, Stepper, UserSchedule
from ..evaluation.evaluator import Allowance, Evaluator, Found
from ..evaluation.requests import Ask, Method, Point, Search, evaluate
from ..evaluation.tally import Best, Tally
from ..problem import Box
from ..problem.constraints import with_penalty
from .state import Landscape, Progress


class LocalSearchHooks(NamedTuple):
    """Hooks that let `dual_annealing` replace the local minimizer, and hear of each descent."""

    method: Callable[[Tally, Point, Ask], None] | None = None
    around: Callable[[], AbstractContextManager[None]] = nullcontext
    counts_differences: bool = False  # whether njev is told when the user gave no gradient


class MarkovChain:
    """The cost of an annealing chain's state, which only the schedule can change."""

    def __init__(
        self, schedule: BlockSchedule, cost: float, length: int, saved: Snapshot | None
    ) -> None:
        self._stepper = Stepper(schedule, length)
        if saved is not None:
            self._stepper.restore(saved)
        self.schedule = schedule
        self.cost = cost
        self.accepted = False

    def snapshot(self) -> Snapshot | None:
        return None if isinstance(self.schedule, UserSchedule) else self._stepper.snapshot()

    def offer(self, candidate_cost: float, u: float) -> bool:
        self.accepted = self.schedule.accept(self.cost, candidate_cost, u)
        if self.accepted:
            self.cost = candidate_cost
        return self.accepted


@dataclass
class Turn:
    """Begins at the run's best point, and keeps `best` up to date with what its searches find.

    Points are in the coordinates of `box`, which is `plain_box` or a logarithmic view of it.
    """

    evaluator: Evaluator
    plain_box: Box
    schedule: BlockSchedule
    rng: np.random.Generator
    hooks: LocalSearchHooks | None  # None if descents are not allowed
    landscape: Landscape
    progress: Progress
    calls_made: int  # before the turn
    total: int  # the calls of the whole run, as far as they can be told
    spare_calls: int  # beyond that, for descents

    # What the plan tells the strategy.
    calls: float = math.inf  # for this turn
    descent_calls: float = math.inf  # for each descent in it
    budget: float = math.inf  # the calls that are left up to the horizon
    may_pause: bool = False  # whether a descent may leave its last digits to a later one

    # What the strategy leaves for the plan.
    saved: Any = None  # it gets this back at its next turn
    is_paused: bool = False  # in the middle of a search
    has_settled: bool = False  # a search has ended in a descent
    refund: int = 0  # the calls of descents that found a new best

    box: Box = field(init=False)
    best: Point = field(init=False)

    def begin_at(self, incumbent: Best | None) -> None:
        self.box = self.plain_box
        self.best = Point(self.box.lower, math.inf)
        if incumbent:
            self.box.follow(incumbent.x)
            self.best = Point(incumbent.x, self.with_penalty(incumbent))

    def change_box(self, box: Box) -> None:
        self.box = box
        self.best = self.best._replace(x=box.from_plain(self.best.x))

    @property
    def calls_left(self) -> int:
        return self.total - self.calls_made - self.evaluator.asked

    def with_penalty(self, point: Best) -> float:
        return with_penalty(point.usable_cost, point.violation, self.landscape.penalty)

    def run(
        self,
        search: Search | Method,
        calls: float = math.inf,
        start: Point | None = None,
        box: Box | None = None,
        if_leading: float = 0,
    ) -> Found:
        """Let `search` make `calls` calls, or once it has found a new best `if_leading` calls.

        Only such searches may draw on the spare calls. `box` may only be the plain one.
        """
        left = max(self.calls_left + (self.spare_calls if if_leading else 0), 0)
        calls, if_leading = (int(min(max(n, calls, 1), left)) for n in (calls, if_leading))
        allowance = Allowance(calls, if_leading, self.best.cost)
        start = start or Point(self.best.x, math.inf)
        found = self.evaluator.run(
            search, box or self.box, allowance, start, self.landscape.penalty
        )
        if found.lowest.cost < self.best.cost:
            x, cost = found.lowest
            self.best = Point(self.box.from_plain(x) if box else x, cost)
        return found

    def evaluate(self, x: np.ndarray) -> Point:
        return self.run(evaluate(x), 1, Point(x, math.inf)).lowest

    def start_chain(
        self, cost: float, steps: int, length: int, saved: Snapshot | None = None
    ) -> MarkovChain:
        """For `steps` of its whole `length`. A user's schedule cannot pause, and starts afresh."""
        length = steps if isinstance(self.schedule, UserSchedule) else max(length, 1)
        chain = MarkovChain(self.schedule, cost, length, saved)
        self.evaluator.tally.chain = chain
        return chain

    def anneal(self, search: Search) -> Found:
        """As `run`, for a search that starts a chain."""
        found = self.run(search)
        self.progress.tuning = dict(self.schedule.tuning) or self.progress.tuning
        return found
