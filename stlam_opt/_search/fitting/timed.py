"""Processes of our own, so that one fit can be stopped while the others go on.

Only the end of its process stops native code, and joblib gives up all its workers when one ends.
We borrow its way to start a process, to limit its threads and to map large arrays into memory.
"""

import faulthandler
import math
import multiprocessing
import os
import pickle
import signal
import sys
import time
from collections.abc import Callable, Hashable
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import Connection, wait
from typing import Any, Self

import cloudpickle
from joblib import effective_n_jobs, parallel_config
from joblib._memmapping_reducer import TemporaryResourcesManager, get_memmapping_reducers
from joblib.externals.loky.backend.process import LokyProcess
from joblib.externals.loky.backend.reduction import dumps
from joblib.externals.loky.backend.utils import kill_process_tree
from joblib.externals.loky.process_executor import TerminatedWorkerError
from joblib.parallel import get_active_backend

from ..._common.aliases import Function
from ..._common.parallel.pool import Envelope
from ..._common.reports.errors import Failure
from ..conventions.sklearn_private import task_maker
from .losses import Killed, Overdue
from .pool import count_ahead, has_local_processes

_READY, _BEGUN = b"ready", b"begun"  # any other message is a pickled answer
_SECONDS_TO_LEAVE = 5.0  # for a worker that is no longer needed, or whose search has been killed
_SECONDS_BETWEEN_LOOKS = 1.0  # at a worker that died, whose children may keep its pipe open
_LONGEST_TIMER = 1e9  # seconds
_MUST_TRAVEL = (
    "With max_fit_time, fits run in other processes, so the estimator, the scoring and the data "
    "must be picklable."
)


@dataclass
class _Job:
    key: Hashable
    pickled: bytes
    is_repeated: bool = False


class _Worker:
    def __init__(self, seconds: float, env: dict[str, str], inner_backend: Any) -> None:
        self.connection, theirs = multiprocessing.Pipe()
        self.process = LokyProcess(target=_serve, args=(theirs, seconds, inner_backend), env=env)
        with theirs:
            self.process.start()
        self.job: _Job | None = None
        self.is_ready = False  # until then, sending it a job would hold up the search
        self.deadline = math.inf

    def send_job(self) -> None:
        if self.job and self.is_ready:
            with suppress(OSError):  # its death shows when we listen
                self.connection.send_bytes(self.job.pickled)

    def end(self, deadline: float = 0.0) -> None:
        self.connection.close()
        if deadline:
            self.process.join(max(deadline - time.monotonic(), 0))
        if self.process.is_alive():
            kill_process_tree(self.process)


