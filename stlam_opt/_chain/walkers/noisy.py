"""The walker for a neighbor whose cost is noisy."""

import math
import sys
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import astuple, dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..._common.aliases import Function, Rank, Snapshot, State
from ..._common.limits.noise import Sample
from ..._common.reports.outcome import Outcome
from ..._common.reports.scored import Scored
from ...schedules._base import StepState
from ..loops import Counters, Extras
from ..scoring.scorer import as_saved
from .walker import Walker

_LAST_REPEATS = 16.0  # at most, for one candidate at the end of the run; at its start, 1
# In standard errors: how far a candidate must seem worse or better, to need no more calls.
_CLEARLY_WORSE, _CLEARLY_BETTER = 0.5, 2.5  # most candidates are worse, so little proof will do
_LEADING = 3.0  # the margin for luck, in standard errors
_CHECK_EVERY = 64  # calls, of which one goes to the leader
_STAY = 16.0  # steps after which a state that holds the chain gets its second call
_OUTLIER = 6.0  # standard deviations, beyond which a draw is not believed
_EARLIER_LEADERS = 4
_FORGETTING = 0.05  # how fast the size of the noise follows the chain


class _Thrift(NamedTuple):
    """Early in a run, new candidates pay better than repeats."""

    steps_per_repeat: float  # before each further repeat of a candidate is allowed
    first_check: int  # of the leader, in periods between checks
    luck: float  # in standard errors, of a candidate that noise may have let in


_THRIFT = _Thrift(steps_per_repeat=600, first_check=2, luck=0.5)
# Under the fixed schedules, seeds must keep their runs.
_FIXED_THRIFT = _Thrift(steps_per_repeat=1e-9, first_check=0, luck=1.0)


@dataclass(eq=False)
class _Sampled:
    scored: Scored  # its cost is that of the first call
    sample: Sample = field(default_factory=Sample)
    is_checked: bool = False  # as the leader
    is_suspect: bool = False  # a lone draw may be why it leads
    tries: int = 1  # calls, with those that failed

    @property
    def cost(self) -> float:
        return self.sample.mean if self.sample.count else self.scored.cost

    def estimate(self) -> Scored:
        return self.scored.at_cost(self.cost)


