"""What an engine and its problem offer to those who run them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Protocol, Self

import numpy as np

from .aliases import Snapshot, State
from .limits.noise import Finalist
from .parallel.pool import Workers
from .reports.history import Columns, joined
from .reports.monitor import Monitor

Rank = tuple[float, float]


def rank(cost: float, maxcv: float | None, is_feasible: bool) -> Rank:
    """Lower is better: feasible states by cost, then the others by maxcv, then NaN and +inf."""
    return (0.0 if is_feasible else maxcv or 0.0, cost) if cost < math.inf else (math.inf, math.inf)


@dataclass
class Outcome:
    """A chain's best so far. Checkpoints hold these fields by name. None means "does not apply"."""

    x: Any
    fun: float = math.nan
    nfev: int = 0
    nit: int = 0
    tuning: dict[str, Any] = field(default_factory=dict)
    compiled: bool | None = None
    njev: int | None = None
    maxcv: float | None = None
    constraint_values: list[float] = field(default_factory=list)  # at x, beside a neighbor
    finalists: list[list[Any]] = field(default_factory=list)  # until a noisy run is closed
    fun_error: float | None = None  # after that, in the chain that won
    history: Columns | None = None
    feasible: bool = True
    first_cost: float = math.nan  # of x0, if the chain can be judged by it
    was_descending: bool = False  # steadily, at the end
    was_hot: bool = False  # when patience ran out
    is_level: bool = False  # every finite cost has been the same
    warnings: list[str] = field(default_factory=list)  # a worker's own would not reach the user
    cost_scale: float = 0.0  # sets how much rounding a Move's summed differences may carry
    mismatch: list[float] = field(default_factory=list)  # a Move's claimed cost, and the true one

    def rank(self) -> Rank:
        return rank(self.fun, self.maxcv, self.feasible)

    @property
    def is_noisy(self) -> bool:
        return bool(self.finalists) or self.fun_error is not None

    def beats(self, bar: Rank) -> bool:
        """For a chain's new best. Under noise, the bar may have been luck."""
        return self.rank() < bar or self.is_noisy

    def as_finalist(self) -> Finalist:
        return Finalist(self.x, self.fun, self.maxcv, self.constraint_values)

    def feasible_cost(self) -> float:
        """What the history and the progress bar show as the best."""
        return self.fun if self.feasible and self.fun < math.inf else math.inf

    def history_followed_by(self, later: Columns) -> Columns:
        if not self.history:
            return later
        best = np.fmin(later["best"], self.feasible_cost())
        later = later | {"iteration": later["iteration"] + self.nit, "best": best}
        return joined(self.history, later)


class Engine(Protocol):
    """One chain."""

    def run(self, monitor: Monitor) -> None:
        """Go on until the planned length is spent or the monitor raises `Stopped`."""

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
    spare_calls = 0  # of fun in a chain, besides its steps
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
        cost = self.evaluate(outcome.x)
        # A Move's saved cost is a sum of differences, and so carries more rounding.
        if agree(outcome.fun, cost, outcome.cost_scale, 1e-6 if outcome.cost_scale else 1e-10):
            return None
        return f"cost {outcome.fun!r}, and fun now gives {cost!r}"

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
