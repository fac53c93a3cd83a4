"""The count of calls and the best point, and what the monitor hears of them."""

import math
from math import inf
from time import perf_counter
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._common.aliases import Snapshot
from ..._common.engine import Rank, rank
from ..._common.reports.monitor import Monitor, Status

if TYPE_CHECKING:
    from ..strategies.turn import MarkovChain


class Best(NamedTuple):
    """A point that was evaluated: its free variables, and the cost just as it was returned."""

    x: np.ndarray
    cost: float
    violation: float
    maxcv: float

    @property
    def usable_cost(self) -> float:
        return self.cost if math.isfinite(self.cost) else inf

    @property
    def feasible_cost(self) -> float:
        return inf if self.violation else self.usable_cost

    def rank(self) -> Rank:
        return rank(self.usable_cost, self.maxcv, not self.violation)

    def rank_without_units(self) -> Rank:
        return rank(self.usable_cost, self.violation, False)


class Tally:
    """`best` is the result. Searches start from `incumbent`, which differs from it only while no
    point is feasible: it is then the closest in each constraint's own scale, and not by maxcv.
    """

    def __init__(self) -> None:
        self.nfev = self.njev = 0
        self.best: Best | None = None
        self.incumbent: Best | None = None
        self.is_level = True  # every finite cost has been the same
        self.leader: Best | None = None  # under noise: the result, whose cost is an estimate
        self.is_noisy = False  # then no single call is news
        self.chain: MarkovChain | None = None  # the one that the history shows
        # A call needs only counting if it costs at least `floor`, and comes before `quiet_until`.
        self.floor = inf
        self.quiet_until = 0.0

    def report_to(self, monitor: Monitor) -> None:
        self.monitor = monitor
        self._next_check = 0
        self.quiet_until = 0
        if monitor.patience and self.best and not self.is_noisy:
            monitor.patience.note(self.nfev, self.best.rank())

    def keep(self, point: Best) -> bool:
        """Count a call. Say whether it is a new best that is feasible."""
        if self.best is None or self.incumbent is None:
            self.best = self.incumbent = point
        elif point.usable_cost < inf and self.best.usable_cost < inf:
            self.is_level = self.is_level and point.cost == self.best.cost
        if point.rank_without_units() < self.incumbent.rank_without_units():
            self.incumbent = point
        if point.rank() < self.best.rank():
            self.best = point
        self.nfev += 1
        self.floor = inf if self.is_level else self.best.feasible_cost
        return self.best is point and point.feasible_cost < inf

    def add(self, point: Best) -> None:
        """Count a call, and tell the history and the callback."""
        is_best = self.keep(point)
        history = self.monitor.history
        chain = self.chain
        if history is not None and self.best and self.nfev >= history.due:
            state = (chain.schedule, chain.accepted) if chain else (None, False)
            cost = chain.cost if chain else point.cost
            history.record(self.nfev, cost, (self.leader or self.best).feasible_cost, *state)
        if self.is_noisy:
            return
        if is_best:
            self.monitor.new_best(point.cost)
        if (patience := self.monitor.patience) and self.best:
            patience.note(self.nfev, self.best.rank())
            if self.nfev >= patience.end:
                self.monitor.stop(Status.PATIENCE)

    def check(self) -> None:
        """Let the monitor look, if it is due. Only here may a snapshot be taken."""
        monitor = self.monitor
        if self.best and (self.nfev >= self._next_check or perf_counter() >= monitor.deadline):
            shown = (self.leader or self.best).feasible_cost
            self._next_check = self.nfev + monitor.check(self.nfev, shown)
        sample_due = monitor.history.due if monitor.history else inf
        patience_end = monitor.patience.end if monitor.patience and not self.is_noisy else inf
        self.quiet_until = min(self._next_check, sample_due, patience_end) - 1

    def snapshot(self) -> Snapshot:
        points = [list(point) for point in (self.best, self.incumbent) if point]
        return {"counts": [self.nfev, self.njev], "points": points, "is_level": self.is_level}

    def restore(self, data: Snapshot) -> None:
        self.nfev, self.njev = data["counts"]
        self.is_level = data["is_level"]
        self.best, self.incumbent = (Best(*point) for point in data["points"])
