"""One BLAS thread for our own small matrices.

More threads lose time on them, and make the rounding depend on their number, which differs
between a worker process and its caller.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import scipy.linalg  # noqa: F401 (loads SciPy's BLAS, for the controller to find)
from threadpoolctl import ThreadpoolController


class _Limit:
    """The setting is the whole process's, so it holds while any thread asks for it."""

    def __init__(self) -> None:
        self._libraries = ThreadpoolController().select(user_api="blas")
        self._lock = threading.Lock()
        self._holders = 0

    def change(self, holders: int) -> None:
        with self._lock:
            if not self._holders:
                self._limiter = self._libraries.limit(limits=1)
            self._holders += holders
            if not self._holders:
                self._limiter.restore_original_limits()


_LIMIT = _Limit()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    _LIMIT.change(1)
    try:
        yield
    finally:
        _LIMIT.change(-1)


def with_usual_threads(function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a function that calls the user's code from inside `one_blas_thread`."""

    def released(*args: Any) -> Any:
        _LIMIT.change(-1)
        try:
            return function(*args)
        finally:
            _LIMIT.change(1)

    return released
