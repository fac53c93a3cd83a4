"""How files of format version 1 told problems apart. Any change here would refuse them."""

import hashlib
from collections import deque
from collections.abc import Iterator
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

_ATOMS = frozenset({type(None), bool, int, float, complex, str, bytes, range})


def fingerprint(value: Any) -> str:
    """For ``x0`` and ``args``."""
    digest = hashlib.sha256()
    pending = [value]
    seen: dict[int, tuple[int, Any]] = {}  # holds the objects too, so that no id is used twice
    while pending:
        item = pending.pop()
        if type(item) in _ATOMS:
            digest.update(repr(item).encode() + b",")
        elif id(item) in seen:
            digest.update(b"@%d," % seen[id(item)][0])
        else:
            if not isinstance(item, tuple | type | np.generic):
                seen[id(item)] = len(seen), item
            label, parts = _split(item)
            digest.update(label)
            pending.extend(parts)
    return digest.hexdigest()


def _split(value: Any) -> tuple[bytes, list[Any]]:
    """What an object says of itself, and the objects it is made of."""
    kind = type(value)
    if kind in (list, tuple):
        if _ATOMS.issuperset(map(type, value)):
            return repr(value).encode(), []
        return b"sequence", [len(value), *value]
    if kind is dict:
        return b"dict", [len(value), *value, *value.values()]
    if kind in (set, frozenset):
        return b"set", sorted(map(fingerprint, value))
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.hasobject:
            return b"objects", [value.shape, *np.ravel(value)]
        return np.asarray(value).tobytes(), [value.dtype.str, value.shape]
    if isinstance(value, type | FunctionType | ModuleType) or hasattr(value, "py_func"):
        return value.__name__.encode(), []
    if hasattr(kind, "to_numpy"):  # a data frame or its like, whose internals hold caches
        labels = [np.asarray(axis) for axis in getattr(value, "axes", ())]
        return b"table", [value.to_numpy(), *labels]
    if hasattr(kind, "tocoo"):
        entries = value.tocoo()
        return b"sparse", [entries.shape, entries.row, entries.col, entries.data]
    try:
        recipe = value.__reduce_ex__(4)
    except Exception:  # a lock, an open file: only its type can be told
        return kind.__name__.encode(), []
    if isinstance(recipe, str):
        return recipe.encode(), []
    return kind.__name__.encode(), [list(p) if isinstance(p, Iterator) else p for p in recipe[1:]]


def identity_items(x0: Any) -> Iterator[Any]:
    """The objects of ``x0`` that a saved state refers to by their place in this order."""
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
