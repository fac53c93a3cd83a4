"""Joblib as a pool that takes a fit whenever one is ready, and outlives a worker's death.

`Parallel` reads its tasks from an iterator, many at a time, and cannot be told "none yet". So
tasks are added to a call that is under way. Where none is, they wait and begin the next call.
Joblib has no public way to do that, so `_dispatch` uses `_running` and `dispatch_one_batch`.
"""

import math
import re
from collections.abc import Generator, Hashable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, Self

from joblib import effective_n_jobs
from joblib.parallel import LokyBackend, MultiprocessingBackend, get_active_backend

from ..._common.aliases import Function
from ..._common.parallel.parcel import Missing, Parcel, call_with
from ..._common.parallel.pool import Envelope
from ..._common.parallel.prompt import PromptParallel
from ..conventions.sklearn_private import task_maker
from ..trial import Data
from .losses import Killed

_DEATHS = ("TerminatedWorkerError", "KilledWorker")  # as loky and Dask call them


class FitPool:
    """Each job is called with the ``data``.

    For joblib's own processes they are pickled once and mapped into memory, and no worker keeps
    them: joblib would take that for a leak. A cluster's workers get them once, and keep them.
    """

    def __init__(self, n_jobs: int | None, pre_dispatch: int | str, data: tuple[Any, ...]) -> None:
        options = {"n_jobs": n_jobs, "pre_dispatch": "all", "batch_size": 1}
        try:
            self._parallel = PromptParallel(return_as="generator_unordered", **options)
        except ValueError:  # this backend, like "multiprocessing", returns only whole calls
            self._parallel = PromptParallel(**options)
        self._pre_dispatch = pre_dispatch
        self._parcel = Parcel(*data)
        is_mapped = has_local_processes(get_active_backend()[0])
        self._mapped = Envelope(data, as_array=True) if is_mapped else None
        self._as_task = task_maker()
        self._unfinished: dict[Hashable, Function] = {}
        self._waiting: list[Any] = []
        self._suspects: list[Hashable] = []  # were under way at a death, and so run one by one
        self._results: Iterator[Any] = iter(())
        self._measure()
        self._n_unsupplied = self.count  # workers that are thought to lack the data

    def __enter__(self) -> Self:
        self._parallel.__enter__()
        self._parcel.__enter__()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: object
    ) -> None:
        try:
            if error is None:
                next(self._results, None)  # lets the call end
            else:
                self._cancel()
        finally:
            self._parcel.__exit__()
            self._parallel.__exit__(kind, error, traceback)

    @property
    def has_room(self) -> bool:
        return len(self._unfinished) < self._capacity and not self._suspects

    @property
    def is_idle(self) -> bool:
        return not self._unfinished

    def submit(self, key: Hashable, job: Function) -> None:
        self._unfinished[key] = job
        self._n_unsupplied -= 1
        self._dispatch(self._task(key, with_data=self._n_unsupplied >= 0))

    def next_result(self) -> tuple[Any, Any]:
        """Wait for any of the jobs. Return its key, and what it returned or `Killed`."""
        while True:
            try:
                key, result = self._run_alone(self._suspects[0]) if self._suspects else self._next()
            except Exception as error:
                if type(error).__name__ not in _DEATHS:
                    raise
                if not self._suspects:
                    self._suspect_all()
                    continue
                key, result = self._suspects[0], Killed(error)
            if isinstance(result, Missing):
                self._dispatch(self._task(key, with_data=True))
                continue
            del self._unfinished[key], self._suspects[:1]
            return key, result

    def _task(self, key: Hashable, with_data: bool) -> Any:
        if self._mapped:
            return self._as_task(partial(_on_mapped, key, self._mapped, self._unfinished[key]))
        # The data travel inside the function. As arguments, Dask would scatter them to one
        # worker, and they would be lost for good if that worker died.
        parcel, job = self._parcel, self._unfinished[key]
        data = parcel.data if with_data else None
        return self._as_task(partial(_on_kept, key, parcel.name, data, job))

    def _dispatch(self, task: Any) -> None:
        # A call without workers runs its tasks in this thread, and takes no more.
        if not (self._parallel._running and self.count > 1):
            self._waiting.append(task)
            return
        try:
            self._parallel.dispatch_one_batch(iter([task]))
        except Exception as error:
            if type(error).__name__ not in _DEATHS:
                raise
            self._suspect_all()

    def _next(self) -> tuple[Hashable, Any]:
        while (labelled := next(self._results, None)) is None:
            tasks, self._waiting = self._waiting, []
            self._measure()  # a cluster may have grown
            self._results = iter(self._parallel(tasks))
        return labelled

    def _run_alone(self, key: Hashable) -> tuple[Hashable, Any]:
        (labelled,) = self._parallel([self._task(key, with_data=True)])
        return labelled

    def _suspect_all(self) -> None:
        self._cancel()
        self._suspects, self._waiting = list(self._unfinished), []

    def _cancel(self) -> None:
        if isinstance(self._results, Generator):
            with suppress(InterruptedError):  # joblib cancels what is under way
                self._results.throw(InterruptedError())
        self._results = iter(())

    def _measure(self) -> None:
        self.count: int = effective_n_jobs(self._parallel.n_jobs)
        ahead = count_ahead(self._pre_dispatch, self.count)
        self._capacity = ahead if self.count > 1 else 1


def _on_mapped(key: Hashable, data: Envelope, job: Function) -> tuple[Hashable, Any]:
    return key, job(*data.open(()))


def _on_kept(
    key: Hashable, name: str, data: tuple[Data, ...] | None, job: Function
) -> tuple[Hashable, Any]:
    return key, call_with(name, data, job)


def has_local_processes(backend: object) -> bool:
    return isinstance(backend, LokyBackend | MultiprocessingBackend)


def count_ahead(pre_dispatch: int | str, n_jobs: int) -> float:
    if pre_dispatch == "all":
        return math.inf
    arithmetic = str(pre_dispatch).replace("n_jobs", str(n_jobs))
    with suppress(SyntaxError, TypeError, ArithmeticError):
        if re.fullmatch(r"[\d\s.+\-*/%()]+", arithmetic):
            return max(int(eval(arithmetic)), 1)
    raise ValueError(
        f'pre_dispatch must be "all", an int or a rule such as "2*n_jobs"; got {pre_dispatch!r}.'
    )
