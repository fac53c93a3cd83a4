"""The one owner of a chain's limits: its calls, its patience, its deadline and its noise."""

import math
from typing import NoReturn

from ..aliases import Rank
from .clock import Clock
from .noise import CLOSING_SHARE, Noise, closing_calls, is_noise
from .patience import Patience
from .status import Status, Stopped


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
        overdraft: int = 0,
    ) -> None:
        self.length = length
        self.target = target
        self.patience = patience
        self.is_capped = is_capped  # by maxfun, so that any further call must replace a step
        self.overdraft = overdraft  # steps beyond the length, which only descents may take
        self.noise = Noise(is_present=noisy)
        self.clock = Clock()
        self.status: Status | None = Status.COMPLETED  # None is a pause
        self.steps = 0
        self.side_calls = 0  # of fun, that are no steps
        self.charged_calls = 0  # those of them that took the place of a step
        self._steps_are_calls = steps_are_calls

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
        """Without the calls that are reserved for closing a noisy run."""
        return self.length - closing_calls(self.length) if self.noise.is_present else self.length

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

    def check_time(self) -> int:
        """Stop at the deadline. Return how many steps to take before the next check.

        Calls may slow down at any time, so a timed engine also checks once the clock is up.
        """
        if self.clock.is_up():
            self.stop(Status.MAXTIME)
        return self.clock.stride(self.steps)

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
        """A chain that finds no new best has a call repeated halfway, or before it gives up."""
        if self.noise.is_present is not None or not self.steps:
            return math.inf
        if self.length < math.inf:
            return min(self.length // 2, self.gives_up_at) - self.steps
        return self.gives_up_at - self.steps if self.clock.progress() < 0.5 else 0

    def judge_repeat(self, cost: float, again: float, spread: float) -> bool:
        """The verdict on noise, from two calls at one state. States differ by ``spread``."""
        self.noise.is_present = is_noise(cost, again, spread)
        if self.noise.is_present:
            self.clock.reserve(CLOSING_SHARE)
            if self.patience:
                self.patience.forget()
        return self.noise.is_present