class TimedPool:
    """As `FitPool`, but a job has only ``seconds``, from the moment that it has been unpickled."""

    def __init__(
        self, n_jobs: int | None, pre_dispatch: int | str, data: tuple[Any, ...], seconds: float
    ) -> None:
        backend = get_active_backend()[0]
        self.count: int = effective_n_jobs(n_jobs)
        _check_backend(backend, self.count)
        # Nothing is queued, since a candidate's other folds may never be wanted.
        self._capacity = min(count_ahead(pre_dispatch, self.count), self.count)
        self._seconds = seconds
        if self.count == 1:
            self._start_worker = partial(_Worker, seconds, {}, None)
        else:
            env, inner = backend._prepare_worker_env(self.count), backend.get_nested_backend()[0]
            self._start_worker = partial(_Worker, seconds, env, inner)
        self._data = Envelope(data, as_array=True)
        self._as_task = task_maker()
        self._workers: list[_Worker] = []

    def __enter__(self) -> Self:
        self._files = TemporaryResourcesManager()
        self._reducers = get_memmapping_reducers(
            temp_folder_resolver=self._files.resolve_temp_folder_name, unlink_on_gc_collect=False
        )[0]
        return self

    def __exit__(self, *exception: Any) -> None:
        try:
            for worker in self._workers:
                worker.connection.close()  # at which an idle one leaves
            deadline = time.monotonic() + _SECONDS_TO_LEAVE
            for worker in self._workers if self.is_idle else ():
                worker.end(deadline)
        finally:
            for worker in self._workers:
                worker.end()
            # joblib stops tracking a folder only if it finds one to delete.
            os.makedirs(self._files.resolve_temp_folder_name(), exist_ok=True)
            self._files._clean_temporary_resources(force=True)

    @property
    def has_room(self) -> bool:
        return len(self._busy()) < self._capacity

    @property
    def is_idle(self) -> bool:
        return not self._busy()

    def submit(self, key: Hashable, job: Function) -> None:
        try:
            pickled = bytes(dumps((self._as_task, self._data, job), self._reducers))
        except Exception as error:
            error.add_note(_MUST_TRAVEL)
            raise
        self._assign(_Job(key, pickled))

    def next_result(self) -> tuple[Any, Any]:
        """Wait for any of the jobs. Return its key, and what it returned, `Killed` or `Overdue`."""
        while True:
            busy = self._busy()
            seconds = min(worker.deadline for worker in busy) - time.monotonic()
            wait(
                [worker.connection for worker in busy], min(max(seconds, 0), _SECONDS_BETWEEN_LOOKS)
            )
            for worker in busy:
                assert worker.job
                key = worker.job.key
                if (answer := self._listen(worker)) is not None:
                    return key, answer

    def _busy(self) -> list[_Worker]:
        return [worker for worker in self._workers if worker.job]

    def _assign(self, job: _Job) -> None:
        worker = next((worker for worker in self._workers if not worker.job), None)
        if worker is None:
            self._workers.append(worker := self._start_worker())
        worker.job = job
        worker.send_job()

    def _listen(self, worker: _Worker) -> Any:
        """The answer to its job, if there is one now."""
        is_alive = worker.process.is_alive()
        try:
            message = worker.connection.recv_bytes() if worker.connection.poll() else None
        except (EOFError, OSError):
            message, is_alive = None, False
        if message is None:
            is_overdue = time.monotonic() >= worker.deadline
            return self._dismiss(worker, is_overdue) if is_overdue or not is_alive else None
        if message == _READY:
            worker.is_ready = True
            worker.send_job()
        elif message == _BEGUN:
            worker.deadline = time.monotonic() + self._seconds
        else:
            worker.job, worker.deadline = None, math.inf
            if isinstance(answer := pickle.loads(message), Failure):
                raise answer.error
            return answer
        return None

    def _dismiss(self, worker: _Worker, is_overdue: bool) -> Overdue | Killed | None:
        assert worker.job
        worker.end()
        self._workers.remove(worker)
        if is_overdue:
            return Overdue(self._seconds)
        if worker.job.is_repeated:
            return Killed(TerminatedWorkerError(f"Its exit code was {worker.process.exitcode}."))
        worker.job.is_repeated = True  # the system may have chosen it for want of memory
        self._assign(worker.job)
        return None


def _check_backend(backend: Any, count: int) -> None:
    # Inside another parallel call, threads are joblib's choice and not the user's.
    if count > 1 and not (has_local_processes(backend) or backend.nesting_level):
        raise ValueError(
            f"max_fit_time needs processes on this machine, since {type(backend).__name__} "
            "cannot stop a fit. Use joblib's default backend, or leave out max_fit_time."
        )
    if multiprocessing.current_process().daemon:
        raise ValueError(
            "max_fit_time needs to start processes, which a daemonic process such as a worker of "
            "multiprocessing.Pool or Dask may not. Search elsewhere, or leave out max_fit_time."
        )


def _serve(connection: Connection, seconds: float, inner_backend: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # at Ctrl-C the search ends us
    settings = parallel_config(inner_backend) if inner_backend else nullcontext()
    with settings, open(os.devnull, "w") as nowhere, suppress(EOFError, OSError):

        def begin() -> None:
            connection.send_bytes(_BEGUN)
            # In case the search itself is killed. This timer needs no help from the interpreter.
            last = min(seconds + _SECONDS_TO_LEAVE, _LONGEST_TIMER)
            faulthandler.dump_traceback_later(last, file=nowhere, exit=True)

        connection.send_bytes(_READY)
        while True:
            answer = _answer(connection.recv_bytes(), begin)
            faulthandler.cancel_dump_traceback_later()
            connection.send_bytes(answer)


def _answer(pickled: bytes, begin: Callable[[], None]) -> bytes:
    try:
        as_task, data, job = pickle.loads(pickled)
        call, args, keywords = as_task(partial(job, *data.open(())))
        begin()
        return cloudpickle.dumps(call(*args, **keywords))
    except BaseException as error:
        return cloudpickle.dumps(Failure(error))
    finally:
        for stream in filter(None, (sys.stdout, sys.stderr)):
            stream.flush()  # it may be killed in its next fit
