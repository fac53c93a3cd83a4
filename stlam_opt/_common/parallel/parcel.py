"""The data of a search or a chain, which each worker is sent once and keeps for a while."""

import math
import secrets
import threading
import time
from typing import Any, NamedTuple, Self

from ..aliases import Function

_SECONDS_KEPT = 30.0  # after a worker's last task, since it may not be told of the end

_ours: dict[str, Any] = {}  # of the searches that this process runs, for its threads
_received: dict[str, Any] = {}
_needed_until: dict[str, float] = {}
_watched: set[str] = set()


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
        _received.clear()  # one parcel at a time, as they may be large
    _received[name] = data
    _needed_until[name] = math.inf
    try:
        return job(*data)
    finally:
        _needed_until[name] = time.monotonic() + _SECONDS_KEPT
        if name not in _watched:
            _watched.add(name)
            threading.Thread(target=_forget_when_idle, args=[name], daemon=True).start()


def forget(name: str) -> None:
    _received.pop(name, None)
    _needed_until.pop(name, None)


def _forget_when_idle(name: str) -> None:
    while (seconds := _needed_until.get(name, 0.0) - time.monotonic()) > 0:
        time.sleep(min(seconds, _SECONDS_KEPT))
    _watched.discard(name)
    forget(name)
