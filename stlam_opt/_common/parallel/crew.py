"""Workers that call one function on many items, for a single chain."""

import secrets
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..reports.errors import Failure
from .parcel import Missing, call_with, forget
from .pool import CANNOT_BE_SENT, AtHome, Envelope, Pool, Workers

Work = Callable[[Any], Any]

_PRESUMED_WIDTH = 32  # of a map, which does not say
_SECONDS_TO_FORGET = 0.005  # so that each worker takes one such task


class Part(NamedTuple):
    """A worker's answers for the first of its items, and the error that ended them."""

    answers: list[Any]
    failure: Any  # a `Failure` or None, which travels in an envelope
    seconds: float
    was_remote: bool


class _Order(NamedTuple):
    work: Envelope | None  # None if the worker should have it, under this name
    name: str | None  # None if it is not to be kept
    items: Sequence[Any]
    errors: Any  # NumPy's settings
    deadline: float  # as time.time() tells it
    is_at_home: AtHome | bool


class Crew:
    """If it ``keeps_work``, a function and its data go to each worker once, and stay there."""

    def __init__(self, workers: Workers, keeps_work: bool) -> None:
        self.is_off = False  # for good
        self.width: int | None = None  # a map does not say
        self._workers = workers
        self._keeps_work = keeps_work
        self._pool: Pool | None = None
        self._work: Work | None = None
        self._name: str | None = None
        self._may_be_missing = True
        self._was_sent = False

    @property
    def presumed_width(self) -> int:
        return self.width or _PRESUMED_WIDTH

    def start(self, work: Work) -> bool:
        """Start the workers, and send them the function alone to see whether it arrives."""
        if self._pool or self.is_off:
            return not self.is_off
        # Large arrays are mapped into memory, and copied only if fun writes to them.
        self._pool = Pool(self._workers, mmap_mode="c")
        self.width = self._pool.width
        if self.width == 1:
            self.go_alone(None)
            return False
        try:
            list(self.run(work, [[]]))
        except Exception as error:
            # joblib puts the real reason last in a quoted traceback.
            cause = self._envelope.fault or error.__cause__ or error
            self.go_alone(CANNOT_BE_SENT + str(cause).strip('"\n').rpartition("\n")[2])
        self._may_be_missing = True
        return not self.is_off

    def run(
        self, work: Work, groups: Sequence[Sequence[Any]], seconds: float = np.inf
    ) -> Iterator[Part]:
        """One task for each group of items. A task takes no further item after ``seconds``."""
        assert self._pool
        if work is not self._work or not self._keeps_work:
            self._work, self._envelope, self._may_be_missing = work, Envelope(work), True
            self._name = secrets.token_hex(8) if self._keeps_work else None
        order = _Order(self._envelope, self._name, (), np.geterr(), time.time() + seconds, AtHome())
        orders = [order._replace(items=items) for items in groups]
        replies: Iterable[Part]
        if self._was_sent and not self._may_be_missing:
            parts = list(self._pool.map_plain(_carry_out, [o._replace(work=None) for o in orders]))
            missed = [o for o, part in zip(orders, parts, strict=True) if type(part) is Missing]
            again = list(self._pool.map_plain(_carry_out, missed)) if missed else []
            # In the next round every worker is busy, and so each gets a copy.
            self._may_be_missing = bool(missed)
            replies = (again.pop(0) if type(part) is Missing else part for part in parts)
        else:
            self._may_be_missing = False
            replies = self._pool.map_plain(_carry_out, orders)
        for part in replies:
            self._was_sent |= part.was_remote
            failure = part.failure and part.failure.open(self._envelope.classes)
            yield part._replace(failure=failure)

    def go_alone(self, reason: str | None) -> None:
        self.is_off = True
        self.close(is_orderly=False)
        if reason:
            warnings.warn(reason, RuntimeWarning, stacklevel=2)

    def close(self, is_orderly: bool = True) -> None:
        pool, self._pool = self._pool, None
        if pool:
            with pool, suppress(Exception):  # those that miss this forget after a while
                if is_orderly and self._name and self._was_sent and pool.width:
                    list(pool.map_plain(_forget, [self._name] * pool.width))


def _carry_out(order: _Order) -> Any:
    if order.work is not None and (order.is_at_home or order.name is None):
        return _answer(order, order.work)
    assert order.name
    return call_with(
        order.name, None if order.work is None else (order.work,), partial(_answer, order)
    )


def _answer(order: _Order, envelope: Envelope) -> Part:
    work = envelope.open(())
    answers, failure, began = [], None, time.perf_counter()
    try:
        with np.errstate(**order.errors):
            for item in order.items:
                if time.time() > order.deadline:
                    break
                answers.append(work(item))
    except BaseException as error:
        failure = Envelope(Failure(error), known=envelope.classes)
    return Part(answers, failure, time.perf_counter() - began, not order.is_at_home)


def _forget(name: str) -> None:
    forget(name)
    time.sleep(_SECONDS_TO_FORGET)
