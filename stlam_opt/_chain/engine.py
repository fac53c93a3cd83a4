"""One chain: cuts the run into blocks, and reports between them."""

import math
from collections.abc import Iterator
from contextlib import nullcontext
from typing import TypeVar

import numpy as np

from .._common.aliases import Snapshot
from .._common.limits.ledger import Ledger
from .._common.limits.status import Status, Stopped
from .._common.parallel.pool import Workers
from .._common.reports.history import History
from .._common.reports.monitor import Monitor
from .._common.reports.outcome import Outcome
from .._portable import is_compilable
from ..schedules._base import BlockSchedule, Stepper
from .ahead.lookahead import Lookahead
from .guarding.guard import Guard
from .hints import add_hints
from .last_fall import LastFall
from .problem import NeighborProblem
from .proposals import Proposals
from .scoring.scorer import Scorer
from .variates import Variates
from .walkers.exact import ExactWalker
from .walkers.move import MoveWalker
from .walkers.noisy import NoisyWalker
from .walkers.walker import Walker

_ENDLESS = 10**15  # the planned length, until the speed of a run against the clock is known
_CLOCK_TICK = 0.001  # share of the time spent measuring that speed, and between two samples
_COLD_RATE = 0.005  # of acceptance

Kind = TypeVar("Kind", bound=Walker)


