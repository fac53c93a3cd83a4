"""The best point, and what the ledger and the monitor hear of each call."""

import math
from math import inf
from typing import Any

from ..._common.aliases import Snapshot
from ..._common.limits.ledger import Ledger
from ..._common.limits.status import Status
from ..._common.reports.monitor import Monitor
from ..._common.reports.scored import Scored
from .acceptor import Acceptor


def as_saved(point: Scored) -> list[Any]:
    return [point.x, point.cost, point.violation, point.maxcv]


def from_saved(fields: list[Any]) -> Scored:
    return usable(Scored(*fields))


def usable(point: Scored) -> Scored:
    """NaN and -inf count as +inf."""
    return point if math.isfinite(point.cost) else point.at_cost(inf)


class Tally:
    """`best` is the result. Searches start from `incumbent`, which differs from it only while no
    point is feasible: it is then the closest in each constraint's own scale, and not by maxcv.

    Points hold their free variables alone. Under noise, no single call is news.
    """

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.njev = 0
        self.best: Scored | None = None
        self.incumbent: Scored | None = None
        self.is_level = True  # every finite cost has been the same
        self.leader: Scored | None = None  # under noise: the result, whose cost is an estimate
        self.acceptor: Acceptor | None = None  # the one that the history shows
        # A call needs only counting if it costs at least `floor`, and comes before `quiet_until`.
        self.floor = inf
        self.quiet_until = 0.0
        self._first_cost = math.nan  # just as it was returned

    def report_to(self, monitor: Monitor) -> None:
        self.monitor = monitor
        self._next_check = 0
        self.quiet_until = 0
        if self.best and not self.ledger.noise.is_present:
            self.ledger.note_best(self.best.rank())

    def result(self) -> Scored | None:
        """If no cost was finite, the first point with what was returned for it."""
        point = self.leader or self.best
        return point.at_cost(self._first_cost) if point and point.cost == inf else point

    def keep(self, point: Scored) -> bool:
        """Count a call. Say whether it is a new best that is feasible."""
        returned, point = point.cost, usable(point)
        if self.best is None or self.incumbent is None:
            self._first_cost = returned
            self.best = self.incumbent = point
        elif point.cost < inf and self.best.cost < inf:
            self.is_level = self.is_level and point.cost == self.best.cost
        if point.rank_by_violation() < self.incumbent.rank_by_violation():
            self.incumbent = point
        if point.rank() < self.best.rank():
            self.best = point
        self.ledger.steps += 1
        self.floor = inf if self.is_level else self.best.feasible_cost
        return self.best is point and point.feasible_cost < inf

    def keep_aside(self, point: Scored) -> None:
        """As `keep`, for a call that a resumed run will make again."""
        self.keep(point)
        self.ledger.steps -= 1
        self.ledger.count_side_call(replaces_step=self.ledger.is_capped)

    def add(self, point: Scored) -> None:
        """Count a call, and tell the history and the callback."""
        is_best = self.keep(point)
        ledger = self.ledger
        assert self.best
        self._sample(point.cost)
        if ledger.noise.is_present:
            return
        if is_best:
            self.monitor.new_best(point.cost)
        if ledger.must_hear_every_best:
            ledger.note_best(self.best.rank())
            ledger.check_gains()

    def add_repeat(self, cost: float) -> None:
        if self.ledger.status is Status.COMPLETED:
            self.ledger.steps += 1
            self._sample(cost)
        else:  # the chain has stopped, and a batch may have run past that step
            self.ledger.count_side_call(replaces_step=True)

    def _sample(self, cost: float) -> None:
        history, acceptor, steps = self.monitor.history, self.acceptor, self.ledger.steps
        if history is not None and steps >= history.due and (best := self.leader or self.best):
            state = (acceptor.schedule, acceptor.accepted) if acceptor else (None, False)
            history.record(steps, acceptor.cost if acceptor else cost, best.feasible_cost, *state)

    def check(self) -> None:
        """Let the monitor look, if it is due. Only here may a snapshot be taken."""
        ledger, monitor = self.ledger, self.monitor
        if self.best and (ledger.steps >= self._next_check or ledger.clock.has_rung()):
            self._next_check = ledger.steps + monitor.check(
                (self.leader or self.best).feasible_cost
            )
        gives_up_at = inf if ledger.noise.is_present else ledger.gives_up_at
        self.quiet_until = min(self._next_check, monitor.samples_at, gives_up_at) - 1

    def snapshot(self) -> Snapshot:
        assert self.best and self.incumbent
        best = self.best if self.best.cost < inf else self.best.at_cost(self._first_cost)
        return {
            "counts": [self.ledger.steps, self.njev],
            "side_calls": [self.ledger.side_calls, self.ledger.charged_calls],
            "points": [as_saved(best), as_saved(self.incumbent)],
            "is_level": self.is_level,
        }

    def restore(self, data: Snapshot) -> None:
        self.ledger.steps, self.njev = data["counts"]
        self.ledger.side_calls, self.ledger.charged_calls = data["side_calls"]
        self.is_level = data["is_level"]
        self.best, self.incumbent = map(from_saved, data["points"])
        self._first_cost = data["points"][0][1]
