"""A digest of any object's contents that is the same in every process.

Pickles will not do: they vary with the order of sets and with which equal strings are one
object, and they refuse locally defined classes.
"""

import hashlib
from collections.abc import Iterator
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

_ATOMS = frozenset({type(None), bool, int, float, complex, str, bytes, range})


def fingerprint(value: Any, version: int = 2) -> str:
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
            # Version 1 did not tell a list from a tuple if it held other containers.
            digest.update(label + b"()" * (version > 1 and type(item) is tuple))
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