class Chain:
    """Anneals for the ledger's length or, if it has none, until its deadline."""

    def __init__(
        self,
        problem: NeighborProblem,
        ledger: Ledger,
        *,
        schedule: BlockSchedule,
        rng: np.random.Generator,
        workers: Workers = 1,
    ) -> None:
        self._problem = problem
        self._ledger = ledger
        self._schedule = schedule
        self._rng = rng
        self._follows_clock = ledger.length == math.inf
        self._variates = Variates(rng, ledger.length)
        self._guard = Guard(problem)
        is_watched = not (problem.is_ours or problem.is_move or is_compilable(problem.functions[1]))
        self._proposals = Proposals(self._guard, is_watched)
        self._lookahead = None
        if workers != 1:
            self._lookahead = Lookahead(problem, self._guard, ledger, rng, workers)
        self._scorer = Scorer(problem, ledger, self._lookahead)
        self._walker: Walker = self._new_walker(
            MoveWalker if problem.is_move else ExactWalker, ledger.length
        )
        self._planned: int | None = None  # the steps of the schedule, since the noise was noticed
        self._next_sample = 0.0
        self._last_fall = LastFall()

    def run(self, monitor: Monitor) -> None:
        self._monitor = monitor
        try:
            with self._lookahead or nullcontext():
                self._anneal()
        except Exception as error:
            add_hints(error, self._problem, self._proposals)
            raise
        finally:
            del self._monitor  # its callbacks lead back here, and would keep the chain in memory

    def _anneal(self) -> None:
        ledger, monitor = self._ledger, self._monitor
        try:
            self._begin()
            while ledger.steps_left > 0:
                self._take_block()
        except Stopped:
            self._walker.settle()
            if ledger.status is not None:
                self._sample(monitor.history)
            if ledger.status in (Status.MAXTIME, Status.PATIENCE):
                self._walker.finish()
            raise
        except BaseException:
            self._walker.settle(may_call=False)
            raise
        self._walker.settle(may_call=False)
        self._sample(monitor.history)
        self._walker.finish()

    def _begin(self) -> None:
        ledger = self._ledger
        if not ledger.calls:
            self._walker.begin()
        self._walker.note_best()
        if not ledger.steps and self._planned is None:
            cost = self._walker.counters.best_cost
            if ledger.noise.is_present:
                walker = self._turn_noisy()
                if not ledger.is_fixed:
                    walker.note_draw(walker.current_cost())
            elif cost <= ledger.target and not self._is_luck(cost):
                ledger.stop(Status.TARGET)
        self._walker.compile()
        ledger.clock.restart()

    def _take_block(self) -> None:
        if room := self._ask_for_room():
            best_cost = self._walker.counters.best_cost
            self._walker.walk(self._variates, room)
            self._report(best_cost)

    def _ask_for_room(self) -> float:
        """How many steps may be taken before anyone needs to hear of them."""
        ledger, monitor, counters = self._ledger, self._monitor, self._walker.counters
        room: float = monitor.check(counters.best_cost)
        gives_up = ledger.steps >= ledger.gives_up_at and ledger.doubts_best()
        if (gives_up or ledger.steps_to_repeat() <= 0) and self._finds_noise():
            return 0
        if (steps_left := ledger.steps_left) < 1:
            return 0
        room = min(room, steps_left, ledger.check_gains(), ledger.steps_to_repeat())
        wants_every_best = monitor.on_best or ledger.must_hear_every_best
        counters.halt_at = math.inf if wants_every_best else ledger.target
        if self._follows_clock:
            self._follow_clock()
            return room
        until_mark = self._last_fall.room(ledger.steps, ledger.usable_length, counters.best_cost)
        return min(room, until_mark, max(monitor.samples_at - ledger.steps, 1))

    def _report(self, earlier_best_cost: float) -> None:
        monitor, history = self._monitor, self._monitor.history
        if self._ledger.must_hear_every_best:
            self._walker.note_best()
        if not self._follows_clock and self._ledger.steps >= monitor.samples_at:
            self._sample(history)
        best_cost = self._walker.new_best_cost(earlier_best_cost)
        if best_cost is not None and not self._is_luck(best_cost):
            if history:
                history.if_stopped = History(None)
                self._sample(history.if_stopped)
            monitor.new_best(best_cost)

    def _finds_noise(self) -> bool:
        """Repeat the call at the best state."""
        ledger, walker = self._ledger, self._walker
        draws: list[float] = []

        def repeats() -> Iterator[float]:
            while not ledger.is_capped or ledger.steps_left >= 1:
                x = self._guard.copy(walker.best().x)
                draws.append(self._scorer.side_call(x, replaces_step=ledger.is_capped))
                yield draws[-1]

        walker.settle()
        cost = walker.best().cost
        jitter = ledger.test_noise(cost, repeats(), abs(walker.first_cost - cost))
        if ledger.noise.is_present:
            ledger.noise.deviation = jitter
            self._turn_noisy().note_draw(draws[-1])
        return bool(ledger.noise.is_present)

    def _is_luck(self, best_cost: float) -> bool:
        """For the first new best, and for one that would end the chain."""
        ledger = self._ledger
        matters = ledger.noise.is_present is None or best_cost <= ledger.target
        return matters and ledger.doubts_best() and self._finds_noise()

    def _turn_noisy(self) -> NoisyWalker:
        """Start the schedule afresh, to end before the calls that are kept for the closing."""
        data = self._walker.snapshot()
        self._planned = _as_length(self._ledger.steps_left)
        self._walker = walker = self._new_walker(NoisyWalker, self._planned)
        walker.restore(data)
        return walker

    def _new_walker(self, kind: type[Kind], steps: float) -> Kind:
        stepper = Stepper(self._schedule, _as_length(steps))
        parts = self._ledger, self._guard, self._scorer, self._proposals
        return kind(self._problem, *parts, stepper, self._rng)

    def _follow_clock(self) -> None:
        clock = self._ledger.clock
        progress = clock.progress()
        if progress < _CLOCK_TICK or progress >= 1 or not clock.steps_per_second:
            return
        length = clock.steps_per_second * clock.seconds_left() / (1 - progress)
        self._walker.stepper.retime(progress, max(round(length), 1))
        self._last_fall.note(progress, self._walker.counters.best_cost)
        if progress >= self._next_sample:
            self._next_sample = progress + _CLOCK_TICK
            self._sample(self._monitor.history)

    def _sample(self, history: History | None) -> None:
        if history:
            c, cost = self._walker.counters, self._walker.current_cost()
            history.record(int(c.steps), cost, c.best_cost, self._schedule, bool(c.accepted))

    def outcome(self) -> Outcome:
        outcome = self._walker.outcome()
        outcome.was_descending = self._last_fall.is_steady(outcome.first_cost, outcome.best.cost)
        outcome.was_repetitive = self._proposals.hardly_vary
        outcome.was_remote = bool(self._lookahead and self._lookahead.has_used_workers)
        return outcome

    def has_yet_to_cool(self) -> bool:
        target_rate = getattr(self._schedule, "target_rate", None)
        if target_rate is None:
            return self._walker.current_cost() > self._walker.counters.best_cost
        return target_rate > _COLD_RATE or self._walker.stepper.will_heat()

    def replay_length(self) -> int:
        return 0

    def snapshot(self) -> Snapshot:
        ledger = self._ledger
        return self._walker.snapshot() | {
            "calls": ledger.side_calls,
            "free_calls": ledger.side_calls - ledger.charged_calls - 1,  # besides that at x0
            "is_noisy": ledger.noise.is_present,
            "tested_at": ledger.noise.tested_at,
            "rng": self._rng.bit_generator.state,
            "noise": self._variates.snapshot(),
            "schedule": self._walker.stepper.snapshot(),
            "planned": self._planned,
            "proposals": self._proposals.snapshot(),
            "best_at_marks": list(self._last_fall.best_at_marks),
        }

    def restore(self, data: Snapshot) -> None:
        ledger = self._ledger
        ledger.side_calls = data["calls"]
        if self._problem.steps_are_calls:
            ledger.charged_calls = data["calls"] - data.get("free_calls", 0) - 1
        noise = ledger.noise
        noise.is_present = data.get("is_noisy", noise.is_present)
        noise.is_in_doubt &= not noise.is_present
        noise.tested_at = data.get("tested_at", 0)
        if planned := data.get("planned"):
            self._planned, self._walker = planned, self._new_walker(NoisyWalker, planned)
        self._walker.restore(data)
        self._rng.bit_generator.state = data["rng"]
        self._variates.restore(data["noise"])
        self._walker.stepper.restore(data["schedule"])
        self._proposals.restore(data.get("proposals", {}))
        self._last_fall.best_at_marks = list(data.get("best_at_marks", ()))


def _as_length(steps: float) -> int:
    return int(min(max(steps, 1), _ENDLESS))
