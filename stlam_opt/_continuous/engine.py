"""One chain of the continuous engine: runs the plan turn by turn, and can save and resume it."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from copy import copy
from typing import Any

import numpy as np

from .._common.aliases import Snapshot
from .._common.limits.clock import Clock
from .._common.limits.ledger import Ledger
from .._common.limits.noise import Noise, is_noise
from .._common.limits.status import Status, Stopped
from .._common.parallel.pool import Workers
from .._common.reports.monitor import Monitor
from .._common.reports.outcome import Outcome
from .._common.reports.scored import Scored
from ..schedules._base import BlockSchedule
from . import plan
from .evaluation.evaluator import Evaluator
from .evaluation.tally import as_saved, from_saved
from .problem import VectorProblem
from .problem.constraints import ScaledConstraints, survey
from .strategies.exploration import explore
from .strategies.state import Landscape, Progress
from .strategies.turn import LocalSearchHooks, Turn

_SURVEYED_POINTS = 12  # for the scales of the constraints
_TRIES_TO_OBEY_PER_VARIABLE = 5000  # for a point at which fun may be called
_MOST_FORBIDDEN_POINTS = 50_000  # in a row, after which the run gives up
_LEAST_IDLE = 50  # points that a turn without a call counts for
_NEW_POINTS = 0.2  # if fewer of a turn's points are new, untried ones are enumerated


class ContinuousEngine:
    """A snapshot holds the state at the start of the present turn, and every answer since.

    Resuming replays the turn on those answers, which asks nothing of a strategy or a schedule but
    to be deterministic. The best point is saved apart, so no replay can falsify it.
    """

    def __init__(
        self,
        problem: VectorProblem,
        ledger: Ledger,
        *,
        schedule: BlockSchedule,
        rng: np.random.Generator,
        workers: Workers = 1,
        hooks: LocalSearchHooks | None = None,
    ) -> None:
        self._problem = problem
        self._schedule = schedule
        self._rng = rng
        self._hooks = hooks or LocalSearchHooks()
        self._box = copy(problem.box)  # each chain stretches its own scales
        self._ledger = ledger
        self._evaluator = Evaluator(problem, ledger, workers)
        self._tally = self._evaluator.tally
        self._landscape = Landscape()
        self._progress = Progress()
        self._constraints: ScaledConstraints | None = None
        self._turn_start: dict[str, Any] | None = None
        self._calls_per_second = 0.0
        self._closest: Scored | None = None  # if no point was found at which fun may be called

    def run(self, monitor: Monitor) -> None:
        ledger = self._ledger
        with self._opened(monitor):
            while self._turn_start is not None or self._goes_on(ledger.usable_length):
                try:
                    self._advance(ledger.usable_length)
                except Stopped:
                    may_be_luck = ledger.status in (Status.TARGET, Status.PATIENCE)
                    if not (may_be_luck and ledger.doubts_best() and self._finds_noise()):
                        raise
                    ledger.status = Status.COMPLETED
                    self._turn_start = None

    def find_start(self, monitor: Monitor, length: float) -> None:
        """Before `run`: look for two finite costs that differ, up to `length` calls."""
        with self._opened(monitor):
            while not self._has_start() and self._goes_on(length):
                self._advance(length)

    def finish(self, monitor: Monitor, length: float) -> None:
        """After `run`: descend from the best point if that is undone, up to `length` calls."""
        with self._opened(monitor):
            self._ledger.overdraft = 0
            if self._goes_on(length) and (self._has_start() or self._hooks.method):
                self._take_turn(plan.finish, length)

    def outcome(self) -> Outcome:
        tally, ledger = self._tally, self._ledger
        best = tally.result() or self._closest
        result = Outcome(
            best=self._handed_out(best),
            nfev=ledger.calls,
            nit=ledger.steps,
            tuning=dict(self._progress.tuning),
            is_level=tally.is_level,
            is_exhausted=self._is_exhausted(),
            spread=self._spread(),
            was_remote=self._evaluator.has_been_remote(),
        )
        if self._evaluator.has_gradient or self._hooks.counts_differences:
            result.njev = tally.njev
        if ledger.noise.is_present and best:
            rivals = map(from_saved, self._progress.finalists[1:])
            result.finalists = [
                result.best,
                *(self._handed_out(p) for p in rivals if p.is_feasible),
            ]
        return result

    def _handed_out(self, point: Scored | None) -> Scored:
        """With all its variables. Before the first call, there is only x0."""
        x = copy(self._problem.x0) if point is None else self._box.expand(point.x)
        point = point or Scored(x, math.nan, math.inf, math.inf)
        if self._problem.constraints:
            return point._replace(x=x, cost=np.float64(point.cost))
        return Scored(x, np.float64(point.cost))

    def has_yet_to_cool(self) -> bool:
        return False  # each turn cools by itself, and most descend

    def replay_length(self) -> int:
        return self._evaluator.replay_length()

    def snapshot(self) -> Snapshot:
        return {
            "turn_start": self._turn_start,
            "evaluator": self._evaluator.snapshot(),
            "spans": self._constraints and self._constraints.span,
            "origin": self._box.x0,
        }

    def restore(self, data: Snapshot) -> None:
        self._turn_start = start = data["turn_start"]
        self._rng.bit_generator.state = start["rng"]
        self._ledger.noise = Noise(**start["noise"])
        self._landscape = Landscape(**start["landscape"])
        self._progress = Progress(**_copied(start["progress"]))
        self._calls_per_second = start["calls_per_second"]
        self._box.scale = self._box.least_scale = start["scale"]
        self._box.x0 = data["origin"]
        self._evaluator.restore(data["evaluator"])
        if self._progress.finalists:
            self._tally.leader = from_saved(self._progress.finalists[0])
        if constraints := self._problem.constraints:
            constraints.values(self.outcome().best.x)  # tells their limits
            self._constraints = ScaledConstraints(constraints, data["spans"])

    @contextmanager
    def _opened(self, monitor: Monitor) -> Iterator[None]:
        if self._problem.constraints and self._constraints is None:
            box = self._box
            with np.errstate(all="ignore"):
                around = box.lower if box.x0 is None else box.x0
                points = box.sample(self._rng, around, _SURVEYED_POINTS)
            self._constraints = survey(self._problem.constraints, box.expand(points))
            if self._constraints.is_kept.any():
                self._obey_kept_constraints(self._constraints)
        self._evaluator.open(monitor, self._constraints)
        with closing(self._evaluator):
            yield

    def _obey_kept_constraints(self, constraints: ScaledConstraints) -> None:
        """Move the start to where `fun` may be called, by a run on the violation alone."""

        def violation(x: np.ndarray) -> float:
            distances = constraints.distances(constraints.values(x))
            return float((distances / constraints.span)[constraints.is_kept].sum())

        inner = Ledger(_TRIES_TO_OBEY_PER_VARIABLE * self._problem.size, target=0.0)
        inner.start(Clock(self._ledger.clock.seconds_left()))
        problem = self._problem.with_cost(violation)
        engine = ContinuousEngine(problem, inner, schedule=copy(self._schedule), rng=self._rng)
        with inner:
            engine.run(Monitor(inner))
        found = engine.outcome().best
        self._box.x0 = found.x[self._box.free]
        if found.cost != 0:
            maxcv = constraints.judge(constraints.values(found.x)).maxcv
            self._closest = Scored(found.x[self._box.free], math.nan, math.inf, maxcv)

    def _advance(self, length: float) -> None:
        if self._turn_start is None and self._is_repeat_due():
            self._finds_noise()
        else:
            self._take_turn(plan.advance, length)

    def _is_repeat_due(self) -> bool:
        """The first comes as soon as two costs differ. It also vets the workers, for free."""
        ledger, best, landscape = self._ledger, self._tally.best, self._landscape
        if not (best and self._has_start()) or ledger.steps_left < 1:
            return False
        if not ledger.noise.tested_at:
            return ledger.noise.is_in_doubt or ledger.is_capped
        # What passed for rounding at a high cost may be noise, now that the cost has fallen.
        has_fallen = is_noise(best.cost, best.cost + landscape.jitter, self._spread())
        return ledger.steps_to_repeat() <= 0 or (has_fallen and ledger.doubts_best())

    def _finds_noise(self) -> bool:
        """Repeat the call at the best point."""
        ledger, best, landscape = self._ledger, self._tally.best, self._landscape
        assert best

        def repeats() -> Iterator[float]:
            while ledger.steps_left >= 1:
                yield self._evaluator.repeat(self._box.expand(best.x), best.cost)

        landscape.jitter = ledger.test_noise(best.cost, repeats(), self._spread())
        return bool(ledger.noise.is_present)

    def _spread(self) -> float:
        """Of the costs of different points, or 0 if it is not known yet."""
        return self._landscape.spread if self._progress.is_open else 0.0

    def _has_start(self) -> bool:
        """Whether there is something to follow, which constraints give even to a level cost."""
        tally = self._tally
        if self._constraints and tally.best and self._ledger.steps > 1:
            return math.isfinite(tally.best.cost)
        return not tally.is_level

    def _goes_on(self, length: float) -> bool:
        """Whether there are calls left, and points to spend them on."""
        is_walled_in = self._constraints and self._progress.idle > _MOST_FORBIDDEN_POINTS
        has_points = not (self._is_exhausted() or is_walled_in or self._closest)
        return self._ledger.steps + self._ledger.charged_calls < length and has_points

    def _is_exhausted(self) -> bool:
        tried = max(len(self._evaluator.cache.costs), self._progress.enumerated)
        may_repeat = self._ledger.noise.is_present is not False and not self._tally.is_level
        return tried >= self._box.count_points() and not may_repeat

    def _take_turn(self, take: Callable[[Turn], None], length: float) -> None:
        start = self._turn_start = self._turn_start or self._begin_turn(length)
        progress = self._progress
        hooks = self._hooks if self._problem.polish else None
        tools = self._ledger, self._evaluator, self._box, self._schedule, self._rng, hooks
        turn = Turn(*tools, self._landscape, progress, start["calls_made"], start["total"])
        with np.errstate(all="ignore"):
            turn.begin_at(start["incumbent"] and from_saved(start["incumbent"]))
            (take if start["has_start"] or take is plan.finish else explore)(turn)
        self._ledger.refund(turn.paid_calls)
        calls = self._ledger.steps - turn.calls_made
        asked = self._evaluator.asked
        progress.idle = 0 if calls else progress.idle + max(asked, _LEAST_IDLE)
        is_repetitive = self._box.integral.all() and calls < _NEW_POINTS * asked
        progress.repeats = asked if is_repetitive and not progress.repeats else 0
        self._turn_start = None

    def _begin_turn(self, length: float) -> dict[str, Any]:
        self._evaluator.begin_turn()
        tally, ledger, clock = self._tally, self._ledger, self._ledger.clock
        if length == math.inf:  # calls stand for time, at the rate at which they have been made
            self._calls_per_second = clock.steps_per_second or self._calls_per_second
            in_time = self._calls_per_second * clock.seconds_left()
            length = ledger.steps + max(in_time, 1)
        return {
            "calls_made": ledger.steps,
            "total": int(min(length - ledger.charged_calls, 2**62)),
            "calls_per_second": self._calls_per_second,
            "incumbent": tally.incumbent and as_saved(tally.incumbent),
            "has_start": self._has_start(),
            "landscape": dict(vars(self._landscape)),
            "noise": dict(vars(ledger.noise)),
            "progress": _copied(vars(self._progress)),
            "rng": self._rng.bit_generator.state,
            "scale": self._box.least_scale,
        }


def _copied(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: dict(value) if type(value) is dict else value for name, value in fields.items()}
