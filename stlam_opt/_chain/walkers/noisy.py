"""The walker for a neighbor whose cost is noisy."""

import math
import sys
from collections import deque
from collections.abc import Iterable
from dataclasses import astuple, dataclass, field, replace

import numpy as np

from ..._common.aliases import Function, Snapshot, State
from ..._common.engine import Outcome
from ..._common.inputs.arguments import as_cost
from ..._common.limits.noise import Finalist, Sample
from ...schedules._base import StepState
from ..constrained_walker import ConstrainedWalker, Evaluation
from ..loops import Counters, Extras
from .exact import NeighborWalker

_LAST_REPEATS = 16.0  # at most, for one candidate at the end of the run; at its start, 1
# In standard errors: how far a candidate must seem worse or better, to need no more calls.
_CLEARLY_WORSE, _CLEARLY_BETTER = 0.5, 2.5  # most candidates are worse, so little proof will do
_LEADING = 3.0  # the margin for luck, in standard errors
_CHECK_EVERY = 64  # calls, of which one goes to the leader
_STAY = 16.0  # steps after which a state that holds the chain gets its second call
_OUTLIER = 6.0  # standard deviations, beyond which a draw is not believed
_EARLIER_LEADERS = 4
_FORGETTING = 0.05  # how fast the size of the noise follows the chain


@dataclass(eq=False)
class _State:
    x: State
    evaluation: Evaluation  # its cost is that of the first call
    sample: Sample = field(default_factory=Sample)
    is_checked: bool = False  # as the leader
    is_suspect: bool = False  # a lone draw may be why it leads
    tries: int = 1  # calls, with those that failed


