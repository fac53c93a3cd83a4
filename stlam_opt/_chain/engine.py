"""One chain: cuts the run into blocks, and reports to its monitor between them."""

import math

import numpy as np

from .._common.aliases import Snapshot
from .._common.engine import Outcome
from .._common.limits.noise import closing_calls, is_noise
from .._common.reports.history import History
from .._common.reports.monitor import Monitor, Status, Stopped
from ..schedules._base import BlockSchedule, Stepper
from .constrained_walker import ConstrainedWalker
from .problem import NeighborProblem
from .variates import Variates
from .walkers.exact import NeighborWalker
from .walkers.move import MoveWalker
from .walkers.noisy import NoisyWalker
from .walkers.walker import Walker

_ENDLESS = 10**15  # the planned length, until the speed of a run against the clock is known
_CLOCK_TICK = 0.001  # share of the time spent measuring that speed, and between two samples
_FIRST_AUDITS = 8
_COLD_RATE = 0.005  # of acceptance
# A run was still descending if, from each of these marks to the next or the end, its best cost
# fell by this share of its whole fall.
_MARKS, _STEADY_FALL = (0.9, 0.95), 0.005


class Chain:
    """Anneals for ``length`` proposals or, if that is None, until the monitor's deadline."""

    def __init__(
        self,
        problem: NeighborProblem,
        *,
        length: int | None,
        schedule: BlockSchedule,
        rng: np.random.Generator,
    ) -> None:
        self._length = length
        self._is_noisy = problem.noisy  # None until a call has been repeated
        self._stepper = stepper = Stepper(schedule, _ENDLESS if length is None else max(length, 1))
        self._variates = Variates(rng, length)
        kind: type[Walker] = MoveWalker if problem.is_move else NeighborWalker
        self._walker = (ConstrainedWalker if problem.constraints else kind)(problem, stepper, rng)
        self._counters = self._walker.counters
        self._planned: int | None = None  # the steps of the schedule, since the noise was noticed
        self._next_audit = 0
        self._next_sample = 0.0
        self._best_at_marks: list[float] = []

    def run(self, monitor: Monitor) -> None:
        if not self._walker.calls:
            self._walker.begin()
        self._follow_monitor(monitor)
        try:
            if not self._counters.steps and self._planned is None:
                self._look_at_start(monitor)
            self._walker.compile()
            monitor.restart_clock()
            while self._steps_left() > 0:
                self._take_block(monitor)
        except Stopped:
            self._walker.settle()
            if monitor.status is not None:
                self._sample(monitor.history)
            if monitor.status in (Status.MAXTIME, Status.PATIENCE):
                self._walker.finish()
            raise
        except BaseException:
            self._walker.settle(may_call=False)
            raise
        self._walker.settle(may_call=False)
        self._sample(monitor.history)
        self._walker.finish()

    def _follow_monitor(self, monitor: Monitor) -> None:
        """Have the walker end a block wherever the monitor or the test for noise is waiting."""
        walker = self._walker
        walker.patience = monitor.patience
        walker.note_best()
        wants_every_best = monitor.on_best or monitor.patience or self._is_noisy is None
        self._counters.halt_at = math.inf if wants_every_best else monitor.target
        if isinstance(walker, NoisyWalker):
            walker.target, walker.length = monitor.target, self._length or math.inf
            monitor.keep_time_for_closing()

    def _look_at_start(self, monitor: Monitor) -> None:
        if self._is_noisy:
            self._turn_noisy(monitor, deviation=math.inf)
        elif self._counters.best_cost <= monitor.target and not self._finds_noise(monitor):
            monitor.stop(Status.TARGET)

    def _finds_noise(self, monitor: Monitor) -> bool:
        """Repeat the call at the best state, unless that has been done or cannot be."""
        walker = self._walker
        cost = walker.best_evaluated_cost()
        if self._is_noisy is not None or not math.isfinite(cost):
            return False
        assert isinstance(walker, NeighborWalker)
        if walker.problem.has_no_call_to_spare and self._steps_left() < 1:
            return False
        again = walker.repeat_best()
        self._is_noisy = is_noise(cost, again, abs(walker.first_cost - cost))
        if self._is_noisy:
            self._turn_noisy(monitor, deviation=abs(again - cost))
        else:
            self._follow_monitor(monitor)
        return self._is_noisy

    def _turn_noisy(self, monitor: Monitor, deviation: float) -> None:
        data = self._walker.snapshot()
        kept = 0 if self._length is None else closing_calls(self._length)
        self._plan_for_noise(max(self._steps_left() - kept, 1)).take_over(data, deviation)
        self._follow_monitor(monitor)

    def _plan_for_noise(self, steps: int) -> NoisyWalker:
        """Start the schedule afresh, to end before the calls that are kept for the closing."""
        if self._length is not None:
            self._length -= closing_calls(self._length)
        self._planned, self._stepper = steps, Stepper(self._stepper.schedule, steps)
        self._walker = walker = NoisyWalker(self._walker.problem, self._stepper, self._walker.rng)
        self._counters = walker.counters
        return walker

    def _steps_left(self) -> int:
        spent = int(self._counters.steps) + self._walker.calls_for_steps()
        return (_ENDLESS if self._length is None else self._length) - spent

    def _take_block(self, monitor: Monitor) -> None:
        walker, counters, history = self._walker, self._counters, monitor.history
        start = int(counters.steps)
        size = monitor.check(start, counters.best_cost)
        if self._is_noisy is None and start:
            # A chain that finds no new best has its call repeated halfway, or before it gives up.
            halfway = _ENDLESS if self._length is None else self._length // 2
            due = min(halfway, monitor.patience.end) if monitor.patience else halfway
            if start < due and (self._length is not None or monitor.clock() < 0.5):
                size = min(size, due - start)
            elif self._finds_noise(monitor) or self._steps_left() < 1:
                return
        if monitor.patience and (size := min(size, monitor.patience.end - start)) < 1:
            monitor.stop(Status.PATIENCE)
        if self._length is None:
            self._follow_clock(monitor)
        else:
            size = min(size, self._steps_to_mark(self._length))
            size = min(size, history.due - start) if history else size
        # What is not copied is checked before the last step, while a call is left to mend it.
        unaudited = self._steps_left() - walker.has_uncopied_parts()
        is_audit = self._is_audit_due(start) or walker.must_audit() or unaudited < 1
        if is_audit:
            walker.settle()
            if self._steps_left() < 1:
                return
        best_cost = counters.best_cost
        if is_audit:
            walker.audit(self._variates.peek(1))
        else:
            size = min(size, unaudited, self._next_audit - start, self._stepper.room())
            walker.walk(self._variates.peek(max(size, 1)), monitor.deadline)
        walker.end_block()
        walker.note_best()
        taken = int(counters.steps) - start
        self._variates.consume(taken)
        self._stepper.advance(taken)

        if history and self._length is not None and counters.steps >= history.due:
            self._sample(history)
        new_best_cost = walker.new_best_cost(best_cost)
        if new_best_cost is not None and not self._finds_noise(monitor):
            if history:
                history.if_stopped = History(None)
                self._sample(history.if_stopped)
            monitor.new_best(new_best_cost)

    def _is_audit_due(self, step: int) -> bool:
        """Audit each of the first steps, then ever fewer, for as long as there is a need."""
        if step < self._next_audit:
            return False
        is_needed = self._walker.needs_audits()
        wait = 1 if step < _FIRST_AUDITS else step // 2
        self._next_audit = step + wait if is_needed else _ENDLESS
        return is_needed

    def _steps_to_mark(self, length: int) -> int:
        self._pass_marks((self._counters.steps + 0.5) / length)
        ahead = _MARKS[len(self._best_at_marks) :]
        return math.ceil(ahead[0] * length - 0.5 - self._counters.steps) if ahead else length

    def _pass_marks(self, progress: float) -> None:
        passed = sum(progress >= mark for mark in _MARKS)
        self._best_at_marks += [self._counters.best_cost] * (passed - len(self._best_at_marks))

    def _follow_clock(self, monitor: Monitor) -> None:
        progress = monitor.clock()
        if progress < _CLOCK_TICK or progress >= 1 or not monitor.steps_per_second:
            return
        length = monitor.steps_per_second * monitor.seconds_left() / (1 - progress)
        self._stepper.retime(progress, max(round(length), 1))
        self._pass_marks(progress)
        if isinstance(self._walker, NoisyWalker):
            self._walker.progress = progress
        if progress >= self._next_sample:
            self._next_sample = progress + _CLOCK_TICK
            self._sample(monitor.history)

    def _sample(self, history: History | None) -> None:
        if history:
            c, cost = self._counters, self._walker.current_cost()
            history.record(
                int(c.steps), cost, c.best_cost, self._stepper.schedule, bool(c.accepted)
            )

    def outcome(self) -> Outcome:
        outcome = self._walker.outcome()
        if len(self._best_at_marks) == len(_MARKS):
            first, second = self._best_at_marks
            least = _STEADY_FALL * (outcome.first_cost - outcome.fun)
            outcome.was_descending = min(first - second, second - outcome.fun) > least
        return outcome

    def has_yet_to_cool(self) -> bool:
        target_rate = getattr(self._stepper.schedule, "target_rate", None)
        if target_rate is None:
            return self._walker.current_cost() > self._counters.best_cost
        return target_rate > _COLD_RATE or self._stepper.will_heat()

    def replay_length(self) -> int:
        return 0

    def snapshot(self) -> Snapshot:
        return self._walker.snapshot() | {
            "rng": self._walker.rng.bit_generator.state,
            "noise": self._variates.snapshot(),
            "schedule": self._stepper.snapshot(),
            "is_noisy": self._is_noisy,
            "planned": self._planned,
            "next_audit": self._next_audit,
            "best_at_marks": list(self._best_at_marks),
        }

    def restore(self, data: Snapshot) -> None:
        self._is_noisy = data.get("is_noisy", self._is_noisy)
        if data.get("planned"):
            self._plan_for_noise(data["planned"])
        self._walker.restore(data)
        self._walker.rng.bit_generator.state = data["rng"]
        self._variates.restore(data["noise"])
        self._stepper.restore(data["schedule"])
        self._next_audit = data["next_audit"]
        self._best_at_marks = list(data.get("best_at_marks", ()))