class NoisyWalker(Walker):
    """Each step is one call: of a new candidate, or again of a state that is in doubt.

    A candidate is called again only while the noise in its comparison exceeds the temperature.
    The schedule sees a repeat as a candidate that costs +inf, so it keeps time and learns nothing.
    The leader is the state with the lowest mean, after a margin for its luck.

    It begins from a snapshot, which may be that of an `ExactWalker`.
    """

    _may_compile = False
    _has_new_leader = False

    def current_cost(self) -> float:
        return self._here.cost

    def best(self) -> Scored:
        return self._leader.estimate()

    def note_best(self) -> None:
        """The ledger hears of each new leader as it comes."""

    def new_best_cost(self, best_cost: float) -> float | None:
        has_new_leader, self._has_new_leader = self._has_new_leader, False
        if self._has_reached_target():
            return self._leader.sample.mean
        return math.inf if has_new_leader and self._leader.scored.is_feasible else None

    def outcome(self) -> Outcome:
        outcome = super().outcome()
        rivals = [] if self._has_reached_target() else [self._here, *self._earlier]
        rivals = [
            s for s in dict.fromkeys(rivals) if s is not self._leader and s.scored.is_feasible
        ]
        outcome.finalists = [outcome.best, *(self._handed_out(s.estimate()) for s in rivals)]
        outcome.first_cost = math.nan
        return outcome

    def snapshot(self) -> Snapshot:
        data = super().snapshot() | self.scorer.snapshot(self._here.scored, self._leader.scored)
        states = [self._leader, self._here, *self._earlier, *filter(None, [self._undecided])]
        sampling = {
            "deviation": self.ledger.noise.deviation,
            "repeats": self.ledger.noise.repeats,
            "states": [
                [as_saved(s.scored), astuple(s.sample), s.is_checked, s.is_suspect, s.tries]
                for s in states
            ],
            "twins": [states.index(state) for state in states],  # where each is listed first
            "is_undecided": self._undecided is not None,  # and that candidate is the last
            "stay": self._stay,
        }
        others = [self.guard.hand_out(state.scored.x) for state in states[2:]]
        return data | {"sampling": sampling, "earlier": others}

    def restore(self, data: Snapshot) -> None:
        super().restore(data)
        guard, noise, sampling = self.guard, self.ledger.noise, data.get("sampling", {})
        # No cost would show a change in place, so the neighbor never gets the chain's own state.
        guard.copies_each_step |= guard.could_be_changed()
        current, best = self.scorer.restore(data, guard.x, guard.best)
        states = [_Sampled(best), _Sampled(current)]
        if sampling:
            noise.deviation, noise.repeats = sampling["deviation"], sampling["repeats"]
            xs = [guard.best, guard.x, *map(guard.take_in, data["earlier"])]
            states = [
                _Sampled(self.scorer.from_saved(x, saved), Sample(*sample), *marks)
                for x, (saved, sample, *marks) in zip(xs, sampling["states"], strict=True)
            ]
            if sampling.get("is_leading"):  # as an earlier release said it
                states[0] = states[1]
            states = [states[place] for place in sampling.get("twins", range(len(states)))]
        self._undecided = states.pop() if sampling.get("is_undecided") else None  # the candidate
        self._leader, self._here, *earlier = states
        self._earlier = deque(earlier, _EARLIER_LEADERS)
        self._stay: int = sampling.get("stay", 0)  # the steps since the last move
        self._thrift = _FIXED_THRIFT if self.ledger.is_fixed else _THRIFT
        self._hold_safe_leader()
        guard.on_recopy = self._recopy

    def note_draw(self, cost: float) -> None:
        """A call at the best state that played no part in choosing it."""
        if self._here.scored.cost == self._leader.scored.cost:  # so they are one state
            self._leader = self._here
        self._leader.sample.add(cost)

    def settle(self, may_call: bool = True) -> None:
        super().settle(may_call)
        self._hold_safe_leader()

    def _hold_safe_leader(self) -> None:
        """As it is while the uncopied parts are known to be unchanged."""
        self._safe_leader = replace(self._leader, sample=replace(self._leader.sample))

    def _recopy(self, copy: Callable[[State], State]) -> None:
        held = {self._here, self._leader, self._safe_leader, self._undecided, *self._earlier}
        for state in filter(None, held):
            state.scored = state.scored._replace(x=copy(state.scored.x))

    def _loop_with(self, proposer: Function) -> Function:
        def loop(
            x: State,
            _: object,
            rng: np.random.Generator,
            variates: Iterable[float],
            schedule: StepState,
            c: Counters,
            args: Extras,
        ) -> State:
            self._here.scored = self._here.scored._replace(x=x)  # the guard may have mended it
            for variate in variates:
                if (state := self._to_repeat()) is None:
                    self._undecided = self._propose(proposer(self._here.scored.x, rng, *args[1]))
                else:
                    self._call(state)
                c.steps += 1.0
                candidate = self._undecided
                c.accepted = float(self._decide(schedule, variate))
                self.guard.x, c.cost = self._here.scored.x, self._here.cost
                if self._review_lead(candidate):
                    break
            return self.guard.x

        return loop

    def _propose(self, x: State) -> _Sampled:
        if x is None:
            raise TypeError("neighbor must return the new state, got None")
        candidate = _Sampled(self.scorer.score(x))
        candidate.sample.add(candidate.scored.cost)
        self.scorer.note_candidate(self._here.scored, candidate.scored)
        return candidate

    def _to_repeat(self) -> _Sampled | None:
        here = self._here
        leader = self._leader
        steps = int(self.counters.steps)
        if self._undecided:
            return here if here.tries < self._undecided.tries else self._undecided
        is_blind = self.ledger.noise.deviation == math.inf and not self.ledger.is_fixed
        if (is_blind or not here.sample.count) and math.isfinite(here.scored.cost):
            return here
        every = 2 if self.counters.best_cost <= self.ledger.target else _CHECK_EVERY
        if (
            steps >= self._thrift.first_check * every
            and not steps % every
            and math.isfinite(leader.scored.cost)
        ):
            leader.is_suspect, leader.is_checked = not leader.is_checked, True
            return leader
        # A state that holds the chain for long may do so by luck.
        is_held = 0 < _STAY * here.sample.count**2 < self._stay
        return here if is_held and self._error(here) > self._temperature() else None

    def _call(self, state: _Sampled) -> None:
        cost, sample, noise = self.scorer.cost(state.scored.x), state.sample, self.ledger.noise
        state.tries += 1
        if sample.count and math.isfinite(cost):
            miss = cost - sample.mean
            outlier = _OUTLIER * noise.deviation
            # By absolute deviations, which one outlier moves less than it does their squares.
            size = abs(miss) / math.sqrt(1 + 1 / sample.count) * math.sqrt(math.pi / 2)
            if outlier and not self.ledger.is_fixed:  # few repeats may follow, to wash one out
                size = min(size, outlier)
            noise.measure(size, weight=max(1 / (noise.repeats + 2), _FORGETTING))
            if sample.count == 1 and (state.is_suspect or abs(miss) > outlier):
                sample = state.sample = Sample()
                if not state.is_suspect:  # either draw may be the outlier
                    return
            else:
                cost = sample.mean + min(max(miss, -outlier), outlier)
        state.is_suspect = False
        sample.add(cost)
        if not sample.count:
            state.scored = state.scored.at_cost(cost)

    def _decide(self, schedule: StepState, variate: float) -> bool:
        """Take the schedule's step. Return whether the chain has moved."""
        candidate, current = self._undecided, self._here.estimate()
        offer = candidate.scored.at_cost(candidate.sample.mean) if candidate else current
        penalised, offered = self.scorer.penalised(current, offer, self._leader.scored)
        self._stay += 1
        if candidate is None or self._is_in_doubt(candidate, offered - penalised):
            self.stepper.step(schedule, penalised, math.inf, variate)
            return False
        is_lucky = self._is_noise_hotter(candidate)
        accepted = bool(self.stepper.step(schedule, penalised, offered, variate))
        self.scorer.note_step(current, offer, accepted, offered < penalised)
        self._undecided = None
        if accepted:
            self._here, self._stay = candidate, 0
            if is_lucky and self._error(candidate) < math.inf:  # it was chosen for its low draws
                candidate.sample.mean += self._thrift.luck * self._error(candidate)
        return accepted

    def _is_in_doubt(self, candidate: _Sampled, rise: float) -> bool:
        error = self._error_of_rise(candidate)
        is_close = -_CLEARLY_BETTER * error < rise < self._temperature() + _CLEARLY_WORSE * error
        if not (is_close and self._is_noise_hotter(candidate)):
            return False
        length = self.ledger.usable_length
        progress = (
            self.counters.steps / length if length < math.inf else self.ledger.clock.progress()
        )
        most = min(_LAST_REPEATS**progress, 1 + self.counters.steps / self._thrift.steps_per_repeat)
        return candidate.tries < round(most)

    def _is_noise_hotter(self, candidate: _Sampled) -> bool:
        return self._error_of_rise(candidate) > self._temperature()

    def _error_of_rise(self, candidate: _Sampled) -> float:
        return math.hypot(self._error(self._here), self._error(candidate))

    def _review_lead(self, candidate: _Sampled | None) -> bool:
        """Return whether the engine should hear of it."""
        challenger, leader = self._here, self._leader
        # Penalties may refuse a candidate that is feasible, or closer to it, than any so far.
        if candidate and not challenger.scored.is_feasible:
            challenger = min(challenger, candidate, key=self._rank)
        has_passed = challenger is not leader and self._rank(challenger) < self._rank(leader)
        if has_passed:
            if leader.scored.is_feasible and leader.is_checked:
                self._earlier.appendleft(leader)
            self._leader, self._has_new_leader = challenger, True
            self.ledger.note_gain(int(self.counters.steps))
        leader = self._leader
        if leader.sample.count:
            self.counters.best_cost = math.inf if leader.scored.violation else leader.sample.mean
        wants_every_best = self.counters.halt_at == math.inf
        return (has_passed and wants_every_best) or self._has_reached_target()

    def _has_reached_target(self) -> bool:
        return self._leader.scored.is_feasible and self._leader.sample.reaches(self.ledger.target)

    def _rank(self, state: _Sampled) -> Rank:
        bound = state.sample.mean + _LEADING * self._error(state)
        if math.isfinite(state.scored.cost):  # a cost in doubt must not hide how feasible it is
            bound = min(bound, sys.float_info.max)
        return state.scored.at_cost(bound).rank_by_violation()

    def _error(self, state: _Sampled) -> float:
        count = state.sample.count
        return self.ledger.noise.deviation / math.sqrt(count) if count else math.inf

    def _temperature(self) -> float:
        return getattr(self.stepper.state, "temperature", 0.0)

    def _recover_best(self, may_call: bool) -> None:
        """Any later state may have come after the change, so only two stand."""
        guard = self.guard
        (guard.x,) = guard.unshare(guard.x)
        self._here = _Sampled(self.scorer.with_constraints(guard.x, self._here.cost))
        self._leader = self._safe_leader
        self._earlier.clear()
        self._undecided = None
        guard.warn_of_change("the best states until then were lost")
