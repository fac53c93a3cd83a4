"""Copies of users' states."""

from collections import deque
from collections.abc import Iterator
from copy import deepcopy
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from .._checkpoint.fingerprint import fingerprint
from .._common.inputs import describe

_ATOMS = frozenset({type(None), bool, int, float, complex, str, bytes, np.int64, np.float64})


def is_immutable(x: Any) -> bool:
    if isinstance(x, tuple | frozenset):
        return all(map(is_immutable, x))
    return type(x) in _ATOMS or isinstance(x, np.number | np.bool_)


def flat_copy(x: Any) -> Any:
    """A copy if one is as cheap as the neighbor's own must be; otherwise None."""
    kind = type(x)
    if kind in _ATOMS or (kind is tuple and _ATOMS.issuperset(map(type, x))):
        return x
    if kind is np.ndarray and not x.dtype.hasobject:
        return x.copy()
    if kind is list and _ATOMS.issuperset(map(type, x)):
        return x.copy()
    return None


class Copier:
    """Copies states deeply, except for items that are told apart by identity.

    A tour of the user's ``City`` objects must stay a tour of those very objects, which may be
    keys of a table of distances. They are shared until `settle` finds that one was changed.
    """

    def __init__(self, x0: Any, items: list[Any]) -> None:
        self._shared = {id(item): item for item in items}
        try:
            self.start = self(x0)
            self._pristine = self([vars(item) for item in self._shared.values()])
        except Exception as error:
            raise TypeError(
                f"x0 must be a state that copy.deepcopy can copy, got {describe(x0)}: {error}"
            ) from error
        self._fingerprint = fingerprint(list(self._shared.values()))

    def __call__(self, x: Any) -> Any:
        copy = flat_copy(x)
        if copy is not None:
            return copy
        if type(x).__module__.startswith("numba.typed"):
            return x.copy()
        return deepcopy(x, dict(self._shared))

    @property
    def shares_items(self) -> bool:
        return bool(self._shared)

    def settle(self, x: Any) -> Any:
        """If shared items were changed on the way to ``x``, undo that and give ``x`` its own."""
        items = list(self._shared.values())
        if not items or fingerprint(items) == self._fingerprint:
            return x
        self._shared = {}
        x = self(x)
        for item, attributes in zip(items, self._pristine, strict=True):
            vars(item).clear()
            vars(item).update(attributes)
        return x


def pack(x: Any, items: list[Any]) -> Any:
    """Bundle a state with the shared items, so that `unpack` knows them after any pickling."""
    return SimpleNamespace(state=x, stlam_opt_items=items) if items else x


def unpack(packed: Any, items: list[Any]) -> Any:
    """The state, made of the caller's own items again."""
    if not items or not hasattr(packed, "stlam_opt_items"):
        return packed
    return deepcopy(packed.state, dict(zip(map(id, packed.stlam_opt_items), items, strict=True)))


def identity_items(x0: Any) -> Iterator[Any]:
    """The objects in a state's containers that are told apart by identity, in a fixed order."""
    pending = [x0, *getattr(x0, "__dict__", {}).values()]
    seen = set()
    while pending:
        container = pending.pop()
        if id(container) in seen:
            continue
        seen.add(id(container))
        for item in _contents(container):
            if type(item) in _ATOMS or item is x0:
                continue
            if _has_identity(item):
                yield item
            else:
                pending.append(item)


def _contents(container: Any) -> Any:
    if isinstance(container, dict):
        return [*container, *container.values()]
    if isinstance(container, np.ndarray):
        return container.flat if container.dtype == object else ()
    if isinstance(container, set | frozenset):
        return sorted((item for item in container if type(item) not in _ATOMS), key=fingerprint)
    return container if isinstance(container, list | tuple | deque) else ()


def _has_identity(item: Any) -> bool:
    if isinstance(item, type | FunctionType | ModuleType):
        return False  # never copied anyway
    return type(item).__eq__ is object.__eq__ and hasattr(item, "__dict__")
