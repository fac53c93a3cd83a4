"""What an engine and its problem offer to those who run them."""

import math
from collections.abc import Iterable
from typing import Any, Protocol, Self

from .aliases import Snapshot, State
from .parallel.pool import Workers
from .reports.monitor import Monitor
from .reports.outcome import Outcome


class Engine(Protocol):
    """One chain. It is made of a problem, a `Ledger`, a schedule and a generator."""

    def run(self, monitor: Monitor) -> None:
        """Go on until the ledger has no steps left, or raises `Stopped`."""

    def outcome(self) -> Outcome:
        """The best so far, with an ``x`` of its own; right at any moment, Ctrl-C included."""

    def has_yet_to_cool(self) -> bool:
        """Whether a schedule is under way that has yet to cool."""

    def replay_length(self) -> int:
        """How many calls `restore` would go through again, from a snapshot taken now."""

    def snapshot(self) -> Snapshot:
        """Plain data from which the run goes on exactly. Taken only inside ``Monitor.check``."""

    def restore(self, data: Snapshot) -> None:
        """Take up a snapshot, before ``run``. Replayed work must not reach the monitor again."""


class Problem:
    """The user's functions and start, checked. States go in and out as an `Outcome` holds them."""

    x0: State
    side_calls = 0  # of fun, that a chain needs besides its steps
    steps_are_calls = True
    noisy: bool | None = False  # None: an engine finds out
    compiles = False
    has_any_state = False  # and not only vectors
    # A chain whose snapshot has another version goes on from its best state, and not exactly.
    snapshot_version = 1

    def evaluate(self, x: Any) -> float:
        """The cost of a state, outside any run."""
        raise NotImplementedError

    def measure(self, states: list[Any], workers: Workers) -> Iterable[float]:
        """The costs of some states, as they come."""
        return map(self.evaluate, states)

    def identity(self) -> object:
        """Plain data that differs between problems which must not share a checkpoint."""
        raise NotImplementedError

    def starting_at(self, x: Any) -> Self:
        raise NotImplementedError

    def for_thread(self) -> Self:
        """The same problem, for a chain that runs beside others."""
        return self

    def unpack(self, x: State) -> State:
        """The state as the user gets it."""
        return x

    def disagreement(self, outcome: Outcome) -> str | None:
        """What the user's functions now say of a saved outcome, if not what they said then."""
        cost = self.evaluate(outcome.best.x)
        # A Move's saved cost is a sum of differences, and so carries more rounding.
        if agree(
            outcome.best.cost, cost, outcome.cost_scale, 1e-6 if outcome.cost_scale else 1e-10
        ):
            return None
        return f"cost {outcome.best.cost!r}, and fun now gives {cost!r}"

    def functions_of_user(self) -> list[Any]:
        """All that may draw random numbers in a run, or hold something that does."""
        return [vars(self)]

    def verify(self, outcome: Outcome) -> None:
        """Correct a final outcome whose cost did not come from ``fun``."""


def agree(believed: float, actual: float, scale: float, tolerance: float = 1e-6) -> bool:
    """Whether two costs differ by no more than rounding does at costs as large as ``scale``."""
    if not (math.isfinite(believed) and math.isfinite(actual)):
        return believed == actual or not (believed < math.inf or actual < math.inf)
    return abs(believed - actual) <= tolerance * max(scale, abs(actual))
