"""What an engine and its problem offer to those who run them."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Protocol, Self

from .aliases import Snapshot, State
from .limits.ledger import Ledger
from .limits.rounding import is_same_cost
from .parallel.pool import Workers
from .reports.monitor import Monitor
from .reports.outcome import Outcome
from .reports.scored import Scored

Measure = Callable[[list[Any]], Iterator[list[float]]]  # the costs of states, in batches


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
    usual_length = 10_000  # of a chain for which no limit is given
    noisy: bool | None = False  # None: an engine finds out
    is_fixed = False  # a seed gives the same course in every release
    compiles = False
    is_vector = False  # and not any state that a neighbor makes
    # A chain whose snapshot has another version goes on from its best state, and not exactly.
    snapshot_version = 1

    def evaluate(self, x: Any) -> float:
        """The cost of a state, outside any run."""
        raise NotImplementedError

    def evaluated(self, state: Scored) -> Scored:
        """The state at a fresh cost, with whatever ``fun`` writes into it."""
        return state.at_cost(self.evaluate(state.x))

    def maxcv(self, x: Any) -> float:
        """Only if there are constraints."""
        raise NotImplementedError

    def measuring(self, workers: Workers, ledger: Ledger) -> AbstractContextManager[Measure]:
        """For fresh calls after the chains, each of which is a step in the ledger."""

        def measure(states: list[Any]) -> Iterator[list[float]]:
            for x in states:
                cost = self.evaluate(x)
                ledger.steps += 1
                yield [cost]

        return nullcontext(measure)

    def check_calls(self, length: float, is_capped: bool) -> int:
        """How many of a chain's steps to reserve for the last check."""
        raise NotImplementedError

    def needs_check(
        self, outcome: Outcome, status: int | None, length: float, is_capped: bool
    ) -> bool:
        """Whether a chain of this length ends with a call at its best state, workers aside."""
        raise NotImplementedError

    def has_common_start(self) -> bool:
        """Whether every chain makes its first call at the same state."""
        return True

    def detached(self, state: Scored) -> Scored:
        """The state as it is now, out of the reach of later calls and of `leave_start`."""
        return state

    def leave_start(self) -> list[str]:
        """Undo what the run has done to the objects of x0. Return warnings."""
        return []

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
        if self.is_same_cost(outcome, cost):
            return None
        return f"cost {outcome.best.cost!r}, and fun now gives {cost!r}"

    def is_same_cost(self, outcome: Outcome, cost: float) -> bool:
        return is_same_cost(outcome.best.cost, cost, outcome.spread)

    def functions_of_user(self) -> list[Any]:
        """All that may draw random numbers in a run, or hold something that does."""
        return [vars(self)]
