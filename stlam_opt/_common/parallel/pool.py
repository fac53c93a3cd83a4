"""The user's ``workers``, a count for joblib or a map-like callable, behind one interface."""

import io
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from numbers import Integral
from typing import Any, TypeVar

import cloudpickle
import numpy as np

from ..inputs.arguments import describe
from ..inputs.objects import Unpickler

Sent = TypeVar("Sent")
Reply = TypeVar("Reply")
Workers = int | Callable[..., Any]

_LARGE_ARRAY = 2**20  # bytes; from this size, joblib can map an array into memory
_BYTES_PER_SECOND = 2e7  # roughly, at which pickled objects reach a worker
_ARRAY_BYTES_PER_SECOND = 2e8

STALE_CODE = (
    "Workers import your modules for themselves, so they miss a variable that you have set in one, "
    "and an edit that you have reloaded. Pass such values in args, or restart Python."
)
CANNOT_BE_SENT = "workers is not used, because fun, args or x0 cannot be sent to the workers: "
OTHER_FUNCTION = (
    f"workers is not used, because they compute another cost than fun here. {STALE_CODE}"
)


class Unsendable(Exception):
    """A task cannot be pickled. It holds the reason."""


class AtHome:
    """True where it was made. A pickled copy is False."""

    def __reduce__(self) -> tuple[Any, ...]:
        return bool, ()


def as_workers(workers: object) -> Workers:
    rule = "workers must be a positive int, -1 for every core, or a map-like callable"
    if callable(workers):
        return workers
    if not isinstance(workers, Integral) or isinstance(workers, bool):
        raise TypeError(f"{rule}, got {describe(workers)}")
    if int(workers) < 1 and workers != -1:
        raise ValueError(f"{rule}, got {describe(workers)}")
    return int(workers)


class Pool(ExitStack):
    """Starts its workers at the first `map`. ``options`` are for `joblib.Parallel`."""

    def __init__(self, workers: Workers, **options: Any) -> None:
        super().__init__()
        self._workers = workers
        self._parallel = None
        self._options = options | {"batch_size": 1, "pre_dispatch": "all"}
        self.width: int | None = None  # how many tasks run at once; a map does not say
        self.seconds_to_send = 0.0  # the latest task, judged by its size
        if workers == 1:  # spares the import
            self.width = 1
        elif not callable(workers):
            from joblib import effective_n_jobs

            self.width = effective_n_jobs(workers)

    def map(self, function: Callable[[Sent], Reply], tasks: Sequence[Sent]) -> Iterator[Reply]:
        requests = [Envelope((function, task)) for task in tasks]
        try:
            for request, reply in zip(requests, self.map_plain(_serve, requests), strict=True):
                self.seconds_to_send = request.seconds_to_send
                yield reply.open(request.classes)
        except Exception as error:
            if reason := next((request.fault for request in requests if request.fault), None):
                raise Unsendable(reason) from error
            raise

    def map_plain(self, function: Callable[[Any], Any], requests: list[Any]) -> Iterable[Any]:
        """Quicker than `map`, for requests and replies that any pickler can store."""
        if callable(self._workers):
            return self._workers(function, requests)
        from joblib import delayed

        from .prompt import PromptParallel

        if self._parallel is None:
            try:
                parallel = PromptParallel(self._workers, return_as="generator", **self._options)
            except ValueError:  # the "multiprocessing" backend returns only lists
                parallel = PromptParallel(self._workers, **self._options)
            self._parallel = self.enter_context(parallel)
        return self._parallel(map(delayed(function), requests))  # type: ignore[misc]


def _serve(request: "Envelope | _Sealed") -> "Envelope":
    function, task = request.open(())
    return Envelope(function(task), known=request.classes)


class Envelope:
    """Content that travels by cloudpickle on any backend, and as it is between threads.

    If it is sent many times, let the pickle go ``as_array``, which joblib can map into memory.
    """

    def __init__(self, content: object, known: Sequence[type] = (), as_array: bool = False) -> None:
        self._content = content
        self._known = known
        self._as_array = as_array
        self._recipe: tuple[Any, ...] = ()
        self._lock = threading.Lock()
        self.classes: list[type] = []  # in the content, once it has been pickled
        self.seconds_to_send = 0.0
        self.fault = ""  # that kept it from being pickled

    def open(self, known: Sequence[type]) -> Any:
        return self._content

    def __reduce__(self) -> tuple[Any, ...]:
        """Its content is pickled once, however many tasks take it along."""
        with self._lock:
            self._recipe = self._recipe or self._seal()
        return self._recipe

    def _seal(self) -> tuple[Any, ...]:
        stream = io.BytesIO()
        pickler = _Pickler(stream, self._known)
        try:
            pickler.dump(self._content)
        except Exception as error:
            self.fault = f"{type(error).__name__}: {error}"
            raise
        self.classes = list(pickler.classes.values())
        pickler.dump(self.classes)
        self.seconds_to_send = stream.tell() / _BYTES_PER_SECOND
        for array in pickler.arrays.values():
            self.seconds_to_send += array.nbytes / _ARRAY_BYTES_PER_SECOND
        pickled = stream.getvalue()
        return _Sealed, (
            np.frombuffer(pickled, "u1") if self._as_array else pickled,
            pickler.arrays,
        )


class _Pickler(cloudpickle.Pickler):
    """Leaves out large arrays, for which the backend may have a faster way, and known classes.

    A class that came back from a worker whole would overwrite the methods of the user's own.
    """

    def __init__(self, stream: io.BytesIO, known: Sequence[type]) -> None:
        super().__init__(stream, protocol=5)
        self._numbers = {id(kind): number for number, kind in enumerate(known)}
        self.classes: dict[int, type] = {}
        self.arrays: dict[str, np.ndarray] = {}

    def persistent_id(self, item: Any) -> int | str | None:
        if isinstance(item, type):
            self.classes[id(item)] = item
            return self._numbers.get(id(item))
        is_array = type(item) in (np.ndarray, np.memmap) and not item.dtype.hasobject
        if is_array and item.nbytes > _LARGE_ARRAY:
            self.arrays[str(id(item))] = item
            return str(id(item))
        return None


class _Sealed:
    """An `Envelope` that has arrived in another process. It is unpickled once, if at all."""

    def __init__(self, pickled: bytes | np.ndarray, arrays: dict[str, np.ndarray]) -> None:
        self._pickled = pickled
        self._arrays = arrays
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return _Sealed, (self._pickled, self._arrays)

    def open(self, known: Sequence[type]) -> Any:
        with self._lock:
            if len(self._pickled):
                arrays = {name: np.asarray(array) for name, array in self._arrays.items()}
                unpickler = Unpickler(bytes(self._pickled), dict(enumerate(known)) | arrays)
                self._content, self.classes = unpickler.load(), unpickler.load()
                self._pickled = b""
        return self._content
