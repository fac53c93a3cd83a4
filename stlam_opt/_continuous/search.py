"""A search is a generator that yields what it wants to know, and is sent the answer.

It yields a point for its cost, rows of points for theirs, or a `GradientAt`. When its allowance
is spent, it is simply not resumed. SciPy's methods cannot yield, so a `Method` is given a function
that takes the same requests.
"""

import threading
from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import numpy as np

_BATCH_NUMBERS = 2**14
_ROWS = np.arange(_BATCH_NUMBERS)


class Point(NamedTuple):
    x: np.ndarray
    cost: float


class GradientAt(NamedTuple):
    x: np.ndarray


Search = Generator[np.ndarray | GradientAt, Any, Any]
Ask = Callable[[np.ndarray | GradientAt], Any]
Method = Callable[[Ask], None]


def drive(search: Search | Method, answer: Ask) -> bool:
    """Answer requests until `answer` gives None. Say whether the search ran to its end."""
    if callable(search):
        return _drive_method(search, answer)
    reply = None
    while True:
        try:
            request = search.send(reply)
        except StopIteration:
            return True
        except RuntimeError as error:  # a generator's disguise for a user's StopIteration
            if type(error.__cause__) is StopIteration:
                raise error.__cause__ from None
            raise
        if (reply := answer(request)) is None:
            return False


def _drive_method(method: Method, answer: Ask) -> bool:
    thread = threading.get_ident()

    def ask(request: np.ndarray | GradientAt) -> Any:
        if (reply := answer(request)) is None:
            raise (_OutOfCalls if threading.get_ident() == thread else _OutOfCallsInThread)(ask)
        return reply

    try:
        method(ask)
    except _OutOfCalls as signal:
        if signal.args[0] is not ask:
            raise
        return False
    return True


class _OutOfCalls(BaseException):
    """Unwinds a `Method`. It names the `ask` that raised it, so that no nested run catches it."""


class _OutOfCallsInThread(_OutOfCalls, Exception):
    """Some thread pools hand on only an `Exception`, and hang at anything else."""


def rows_per_batch(size: int) -> int:
    """Larger arrays leave the cache, and the system is asked for fresh pages for each one."""
    return max(1, _BATCH_NUMBERS // size)


def evaluate(points: np.ndarray) -> Search:
    yield points


def vary(x: np.ndarray, indices: np.ndarray, values: np.ndarray) -> Search:
    """The costs of `x` with one variable changed at a time, in memory that is O(D)."""
    rows = rows_per_batch(x.size)
    if len(indices) > rows:
        costs = np.empty(len(indices))
        for part in (slice(first, first + rows) for first in range(0, len(indices), rows)):
            costs[part] = yield from vary(x, indices[part], values[part])
        return costs
    points = x[None].repeat(len(indices), axis=0)
    points[_ROWS[: len(indices)], indices] = values
    return (yield points)


class MarkovChain:
    """The cost of an annealing chain's state, which only the schedule can change."""

    def __init__(self, schedule: Any, cost: float, length: int) -> None:
        schedule.start(length)
        self.schedule, self.cost, self.accepted = schedule, cost, False

    def offer(self, candidate_cost: float, u: float) -> bool:
        accepted = self.accepted = self.schedule.accept(self.cost, candidate_cost, u)
        if accepted:
            self.cost = candidate_cost
        return accepted
