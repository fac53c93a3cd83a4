"""Copies of users' states."""

import io
import pickle
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np

from .._common.objects import ATOMS

_LARGE_ARRAY = 2**18  # bytes


def is_immutable(x: Any) -> bool:
    if isinstance(x, tuple | frozenset):
        return all(map(is_immutable, x))
    return type(x) in ATOMS or isinstance(x, np.number | np.bool_)


class _Buffer(NamedTuple):
    """A large array. As long as one best state after another holds it, it is copied only once."""

    live: memoryview
    content: bytes
    is_reused: bool


class Frozen(NamedTuple):
    """A state as a pickle, which is made tens of times as fast as a deep copy."""

    pickled: bytes
    buffers: list[_Buffer]

    def may_be_stale(self) -> bool:
        return any(buffer.is_reused for buffer in self.buffers)

    def is_stale(self) -> bool:
        return any(b.is_reused and b.live.tobytes() != b.content for b in self.buffers)


class Copier:
    """Copies states deeply, except for the objects in ``shared``, a dict by id.

    ``code`` lists classes and functions, which pickle may not be able to find by name.
    """

    def __init__(self, shared: dict[int, Any], code: list[Any]) -> None:
        self.shared, self._references = shared, [*shared.values(), *code]
        self._can_pickle: bool | None = None
        self._buffers: dict[int, _Buffer] = {}

    def __call__(self, x: Any) -> Any:
        if isinstance(x, Frozen):
            return self._thaw(x)
        copy = self._flat_copy(x)
        return deepcopy(x, dict(self.shared)) if copy is None else copy

    def freeze(self, x: Any) -> Any:
        """The quickest copy, to be read only by copying it again."""
        copy = self._flat_copy(x)
        if copy is not None or self._can_pickle is False:
            return self(x) if copy is None else copy
        try:
            if self._can_pickle is None:
                self._prime()
                self._thaw(self._pickle(x))
                self._can_pickle, self._buffers = True, {}
            return self._pickle(x)
        except Exception:
            self._can_pickle = False
            return self(x)

    def _flat_copy(self, x: Any) -> Any:
        """A copy if one is as cheap as the neighbor's own must be; otherwise None."""
        kind = type(x)
        if kind in ATOMS:
            return x
        if kind is list or kind is tuple:
            is_flat = ATOMS.issuperset(map(type, x)) or self.shared.keys() >= set(map(id, x))
            return x[:] if is_flat else None
        if (kind is np.ndarray and not x.dtype.hasobject) or kind.__module__.startswith(
            "numba.typed"
        ):
            return x.copy()
        return None

    def _prime(self) -> None:
        """Have pickles refer to the shared objects as if they had been written before."""
        primed = pickle.Pickler(io.BytesIO())
        primed.memo = {id(item): (i, item) for i, item in enumerate(self._references)}
        self._memo = primed.memo
        load_and_memoize = pickle.BINPERSID + pickle.MEMOIZE + pickle.POP
        self._preamble = b"".join(
            pickle.BININT + i.to_bytes(4, "little") + load_and_memoize
            for i in range(len(self._references))
        )

    def _pickle(self, x: Any) -> Frozen:
        earlier, self._buffers, buffers = self._buffers, {}, []

        def is_small(buffer: pickle.PickleBuffer) -> bool:
            view = memoryview(buffer)
            if view.nbytes < _LARGE_ARRAY:
                return True
            known = earlier.get(id(view.obj))
            buffers.append(_Buffer(view, known.content if known else view.tobytes(), bool(known)))
            self._buffers[id(view.obj)] = buffers[-1]
            return False

        stream = io.BytesIO()
        pickler = pickle.Pickler(stream, 5, buffer_callback=is_small)
        pickler.memo = self._memo
        pickler.dump(x)
        return Frozen(stream.getvalue(), buffers)

    def _thaw(self, frozen: Frozen) -> Any:
        buffers = [bytearray(buffer.content) for buffer in frozen.buffers]
        unpickler = _Unpickler(io.BytesIO(self._preamble + frozen.pickled), buffers=buffers)
        unpickler.references = self._references
        return unpickler.load()


class _Unpickler(pickle.Unpickler):
    references: list[Any]

    def persistent_load(self, index: int) -> Any:
        return self.references[index]
