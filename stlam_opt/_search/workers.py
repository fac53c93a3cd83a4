"""Joblib as a pool that takes a fit whenever one is ready. Every use of its private API is here.

`Parallel` reads its tasks from an iterator, many at a time, and cannot be told "none yet". So
tasks are added to a call that is under way. Where none is, they wait and begin the next call.
"""

import math
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from typing import Any, Self

from joblib import Parallel
from joblib._utils import eval_expr

from .sklearn_private import task_maker


class Workers:
    def __init__(self, n_jobs: int | None, pre_dispatch: int | str) -> None:
        options = {"n_jobs": n_jobs, "pre_dispatch": "all", "batch_size": 1}
        try:
            self._parallel = Parallel(return_as="generator_unordered", **options)
        except ValueError:  # this backend, like "multiprocessing", returns only whole calls
            self._parallel = Parallel(**options)
        self._pre_dispatch = pre_dispatch
        self._as_task = task_maker()
        self._waiting: list[Any] = []
        self._results: Iterator[Any] = iter(())
        self._n_unfinished = 0
        self._measure()

    def __enter__(self) -> Self:
        self._parallel.__enter__()
        return self

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        try:
            if error is None:
                next(self._results, None)  # lets the call end
            elif isinstance(self._results, Generator):
                with suppress(InterruptedError):  # joblib cancels what is under way
                    self._results.throw(InterruptedError())
        finally:
            self._parallel.__exit__(kind, error, traceback)

    @property
    def has_room(self) -> bool:
        return self._n_unfinished < self._capacity

    @property
    def is_idle(self) -> bool:
        return not self._n_unfinished

    def submit(self, function: Callable[[], Any]) -> None:
        # The data travel inside the function. As arguments, Dask would scatter them to one
        # worker, and they would be lost for good if that worker died.
        task = self._as_task(function)
        self._n_unfinished += 1
        # A call that is "iterating" has no workers, and runs its tasks in this thread.
        if self._parallel._running and not self._parallel._iterating:
            self._parallel.dispatch_one_batch(iter([task]))
        else:
            self._waiting.append(task)

    def next_result(self) -> Any:
        """Wait for any of the submitted functions. None of them may return None."""
        while (result := next(self._results, None)) is None:
            tasks, self._waiting = self._waiting, []
            self._measure()  # a cluster may have grown
            self._results = iter(self._parallel(tasks))
        self._n_unfinished -= 1
        return result

    def _measure(self) -> None:
        self.count: int = self._parallel._effective_n_jobs()
        rule = str(self._pre_dispatch).replace("n_jobs", str(self.count))
        ahead = math.inf if rule == "all" else int(eval_expr(rule))
        self._capacity = max(ahead, 1) if self.count > 1 else 1
