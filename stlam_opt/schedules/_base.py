"""The public protocol, and the private one by which the chain runs a schedule in blocks."""

import math
import sys
from collections.abc import Callable, Mapping
from copy import deepcopy
from typing import Any, Protocol, TypeAlias, runtime_checkable

from .._common.aliases import Snapshot
from .._common.inputs.arguments import as_count

StepState: TypeAlias = Any  # a schedule's `Fields`, a record of them in Numba, or a user's schedule
Step = Callable[[StepState, float, float, float], bool]


@runtime_checkable
class Schedule(Protocol):
    """What a schedule of your own must offer.

    If it also has ``temperature``, ``acceptance_rate``, ``target_rate`` or a ``tuning`` dict,
    they appear in the history and the result.

    Examples
    --------
    >>> from stlam_opt import minimize_selftuning_lam, neighbors
    >>> class Greedy:
    ...     def start(self, n_steps):
    ...         pass
    ...     def accept(self, cost, candidate_cost, u):
    ...         return candidate_cost <= cost
    >>> minimize_selftuning_lam(sum, [1] * 4, neighbor=neighbors.bit_flip, schedule=Greedy()).x
    [0, 0, 0, 0]
    """

    def start(self, n_steps: int) -> None:
        """Forget any earlier run, and plan one of ``n_steps`` proposals."""

    def accept(self, cost: float, candidate_cost: float, u: float) -> bool:
        """Take one step: say whether to move to the candidate. ``u`` is uniform in [0, 1)."""


class BlockSchedule:
    """A schedule split into a small per-step function and rarer work between blocks.

    A `Stepper` calls ``_step`` on ``_state`` at most ``_room()`` times, then ``_advance``.
    """

    _step: Step
    _state: StepState = None
    _STATISTICS: tuple[str, ...] = ()  # what it can use of an earlier run's tuning
    _prior: Mapping[str, float] | None = None

    def start(self, n_steps: int) -> None:
        """Forget any earlier run, and plan one of ``n_steps`` proposals."""
        self._start(as_count("n_steps", n_steps))

    def accept(self, cost: float, candidate_cost: float, u: float) -> bool:
        """Take one step: say whether to move to the candidate. ``u`` is uniform in [0, 1).

        A candidate that costs NaN or +inf is rejected, unless the current state does too.
        """
        if not 0 <= u < 1:
            raise ValueError(f"u must be a random number in [0, 1), got {u!r}")
        variate = -math.log(u) if u else math.inf
        accepted = self._step(self._started(), float(cost), float(candidate_cost), variate)
        self._advance(1)
        return accepted

    @property
    def temperature(self) -> float:
        """The temperature of the next step."""
        return self._started().temperature

    @property
    def acceptance_rate(self) -> float:
        """A moving average of the recent decisions."""
        return self._started().rate

    @property
    def tuning(self) -> dict[str, Any]:
        """What the schedule has learned."""
        return {}

    def _started(self) -> StepState:
        if self._state is None:
            raise RuntimeError("call start(n_steps) before using the schedule")
        return self._state

    def _start(self, length: int) -> None:
        raise NotImplementedError

    def _settings(self) -> object:
        """Plain data that tells this schedule from one set up differently."""
        return None

    def _will_heat(self) -> bool:
        """Whether it is in a descent after which it may anneal."""
        return False

    def _room(self) -> int:
        return sys.maxsize

    def _advance(self, steps: int) -> None:
        pass

    def _retime(self, progress: float, length: int) -> None:
        """Go on as if ``progress`` of a run of ``length`` steps were done."""

    def _snapshot(self) -> Snapshot:
        return self._state.snapshot()

    def _restore(self, data: Snapshot) -> None:
        self._state.restore(data)


class Stepper:
    """A schedule's private side, for the chain. Making one starts the schedule."""

    def __init__(self, schedule: BlockSchedule, length: int) -> None:
        schedule._start(length)
        self.schedule = schedule
        self.compiles = not isinstance(schedule, UserSchedule)
        self.step = schedule._step
        self.room = schedule._room
        self.advance = schedule._advance
        self.retime = schedule._retime
        self.snapshot = schedule._snapshot
        self.restore = schedule._restore
        self.will_heat = schedule._will_heat

    @property
    def state(self) -> StepState:
        return self.schedule._state


def _user_step(schedule: Schedule, cost: float, candidate_cost: float, variate: float) -> bool:
    accepted = schedule.accept(cost, candidate_cost, min(math.exp(-variate), 1 - 2**-53))
    if accepted is None:
        raise TypeError("schedule.accept must return True or False, got None")
    return accepted


class UserSchedule(BlockSchedule):
    """A user's schedule, made to look like one of ours."""

    _step = staticmethod(_user_step)

    def __init__(self, schedule: Schedule) -> None:
        self._state = schedule

    @property
    def acceptance_rate(self) -> float:
        return self._state.acceptance_rate

    @property
    def target_rate(self) -> float:
        return self._state.target_rate

    @property
    def tuning(self) -> dict[str, float]:
        return dict(getattr(self._state, "tuning", {}))

    def _start(self, length: int) -> None:
        self._state.start(length)

    def _snapshot(self) -> Snapshot:
        return {"schedule": deepcopy(self._state)}

    def _restore(self, data: Snapshot) -> None:
        self._state = deepcopy(data["schedule"])
