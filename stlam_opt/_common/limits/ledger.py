"""The one owner of a chain's limits: its calls, its patience, its deadline and its noise."""

import math
from collections.abc import Iterable
from itertools import islice
from typing import NoReturn

from ..aliases import Rank
from .clock import Clock
from .noise import CLOSING_SHARE, Noise, closing_calls, is_noise, jitter
from .patience import Patience
from .status import Status, Stopped

_REPEAT_MARKS = (0.1, 0.5)  # shares of the length, or of the usual one: a long run may end early
_REPEAT_GROWTH = 10  # times the step of the last repeat, after those
_FEWEST_BETWEEN_REPEATS, _FIRST_TIMED_REPEAT = 50, 100  # steps
_MOST_FAILED_REPEATS = 3


class Ledger:
    """An engine asks how much room there is, and reports its calls and its new bests.

    A chain has ``length`` steps. A step is one call of ``fun``, or a `Move`'s proposal, which is
    none. Engines count steps by blocks, and add them to `steps`. Run an engine inside
    ``with ledger``, which catches this ledger's `Stopped` and not that of an enclosing run.
    """

    def __init__(
        self,
        length: float = math.inf,
        *,
        target: float = -math.inf,
        patience: Patience | None = None,
        noisy: bool | None = False,
        steps_are_calls: bool = True,
        is_capped: bool = False,
        is_fixed: bool = False,
        overdraft: int = 0,
        check_calls: int = 0,
        usual_length: int = 10_000,
    ) -> None:
        self.length = length
        self.target = target
        self.patience = patience
        self.is_capped = is_capped  # by maxfun, so that any further call must replace a step
        self.is_fixed = is_fixed  # a seed gives the same course in every release
        self.overdraft = overdraft  # steps beyond the length, which only descents may take
        self.check_calls = check_calls  # steps that are reserved for the last check
        self.noise = Noise(is_present=noisy, is_in_doubt=noisy is None)
        self.clock = Clock()
        self.status: Status | None = Status.COMPLETED  # None is a pause
        self.steps = 0
        self.side_calls = 0  # of fun, that are no steps
        self.charged_calls = 0  # those of them that took the place of a step
        self._steps_are_calls = steps_are_calls
        self._usual_length = usual_length

    # Stopping

    def __enter__(self) -> None:
        pass

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: object
    ) -> bool:
        return isinstance(error, Stopped) and error.args[0] is self

    def stop(self, status: Status | None) -> NoReturn:
        self.status = status
        raise Stopped(self)

    # Calls

    @property
    def calls(self) -> int:
        return self.side_calls + self.steps * self._steps_are_calls

    @property
    def usable_length(self) -> float:
        """Without the calls that are reserved for closing a noisy run, or checking another."""
        is_noisy = self.noise.is_present
        return self.length - (
            closing_calls(self.length, self.is_fixed) if is_noisy else self.check_calls
        )

    @property
    def steps_left(self) -> float:
        return self.usable_length - self.steps - self.charged_calls

    def count_side_call(self, replaces_step: bool) -> None:
        self.side_calls += 1
        self.charged_calls += replaces_step and self._steps_are_calls

    def refund(self, steps: int) -> None:
        """Lengthen the chain by some steps that have paid, as far as the overdraft goes."""
        granted = min(steps, self.overdraft)
        self.length += granted
        self.overdraft -= granted

    # Time

    def start(self, clock: Clock) -> None:
        self.clock = clock
        if self.noise.is_present:
            clock.reserve(CLOSING_SHARE)

    def stride(self) -> int:
        """How many steps to take before the next look at the clock.

        Calls may slow down at any time, so an engine also looks once the clock has rung.
        """
        stride = self.clock.stride(self.steps)
        self.clock.reserve_steps(self.check_calls)
        return stride

    # Gains

    @property
    def must_hear_every_best(self) -> bool:
        return self.patience is not None or self.noise.is_present is None

    @property
    def gives_up_at(self) -> float:
        """The step after which the chain stops, unless it gains."""
        return self.patience.end if self.patience else math.inf

    def note_best(self, rank: Rank, step: int | None = None, cost_scale: float = 0.0) -> None:
        """Hear of the best state so far. Sums as large as ``cost_scale`` went into its cost."""
        if self.patience:
            self.patience.note(self.steps if step is None else step, rank, cost_scale)

    def note_gain(self, step: int) -> None:
        """Hear of a state that the engine holds to be better, whatever its cost."""
        if self.patience:
            self.patience.gained_at = step

    def check_gains(self) -> float:
        """Stop if the last gain is too long ago. Return how many steps it may take to the next."""
        if self.steps >= self.gives_up_at:
            self.stop(Status.PATIENCE)
        return self.gives_up_at - self.steps

    # Noise

    def steps_to_repeat(self) -> float:
        """One repeat cannot settle that a cost is exact, so there are a few, ever further apart."""
        if not self.noise.is_in_doubt:
            return math.inf
        last = self.noise.tested_at
        marks = [int(share * min(self.length, self._usual_length)) for share in _REPEAT_MARKS]
        if self.length == math.inf:
            marks.append(_FIRST_TIMED_REPEAT)
        ahead = [mark for mark in marks if mark >= last + _FEWEST_BETWEEN_REPEATS]
        return min(ahead, default=_REPEAT_GROWTH * max(last, _FEWEST_BETWEEN_REPEATS)) - self.steps

    def doubts_best(self) -> bool:
        """Whether to repeat a call before stopping for a best state, which may be only luck."""
        return self.noise.is_in_doubt and (
            self.noise.is_present is None or self.noise.tested_at < self.steps
        )

    def test_noise(self, cost: float, repeats: Iterable[float], spread: float) -> float:
        """Give the verdict on noise, from a state's cost and further calls at it, made on demand.

        States differ by ``spread``. Return by how much the repeat differed.
        """
        noise, again = self.noise, math.nan
        if math.isfinite(cost):  # a call that fails tells nothing
            again = next(filter(math.isfinite, islice(repeats, _MOST_FAILED_REPEATS)), math.nan)
        noise.tested_at = self.steps
        if noise.is_in_doubt and math.isfinite(cost):
            noise.is_present = is_noise(cost, again, spread)
            if noise.is_present:
                noise.is_in_doubt = False
                self.clock.reserve(CLOSING_SHARE)
                if self.patience:
                    self.patience.forget(self.steps)
        return jitter(cost, again)
