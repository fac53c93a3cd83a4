"""What a strategy works with: one turn of the plan."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..._common.aliases import Snapshot
from ..._common.limits.ledger import Ledger
from ..._common.reports.scored import Scored
from ...schedules._base import BlockSchedule, UserSchedule
from ..evaluation.acceptor import Acceptor
from ..evaluation.evaluator import Evaluator, Found, Terms
from ..evaluation.requests import Ask, Method, Point, Search, evaluate
from ..evaluation.tally import Tally
from ..problem import Box
from ..problem.constraints import with_penalty
from .state import Landscape, Progress


class LocalSearchHooks(NamedTuple):
    """Hooks that let `dual_annealing` replace the local minimizer, and hear of each descent."""

    method: Callable[[Tally, Point, Ask], None] | None = None
    around: Callable[[], AbstractContextManager[None]] = nullcontext
    counts_differences: bool = False  # whether njev is told when the user gave no gradient


@dataclass
class Turn:
    """Begins at the run's best point, and keeps `best` up to date with what its searches find.

    Points are in the coordinates of `box`, which is `plain_box` or a logarithmic view of it.
    """

    ledger: Ledger
    evaluator: Evaluator
    plain_box: Box
    schedule: BlockSchedule
    rng: np.random.Generator
    hooks: LocalSearchHooks | None  # None if descents are not allowed
    landscape: Landscape
    progress: Progress
    calls_made: int  # before the turn
    total: int  # the calls of the whole run, as far as they can be told

    # What the plan tells the strategy.
    calls: float = math.inf  # for this turn
    descent_calls: float = math.inf  # for each descent in it
    budget: float = math.inf  # the calls that are left up to the horizon
    is_scarce: bool = False  # the run has too few calls to spend them on differences
    may_pause: bool = False  # whether a descent may leave its last digits to a later one
    is_polishing: bool = False  # a descent is after the last digits of the best point

    # What the strategy leaves for the plan.
    saved: Any = None  # it gets this back at its next turn
    is_paused: bool = False  # in the middle of a search
    has_settled: bool = False  # a search has ended in a descent
    paid_calls: int = 0  # of descents that found a new best

    box: Box = field(init=False)
    best: Point = field(init=False)

    def begin_at(self, incumbent: Scored | None) -> None:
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

    @property
    def has_guide(self) -> bool:
        """Whether a descent has more to follow than the costs."""
        return self.evaluator.has_gradient or bool(self.evaluator.constraints)

    @property
    def has_model(self) -> bool:
        """Whether descents follow a model of the cost."""
        return self.is_scarce and not (self.has_guide or self.is_polishing)

    @property
    def noise(self) -> float:
        """As a share of what there was to gain. It is 0 until two calls at a point differ."""
        return (self.ledger.noise.known_deviation or self.landscape.jitter) / self.landscape.to_gain

    @property
    def decades_above_noise(self) -> float:
        """How far random costs differ by more than the noise, taken as 2 to 12 powers of ten."""
        ratio = np.divide(self.landscape.spread, self.ledger.noise.known_deviation)
        return float(np.clip(np.log10(ratio), 2, 12))

    def with_penalty(self, point: Scored) -> float:
        return with_penalty(point.cost, point.violation, self.landscape.penalty)

    def run(
        self,
        search: Search | Method,
        calls: float = math.inf,
        start: Point | None = None,
        box: Box | None = None,
        if_leading: float = 0,
        *,
        keep: int = 0,
        penalty: float | None = None,
    ) -> Found:
        """Let `search` make `calls` calls, or once it has found a new best `if_leading` calls.

        Only such searches may draw on the ledger's overdraft. It leaves `keep` of the run's calls.
        `box` may only be the plain one, and `penalty` takes the place of the landscape's.
        """
        left = max(self.calls_left - keep + (self.ledger.overdraft if if_leading else 0), 0)
        calls, if_leading = (int(min(max(n, 1), left)) for n in (calls, if_leading or calls))
        penalty = self.landscape.penalty if penalty is None else penalty
        terms = Terms(calls, if_leading, self.best.cost, penalty)
        start = start or Point(self.best.x, math.inf)
        found = self.evaluator.run(search, box or self.box, terms, start)
        if found.lowest.cost < self.best.cost:
            x, cost = found.lowest
            self.best = Point(self.box.from_plain(x) if box else x, cost)
        return found

    def evaluate(self, x: np.ndarray) -> Point:
        return self.run(evaluate(x), 1, Point(x, math.inf)).lowest

    def start_annealing(
        self, cost: float, steps: int, length: int, saved: Snapshot | None = None
    ) -> Acceptor:
        """For `steps` of its whole `length`. A user's schedule cannot pause, and starts afresh."""
        length = steps if isinstance(self.schedule, UserSchedule) else max(length, 1)
        acceptor = self.evaluator.tally.acceptor = Acceptor(self.schedule, cost, length, saved)
        return acceptor

    def anneal(self, search: Search) -> Found:
        """As `run`, for a search that calls `start_annealing`."""
        found = self.run(search)
        self.progress.tuning = dict(self.schedule.tuning) or self.progress.tuning
        return found
