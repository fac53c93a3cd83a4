"""One BLAS thread for our own small matrices.

More threads lose time on them, and make the rounding depend on their number, which differs
between a worker process and its caller.

Depending on the library, the setting belongs to the process, to each thread, or to the first thread
that changed it. So threads take turns, and each undoes its own change before the next one looks.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import scipy.linalg  # noqa: F401 (loads SciPy's BLAS, for the controller to find)
from threadpoolctl import ThreadpoolController

from ..aliases import Function

_LIBRARIES = ThreadpoolController().select(user_api="blas")
_turn = threading.RLock()


def _forget_other_threads() -> None:
    global _turn
    _turn = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)


@contextmanager
def one_blas_thread() -> Iterator[Callable[[Function], Function]]:
    """Give a wrapper for functions that call the user's code, which lifts the limit meanwhile."""

    def limit() -> None:
        held.enter_context(_turn)
        held.enter_context(_LIBRARIES.limit(limits=1))

    def with_usual_threads(function: Function) -> Function:
        def lifted(*args: Any) -> Any:
            held.close()
            answer = function(*args)
            limit()
            return answer

        return lifted

    with ExitStack() as held:
        limit()
        yield with_usual_threads