class NoisyWalker(ConstrainedWalker):
    """Each step is one call: of a new candidate, or again of a state that is in doubt.

    A candidate is called again only while the noise in its comparison exceeds the temperature.
    The schedule sees a repeat as a candidate that costs +inf, so it keeps time and learns nothing.
    The leader is the state with the lowest mean, after a margin for its luck. It stands as `best`.
    """

    progress = 0.0  # of the chain, as the engine tells it at the start of each block
    length: float = math.inf  # if known, it takes the place of `progress`
    target = -math.inf
    _has_new_leader = False

    def take_over(self, data: Snapshot, deviation: float) -> None:
        """Go on from the snapshot of a walker that took the cost for exact."""
        self.restore(data | {"sampling": {"deviation": deviation, "repeats": 0}})

    def outcome(self) -> Outcome:
        outcome = NeighborWalker.outcome(self)
        runners_up = [] if self._has_reached_target() else [self._here, *self._earlier]
        states = dict.fromkeys(
            [self._leader, *(s for s in runners_up if s.evaluation.excess is None)]
        )
        first, *others = map(self._finalist, states)
        return replace(
            outcome,
            **first._asdict(),
            feasible=self._leader.evaluation.excess is None,
            finalists=[list(finalist) for finalist in (first, *others)],
            first_cost=math.nan,
        )

    def current_cost(self) -> float:
        return self._here.sample.mean if self._here.sample.count else self._here.evaluation.cost

    def note_best(self, steps_ahead: int = 0) -> None:
        """Patience hears of each new leader as it comes."""

    def new_best_cost(self, best_cost: float) -> float | None:
        has_new_leader, self._has_new_leader = self._has_new_leader, False
        if self._has_reached_target():
            return self._leader.sample.mean
        return math.inf if has_new_leader and self._leader.evaluation.excess is None else None

    def snapshot(self) -> Snapshot:
        """A candidate that is in doubt is dropped."""
        self._current, self._best = self._here.evaluation, self._leader.evaluation
        data = super().snapshot() if self._constraints else NeighborWalker.snapshot(self)
        states = [self._leader, self._here, *self._earlier]
        sampling = {
            "deviation": self._deviation,
            "repeats": self._repeats,
            "states": [[list(s.evaluation), astuple(s.sample), s.is_checked] for s in states],
            "is_leading": self._leader is self._here,
        }
        earlier = [self._finalist(state).x for state in self._earlier]
        return data | {"sampling": sampling, "earlier": earlier}

    def restore(self, data: Snapshot) -> None:
        self._compiles = False
        self._constraints = self.problem.constraints
        if self._constraints:
            super().restore(data)
        else:
            NeighborWalker.restore(self, data)
            self._current = self._read(self.x, self.counters.cost)
            self._best = self._read(self.best, self.counters.best_cost)
        sampling = data["sampling"]
        unsampled = [[evaluation, (), False] for evaluation in (self._best, self._current)]
        earlier = [self.copy(self.problem.as_run(x)) for x in data.get("earlier", [])]
        self._leader, self._here, *others = (
            _State(x, Evaluation(*evaluation), Sample(*sample), is_checked)
            for x, (evaluation, sample, is_checked) in zip(
                [self.best, self.x, *earlier], sampling.get("states", unsampled), strict=True
            )
        )
        if sampling.get("is_leading"):
            self._leader = self._here
        self._earlier = deque(others, _EARLIER_LEADERS)
        self._deviation: float = sampling["deviation"]  # the standard deviation of one call
        self._repeats: int = sampling["repeats"]  # that have gone into it
        self._undecided: _State | None = None  # the candidate
        self._stay = 0  # the steps since the last move

    def _loop_with(self, neighbor: Function) -> Function:
        def loop(
            x: State,
            _: object,
            rng: np.random.Generator,
            variates: Iterable[float],
            schedule: StepState,
            c: Counters,
            args: Extras,
        ) -> State:
            self._here.x = x
            for variate in variates:
                if (state := self._to_repeat()) is None:
                    self._undecided = self._propose(neighbor(self._here.x, rng, *args[1]))
                else:
                    self._call(state)
                c.steps += 1.0
                candidate = self._undecided
                c.accepted = float(self._decide(schedule, variate))
                self.x, c.cost = self._here.x, self.current_cost()
                if self._review_lead(candidate):
                    break
            return self.x

        return loop

    def _propose(self, x: State) -> _State:
        if x is None:
            raise TypeError("neighbor must return the new state, got None")
        cost = self._cost_of(x)
        candidate = _State(x, self._read(x, cost))
        candidate.sample.add(cost)
        self._learn(self._here.evaluation, candidate.evaluation)
        return candidate

    def _to_repeat(self) -> _State | None:
        here = self._here
        leader = self._leader
        steps = int(self.counters.steps)
        if self._undecided:
            return here if here.tries < self._undecided.tries else self._undecided
        if not here.sample.count and math.isfinite(here.evaluation.cost):
            return here
        every = 2 if self.counters.best_cost <= self.target else _CHECK_EVERY
        if not steps % every and math.isfinite(leader.evaluation.cost):
            leader.is_suspect, leader.is_checked = not leader.is_checked, True
            return leader
        # A state that holds the chain for long may do so by luck.
        is_held = 0 < _STAY * here.sample.count**2 < self._stay
        return here if is_held and self._error(here) > self._temperature() else None

    def _call(self, state: _State) -> None:
        cost, sample = self._cost_of(state.x), state.sample
        state.tries += 1
        if sample.count and math.isfinite(cost):
            miss = cost - sample.mean
            outlier = _OUTLIER * self._deviation
            self._note_deviation(abs(miss) / math.sqrt(1 + 1 / sample.count))
            if sample.count == 1 and (state.is_suspect or abs(miss) > outlier):
                sample = state.sample = Sample()
                if not state.is_suspect:  # either draw may be the outlier
                    return
            else:
                cost = sample.mean + min(max(miss, -outlier), outlier)
        state.is_suspect = False
        sample.add(cost)
        if not sample.count:
            state.evaluation = state.evaluation._replace(cost=cost)

    def _note_deviation(self, size: float) -> None:
        """By absolute deviations, which one outlier moves less than it does their squares."""
        size *= math.sqrt(math.pi / 2)
        known, self._repeats = self._deviation, self._repeats + 1
        weight = max(1 / (self._repeats + 1), _FORGETTING)
        self._deviation = known + weight * (size - known) if known < math.inf else size

    def _decide(self, schedule: StepState, variate: float) -> bool:
        """Take the schedule's step. Return whether the chain has moved."""
        here, candidate = self._here, self._undecided
        current = Evaluation(self.current_cost(), *here.evaluation[1:])
        offer = (
            Evaluation(candidate.sample.mean, *candidate.evaluation[1:]) if candidate else current
        )
        penalised, offered = self._penalised_costs(current, offer)
        self._stay += 1
        if candidate is None or self._is_in_doubt(candidate, offered - penalised):
            self.stepper.step(schedule, penalised, math.inf, variate)
            return False
        is_lucky = self._is_noise_hotter(candidate)
        accepted = bool(self.stepper.step(schedule, penalised, offered, variate))
        self._steer_penalties(current, offer, accepted, offered < penalised)
        self._undecided = None
        if accepted:
            self._here, self._stay = candidate, 0
            if is_lucky and self._error(candidate) < math.inf:  # it was chosen for its low draws
                candidate.sample.mean += self._error(candidate)
        return accepted

    def _is_in_doubt(self, candidate: _State, rise: float) -> bool:
        error = self._error_of_rise(candidate)
        is_close = -_CLEARLY_BETTER * error < rise < self._temperature() + _CLEARLY_WORSE * error
        if not (is_close and self._is_noise_hotter(candidate)):
            return False
        progress = self.counters.steps / self.length if self.length < math.inf else self.progress
        return candidate.tries < round(_LAST_REPEATS**progress)

    def _is_noise_hotter(self, candidate: _State) -> bool:
        return self._error_of_rise(candidate) > self._temperature()

    def _error_of_rise(self, candidate: _State) -> float:
        return math.hypot(self._error(self._here), self._error(candidate))

    def _review_lead(self, candidate: _State | None) -> bool:
        """Return whether the engine should hear of it."""
        challenger, leader = self._here, self._leader
        # Penalties may refuse a candidate that is feasible, or closer to it, than any so far.
        if candidate and challenger.evaluation.excess is not None:
            challenger = min(challenger, candidate, key=self._standing)
        has_passed = challenger is not leader and self._standing(challenger) < self._standing(
            leader
        )
        if has_passed:
            if leader.evaluation.excess is None and leader.is_checked:
                self._earlier.appendleft(leader)
            self._leader, self._best, self._has_new_leader = challenger, challenger.evaluation, True
            if self.patience:
                self.patience.gained_at = int(self.counters.steps)
        leader = self._leader
        if leader.sample.count:
            self.counters.best_cost = (
                math.inf if leader.evaluation.excess is not None else leader.sample.mean
            )
        wants_every_best = self.counters.halt_at == math.inf
        return (has_passed and wants_every_best) or self._has_reached_target()

    def _has_reached_target(self) -> bool:
        return self._leader.evaluation.excess is None and self._leader.sample.reaches(self.target)

    def _standing(self, state: _State) -> tuple[float, float]:
        bound = state.sample.mean + _LEADING * self._error(state)
        if math.isfinite(state.evaluation.cost):  # a cost in doubt must not hide how feasible it is
            bound = min(bound, sys.float_info.max)
        return Evaluation(bound, *state.evaluation[1:]).rank()

    def _error(self, state: _State) -> float:
        return self._deviation / math.sqrt(state.sample.count) if state.sample.count else math.inf

    def _temperature(self) -> float:
        return getattr(self.stepper.state, "temperature", 0.0)

    def _cost_of(self, x: State) -> float:
        return as_cost(self.problem.functions[0](x, *self.problem.extras[0]))

    def _finalist(self, state: _State) -> Finalist:
        cost = state.sample.mean if state.sample.count else state.evaluation.cost
        maxcv = self._maxcv(state.evaluation) if self._constraints else None
        values = state.evaluation.values.tolist()
        return Finalist(self.problem.as_given(self.copy(state.x)), cost, maxcv, values)

    def _recover_best(self, may_call: bool) -> None:
        """Earlier states may share the part that was changed, so only the present one stands."""
        (self.x,) = self._unshare(self.x)
        self._here = self._leader = _State(self.x, self._read(self.x, self.current_cost()))
        self._earlier.clear()
        self._undecided = None
        self._warn_of_change("the best states until then were lost")
