"""The one notion of "the same problem": digests of any object, the same in every process.

Pickles will not do: they vary with the order of sets, with caches and with libraries' versions.
What is digested here is part of the checkpoint format.
"""

import hashlib
from collections.abc import Container, Iterable, Iterator, Mapping
from random import Random
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from scipy import sparse

from .._common.inputs.objects import (
    ATOMS,
    attributes,
    has_usual_state,
    is_library_code,
    without_caches,
)
from .parts import (
    HashedArray,
    Parts,
    data_parts,
    hashed,
    setting_parts,
    split_array,
    split_function,
)

_LEVELS, _MOST_PARTS = 3, 32  # how far `part_digests` takes an object apart
_SORTING_DEPTH = 3


def state_digest(value: object, opaque: Container[int]) -> str:
    """Of all that a cost could depend on: also the order of dicts, and every attribute.

    It tells a change within one process, and is no part of the format.
    """
    return digest(value, opaque, is_strict=True)


def digest(
    value: object, opaque: Container[int] = (), depth: float = np.inf, is_strict: bool = False
) -> str:
    """Two digests with a colon between: of the data, and of the bytecode of the user's functions.

    The second depends on the version of Python. Objects whose id is in ``opaque`` count by it.
    """
    data, code = hashlib.sha256(), hashlib.sha256()
    pending = [(value, depth)]
    seen: dict[int, tuple[bytes, Any]] = {}  # holds the objects too, so that no id is used twice
    while pending:
        item, left = pending.pop()
        if type(item) in ATOMS or isinstance(item, np.number | np.bool_):
            label = repr(item.item() if isinstance(item, np.generic) else item).encode()
        elif isinstance(item, CodeType):
            label = b""
            code.update(item.co_code + digest((item.co_names, item.co_consts)).encode())
        elif id(item) in opaque:
            label = b"#%d" % id(item)
        elif id(item) in seen:
            label = seen[id(item)][0]
        else:
            label, parts = _split(item, left < np.inf, is_strict)
            # Whether two equal values are one object is chance. Other objects may form cycles.
            if not isinstance(item, tuple | type | np.generic):
                seen[id(item)] = b"@%d" % len(seen) if parts else label, item
            label += b"(%d)" % len(parts) if parts else b""
            if isinstance(parts, Mapping):
                label = label + repr(list(parts)).encode()
                parts = list(parts.values())
            if left > 0:
                pending.extend((part, left - 1) for part in parts)
        data.update(label + b",")
    return f"{data.hexdigest()[:32]}:{code.hexdigest()[:16]}"


def part_digests(value: object) -> dict[str, str]:
    """Digests of an object's upper parts by their path, so that one can be left out."""
    digests: dict[str, str] = {}
    known: dict[int, tuple[str, Any]] = {}
    pending = [("", value, _LEVELS)]
    while pending:
        path, item, levels = pending.pop()
        is_whole = not levels or type(item) in ATOMS or isinstance(item, CodeType | np.generic)
        label, parts = (b"", []) if is_whole else _split(item)
        if label and not parts:
            digests[path] = hashlib.sha256(label).hexdigest()[:32]
        elif parts and len(parts) <= _MOST_PARTS:
            named = parts if isinstance(parts, Mapping) else dict(enumerate(parts))
            digests[path] = digest((label, list(named)))
            pending += [(f"{path}/{name}", part, levels - 1) for name, part in named.items()]
        else:
            if id(item) not in known:
                known[id(item)] = digest(item), item
            digests[path] = known[id(item)][0]
    return digests


def sorting_key(value: object) -> str:
    """Puts the members of a set in an order that does not depend on their addresses."""
    return repr(value) if type(value) in ATOMS else digest(value, depth=_SORTING_DEPTH)


def _split(value: Any, is_sorting: bool = False, is_strict: bool = False) -> tuple[bytes, Parts]:
    """What an object says of itself, and the objects it is made of."""
    kind, name = type(value), type(value).__name__.encode()
    if kind in (list, tuple):
        if ATOMS.issuperset(map(type, value)):
            return hashed(repr(_as_builtins(value)).encode(), name), []
        return name, list(value)
    if kind in (dict, set, frozenset):
        if is_sorting and not ATOMS.issuperset(map(type, value)):
            return name + b"%d" % len(value), []  # its members may lead back here
        keys = list(value) if is_strict and kind is dict else sorted(value, key=sorting_key)
        if kind is not dict:
            return name, [keys]
        if all(type(key) is str for key in keys):
            return name, {key: value[key] for key in keys}
        return name, [keys, [value[key] for key in keys]]
    if isinstance(value, np.ndarray | np.generic):
        return split_array(value)
    if kind is HashedArray:
        return value.label, []
    if isinstance(value, type | ModuleType | np.ufunc):
        return value.__name__.encode(), []
    if isinstance(value, FunctionType) or hasattr(value, "py_func"):
        return split_function(getattr(value, "py_func", value))
    if isinstance(value, MethodType):
        return name, [value.__func__, value.__self__]
    if isinstance(value, np.random.Generator | np.random.RandomState | Random):
        return name, []  # its state moves on with every use
    if is_strict:
        parts = data_parts(value) if is_library_code(kind) else None
    else:
        parts = data_parts(value) or setting_parts(value)
    if parts is not None:
        return (b"sparse" if sparse.issparse(value) else name), parts
    try:
        recipe = value.__reduce_ex__(4)
    except Exception:  # a lock, an open file: only its type can be told
        return name, []
    if isinstance(recipe, str):
        return recipe.encode(), []
    made_of, state, *items = (*recipe, None)[1:]
    items = [list(item) for item in items if isinstance(item, Iterator)]
    if state is None or (isinstance(state, dict | tuple) and has_usual_state(kind)):
        state = attributes(value)
    if isinstance(state, dict) and all(type(key) is str for key in state):
        return name, dict(sorted(without_caches(value, state).items())) | {"": [made_of, items]}
    return name, [made_of, state, items]


def _as_builtins(atoms: Iterable[object]) -> list[Any]:
    """NumPy's numbers print differently from one of its versions to the next."""
    if {np.int64, np.float64}.isdisjoint(map(type, atoms)):
        return list(atoms)
    return [atom.item() if isinstance(atom, np.generic) else atom for atom in atoms]
