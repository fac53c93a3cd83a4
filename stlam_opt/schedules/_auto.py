"""The schedule that descends first, and anneals as much as the rest of the run can pay for."""

import math
import sys
from typing import Any

from .._common.aliases import Snapshot
from ._base import BlockSchedule
from ._frost import Stretch
from ._heat import Annealing, Descent, momentum
from ._steps import AutoState, auto_step, bounded

_FIRST_SPAN, _SHORTEST_SPAN = 16, 10
_REVIEWS_PER_ANNEALING = 100
_LATEST_STALL = 0.55  # share of the run
_LATEST_REHEAT = 0.6  # share of the annealing
_NEVER = sys.maxsize


class Auto(BlockSchedule):
    """Chooses how hot to run from what it sees of the problem, the start and the run's length.

    It descends greedily until that stalls, so a short run is all descent and a good start is
    not melted. From how long that took, and how large the late improvements were, it plans an
    annealing for the steps that are left. It cools sooner if the heat does not pay, reheats if the
    chain is frozen, and ends with another descent.

    ``temperature`` is 0 during the descents. ``acceptance_rate`` and ``target_rate`` are shares
    of the uphill proposals alone.

    Notes
    -----
    ``tuning`` says what it chose, under these keys:

    ``choice``
        "descend" if the whole run was a descent, else "anneal".
    ``improvements``, ``mean_improvement``, ``descent_length``
        How many improvements the first descent made, their typical size, and the steps that a
        descent needs. The last two are absent if it only descended, and found none.
    ``descents``
        If it annealed: how many descents the rest of the run would have paid for.
    ``annealing_start``, ``annealing_end``, ``initial_temperature``
        If it annealed: when, as shares of the run, and how hot it began.
    ``reheated_at``
        If the chain froze: when it was reheated, as a share of the run.

    Examples
    --------
    >>> from stlam_opt import minimize_selftuning_lam, neighbors, schedules
    >>> schedule = schedules.Auto()
    >>> minimize_selftuning_lam(sum, [1] * 4, neighbor=neighbors.bit_flip, schedule=schedule).fun
    0.0
    """

    _step = staticmethod(auto_step)
    _state: AutoState
    _STATISTICS = Descent._fields
    _stretch: Stretch | None = None  # of the annealing; a pickle of an earlier release has none

    @property
    def acceptance_rate(self) -> float:
        """The share of the recent uphill proposals that were accepted."""
        self._started()
        return self._rate

    @property
    def target_rate(self) -> float:
        """The share of the uphill proposals that it aims to accept."""
        s = self._started()
        if not s.temperature or s.cooling == 1:
            return 0.0
        return math.log(s.heating) / math.log(s.heating / s.cooling)

    @property
    def tuning(self) -> dict[str, Any]:
        """What it chose, and why. The class's docstring lists the keys."""
        s, plan = self._started(), self._plan
        if plan is None:
            seen = Descent.seen_in(s)._asdict() if s.improvements else {}
            return {"choice": "descend"} | seen | {"improvements": int(s.improvements)}
        return {
            "choice": "anneal",
            **self._learned,
            "descents": plan.descents,
            "annealing_start": plan.start,
            "annealing_end": plan.end,
        } | ({"reheated_at": plan.reheated_at} if plan.reheated_at else {})

    def _settings(self) -> object:
        return self._prior

    def _start(self, length: int) -> None:
        self._state = AutoState()
        self._length = length
        self._done = 0
        self._left = _FIRST_SPAN
        self._plan: Annealing | None = None
        self._stretch = None
        self._learned: dict[str, float] = {}
        self._reviewed = self._rate = 0.0

    def _will_heat(self) -> bool:
        return self._plan is None and self._done <= _LATEST_STALL * self._length

    def _room(self) -> int:
        return self._left

    def _advance(self, steps: int) -> None:
        self._done += steps
        self._left -= steps
        if self._left <= 0:
            progress = min(max(self._done, 1) / self._length, 1.0)
            if self._plan is None:
                self._review_descent(progress)
            else:
                self._review_annealing(self._plan, progress)

    def _retime(self, progress: float, length: int) -> None:
        # One slow moment must not pass for a short run, so the speed so far counts too.
        self._length = max(length, round(self._state.steps / progress) if progress else 0)
        self._done = round(progress * self._length)
        if self._plan is not None and self._state.temperature:
            self._left = min(self._left, self._span(self._plan))

    def _review_descent(self, progress: float) -> None:
        s = self._state
        if progress > _LATEST_STALL:
            self._left = _NEVER
        elif (excess := momentum(s, progress)) > 1:
            # The momentum falls no faster than this, so an earlier review would be wasted.
            self._left = math.ceil(s.steps * min(max(excess ** (1 / 3) - 1, 0.05), 1))
        else:
            descent = Descent.seen_in(s)
            if self._prior and self._prior["improvements"] > descent.improvements:
                descent = Descent(**self._prior)
            self._plan = plan = Annealing.after(descent, s, progress, self._length)
            s.temperature = plan.usual_temperature(progress)
            self._learned = descent._asdict() | {
                "improvements": int(descent.improvements),
                "initial_temperature": s.temperature,
            }
            self._stretch = Stretch(last_cost=s.cost)
            self._steer(plan, progress)

    def _review_annealing(self, plan: Annealing, progress: float) -> None:
        s = self._state
        if self._done >= int(plan.end * self._length):
            s.temperature = self._rate = 0.0
            self._left = _NEVER
            return
        s.temperature = bounded(s.temperature)
        if s.climbs + s.refusals:
            self._rate += (s.climbs / (s.climbs + s.refusals) - self._rate) / 2
        if steps := s.steps - s.reviewed_at:
            stretch = self._stretch = self._stretch or Stretch(last_cost=s.total_cost / steps)
            stretch.add(s, steps)
            share = max(progress - self._reviewed, 0)
            if plan.lift:
                plan.fade(share * (stretch.cooling_speedup() if stretch.reviews > 1 else 1))
            else:
                plan.cool_faster(stretch.last_cost, s.temperature, share)
            if not plan.reheated_at and stretch.is_long_enough(self._learned["descent_length"]):
                self._reheat_if_frozen(plan, stretch, progress)
        self._steer(plan, progress)

    def _reheat_if_frozen(self, plan: Annealing, stretch: Stretch, progress: float) -> None:
        self._stretch = Stretch(last_cost=stretch.last_cost)
        is_in_time = progress < plan.start + _LATEST_REHEAT * (plan.end - plan.start)
        if is_in_time and (need := stretch.reheating(self._state, plan.descents_left(progress))):
            plan.reheat(progress, need)
            self._state.temperature = plan.usual_temperature(progress)

    def _steer(self, plan: Annealing, progress: float) -> None:
        """Set factors on the temperature that balance when the rate is on target."""
        s = self._state
        rate, gain = plan.steering(progress, s.temperature, self._length)
        s.heating, s.cooling = math.exp(gain * rate), math.exp(-gain)
        s.total_cost = s.climbs = s.refusals = s.total_refused = 0.0
        s.reviewed_at = s.steps
        self._reviewed, self._left = progress, self._span(plan)

    def _span(self, plan: Annealing) -> int:
        steps = (plan.end - plan.start) * self._length
        span = max(int(steps / _REVIEWS_PER_ANNEALING), _SHORTEST_SPAN)
        return max(min(span, int(plan.end * self._length) - self._done), 1)

    def _snapshot(self) -> Snapshot:
        return super()._snapshot() | {
            "length": self._length,
            "done": self._done,
            "left": self._left,
            "reviewed": self._reviewed,
            "rate": self._rate,
            "plan": self._plan and self._plan.snapshot(),
            "stretch": self._stretch and self._stretch.snapshot(),
            "learned": dict(self._learned),
        }

    def _restore(self, data: Snapshot) -> None:
        super()._restore(data)
        self._length = data["length"]
        self._done = data["done"]
        self._left = data["left"]
        self._reviewed = data["reviewed"]
        self._rate = data["rate"]
        self._learned = dict(data["learned"])
        self._plan = data["plan"] and Annealing(**data["plan"])
        self._stretch = Stretch(**data["stretch"]) if data.get("stretch") else None
