"""A search is a generator that yields what it wants to know, and is sent the answer.

It yields a point for its cost, rows of points for theirs, or one of the requests below. When its
allowance is spent, it is simply not resumed. SciPy's methods cannot yield, so a `Method` is given a
function that takes the same requests.
"""

import threading
from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import numpy as np

from ..objective.batches import BATCH_NUMBERS, rows_per_batch

_ROWS = np.arange(BATCH_NUMBERS)


class Point(NamedTuple):
    x: np.ndarray
    cost: float


class GradientAt(NamedTuple):
    """Asks for the user's gradient."""

    x: np.ndarray


class ConstraintsAt(NamedTuple):
    """Asks for the constraints' values, a row for each point, and the costs without penalties."""

    points: np.ndarray
    with_costs: bool


Request = np.ndarray | GradientAt | ConstraintsAt
Search = Generator[Request, Any, Any]
Ask = Callable[[Request], Any]
Method = Callable[[Ask], None]


def drive(search: Search | Method, answer: Ask) -> tuple[bool, Any]:
    """Answer requests until `answer` gives None. Return whether the search ended, and its value."""
    if callable(search):
        return _drive_method(search, answer), None
    reply = None
    while True:
        try:
            request = search.send(reply)
        except StopIteration as end:
            return True, end.value
        except RuntimeError as error:  # a generator's disguise for a schedule's StopIteration
            if type(error.__cause__) is StopIteration:
                raise error.__cause__ from None
            raise
        if (reply := answer(request)) is None:
            return False, None


def _drive_method(method: Method, answer: Ask) -> bool:
    thread = threading.get_ident()

    def ask(request: Request) -> Any:
        unwind = _Unwind if threading.get_ident() == thread else _UnwindThread
        try:
            reply = answer(request)
        except StopIteration as error:  # which a `map` inside the method would swallow
            raise unwind(ask, error) from None
        if reply is None:
            raise unwind(ask, None)
        return reply

    try:
        method(ask)
        return True
    except _Unwind as signal:
        source, error = signal.args
        if source is not ask:  # it belongs to an enclosing run
            raise
    if error is not None:
        raise error
    return False


class _Unwind(BaseException):
    """Ends a `Method`. It names the `ask` that raised it, and the user's error if there was one."""


class _UnwindThread(_Unwind, Exception):
    """Some thread pools hand on only an `Exception`, and hang at anything else."""


def evaluate(points: np.ndarray) -> Search:
    return (yield points)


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
