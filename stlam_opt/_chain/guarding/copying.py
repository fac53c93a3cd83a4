"""Copies of users' states, and a quick way to tell whether one has been changed in place."""

import io
import pickle
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from functools import cached_property
from typing import Any

import numpy as np

from ..._checkpoint.identity import state_digest
from ..._common.aliases import Function, State
from ..._common.inputs.objects import ATOMS, Unpickler
from .rows import RowCopier

TOO_DEEP = (
    "x0 must be a state that copy.deepcopy can copy, but its objects are linked too deeply. Link "
    "them by their places in a list, or raise the limit with sys.setrecursionlimit"
)


def is_immutable(x: State) -> bool:
    pending = [x]
    while pending:
        if isinstance(item := pending.pop(), tuple | frozenset):
            pending += item
        elif not (type(item) in ATOMS or isinstance(item, np.number | np.bool_)):
            return False
    return True


class Frozen(bytes):
    """A state as a pickle, which is made tens of times as fast as a deep copy."""


class Copier:
    """Copies states deeply, except for the objects in ``shared``, a dict by id.

    ``code`` lists classes and functions, which pickle may not be able to find by name. A table's
    own deep copy shares the objects in it, so states that have such tables go ``by_pickle``.
    """

    def __init__(self, shared: dict[int, Any], code: list[Any], by_pickle: bool = False) -> None:
        self._by_pickle = by_pickle
        self.shared = shared
        self.code = code
        self._references = [*shared.values(), *code]
        self._copy_rows = RowCopier(shared)
        self._can_pickle: bool | None = None

    def __call__(self, x: State) -> Any:
        if isinstance(x, Frozen):
            return Unpickler(self._preamble + x, self._references).load()
        copy = self._flat_copy(x)
        return self.replacing(x, {}) if copy is None else copy

    def replacing(self, x: State, replacements: dict[int, Any]) -> Any:
        """A deep copy, in which others take the places of some shared objects, given by id."""
        if not self._by_pickle:
            with suppress(RecursionError):  # pickle reaches deeper
                return (
                    deepcopy(x, self.shared | replacements) if replacements else self._copy_rows(x)
                )
        if frozen := self.pickled(x):
            references = [replacements.get(id(item), item) for item in self._references]
            return Unpickler(self._preamble + frozen, references).load()
        try:
            return deepcopy(x, self.shared | replacements)
        except RecursionError:
            raise TypeError(TOO_DEEP) from None

    def freeze(self, x: State) -> State:
        """The quickest copy, to be read only by copying it again."""
        copy = self._flat_copy(x)
        if copy is None:
            copy = self.pickled(x)
        return self(x) if copy is None else copy

    def pickled(self, x: State) -> Frozen | None:
        """None if pickle cannot store such states, or cannot bring them back."""
        if self._can_pickle is False:
            return None
        try:
            stream = io.BytesIO()
            self.pickler(stream).dump(x)
            frozen = Frozen(stream.getbuffer())
            if self._can_pickle is None:
                self(frozen)
        except Exception:
            self._can_pickle = False
            return None
        self._can_pickle = True
        return frozen

    def pickler(
        self, stream: io.BytesIO, kind: type[pickle.Pickler] = pickle.Pickler, **options: Any
    ) -> pickle.Pickler:
        """One that refers to the shared objects as if it had written them before."""
        pickler = kind(stream, 5, **options)
        pickler.memo = self._memo
        return pickler

    @cached_property
    def _memo(self) -> Any:
        primed = pickle.Pickler(io.BytesIO())
        primed.memo = {id(item): (i, item) for i, item in enumerate(self._references)}
        return primed.memo

    @cached_property
    def _preamble(self) -> bytes:
        """Has an unpickler load the shared objects into its memo."""
        load_and_memoize = pickle.BINPERSID + pickle.MEMOIZE + pickle.POP
        numbers = (i.to_bytes(4, "little") for i in range(len(self._references)))
        return b"".join(pickle.BININT + number + load_and_memoize for number in numbers)

    def _flat_copy(self, x: Any) -> State | None:
        """A copy if one is as cheap as the neighbor's own must be; otherwise None."""
        kind = type(x)
        if kind in ATOMS:
            return x
        if kind is list or kind is tuple:
            are_shared = map(self.shared.__contains__, map(id, x))
            is_flat = ATOMS.issuperset(map(type, x)) or all(are_shared)
            return x[:] if is_flat else None
        is_array = kind is np.ndarray and not x.dtype.hasobject
        return x.copy() if is_array or kind.__module__.startswith("numba.typed") else None


class Watch:
    """Tells whether what ``read()`` gives has changed since this was made.

    Equal pickles settle that quickly. Unequal ones mean a change, unless they differ only in a
    cache or in the order of a set, which the slower digests tell.
    """

    def __init__(self, read: Callable[[], Any], copier: Copier) -> None:
        self._read = read
        self._copier = copier
        self.frozen = copier.pickled(read())
        self._digest = "" if self.frozen else state_digest(read(), copier.shared)

    def original(self) -> State:
        return self._copier(self.frozen)

    def has_changed(self) -> bool:
        now = self._copier.pickled(self._read())
        shared = self._copier.shared
        if now and now == self.frozen:
            return False
        self._digest = self._digest or state_digest(self.original(), shared)
        if state_digest(self._read(), shared) != self._digest:
            return True
        self.frozen = now or self.frozen
        return False


def careful(neighbor: Function, copy: Function, has_identity: bool = True) -> Function:
    """Wrap a neighbor that changes its argument, or reuses the state it returned."""

    def careful_neighbor(x: State, rng: np.random.Generator, *data: Any) -> State:
        scratch = copy(x)
        candidate = neighbor(scratch, rng, *data)
        return candidate if has_identity and candidate is scratch else copy(candidate)

    return careful_neighbor
