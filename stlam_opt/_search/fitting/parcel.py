"""The data of a search, which each worker process is sent once and then keeps for a while."""

import secrets
import threading
from typing import Any, NamedTuple, Self

from ..._common.aliases import Function

_SECONDS_KEPT = 30.0  # after a worker's last fit, since it is not told when a search ends

_ours: dict[str, Any] = {}  # of the searches that this process runs, for its threads
_received: dict[str, Any] = {}
_timers: dict[str, threading.Timer] = {}


class Missing(NamedTuple):
    """A worker's answer if it has not been sent the data."""


class Parcel:
    """Use it inside ``with``."""

    def __init__(self, *data: Any) -> None:
        self.name = secrets.token_hex(8)
        self.data = data

    def __enter__(self) -> Self:
        _ours[self.name] = self.data
        return self

    def __exit__(self, *exception: Any) -> None:
        del _ours[self.name]


def call_with(name: str, data: tuple[Any, ...] | None, job: Function) -> Any:
    """``job(*data)``, on the data that come with it or came earlier."""
    if name in _ours:
        return job(*_ours[name])
    if (data := _received.get(name, data)) is None:
        return Missing()
    if name not in _received:
        _received.clear()  # one search's data at a time, as they may be large
    _received[name] = data
    if timer := _timers.pop(name, None):
        timer.cancel()
    try:
        return job(*data)
    finally:
        timer = _timers[name] = threading.Timer(_SECONDS_KEPT, _forget, [name])
        timer.daemon = True
        timer.start()


def _forget(name: str) -> None:
    _received.pop(name, None)
    _timers.pop(name, None)
