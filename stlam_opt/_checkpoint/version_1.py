"""How files of format version 1 told problems apart. Any change here would refuse them."""

import hashlib
import inspect
from collections import deque
from collections.abc import Iterator, Mapping
from functools import partial
from numbers import Number
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from scipy import sparse

from .._common.inputs import is_distribution, scipy_recipe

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


def search_digest(value: Any) -> str:
    return fingerprint(_describe(value, ()))


def _describe(value: Any, parents: tuple[int, ...]) -> Any:
    """Nested tuples of strings and numbers."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | bytes | Number | range):
        return repr(value)
    if id(value) in parents:
        return "itself"
    inner = partial(_describe, parents=(*parents, id(value)))
    if isinstance(value, Mapping):
        return "dict", *sorted(((inner(k), inner(v)) for k, v in value.items()), key=repr)
    if isinstance(value, set | frozenset):
        return "set", *sorted(map(inner, value), key=repr)
    if isinstance(value, list | tuple):
        return "list", *map(inner, value)
    if inspect.isclass(value) or inspect.isroutine(value) or isinstance(value, np.ufunc):
        return _describe_code(value)
    if isinstance(value, np.ndarray) and value.dtype.hasobject:
        return inner(value.tolist())
    if sparse.issparse(value):
        rows = value.tocsr(copy=True)
        rows.sum_duplicates()  # sorts the entries, which some estimators do in place
        return fingerprint(rows)
    if hasattr(type(value), "to_numpy"):
        return fingerprint(value)
    if hasattr(type(value), "__array__"):
        return fingerprint(np.asarray(value))
    return type(value).__name__, inner(_settings(value))


def _describe_code(code: Any) -> tuple:
    name = getattr(code, "__name__", type(code).__name__)
    if not inspect.isfunction(code) or (name != "<lambda>" and code.__module__ != "__main__"):
        return (name,)
    # Users edit these. Bytecode would tell more, but it changes with every version of Python.
    constants = [repr(c) for c in code.__code__.co_consts if isinstance(c, str | Number)]
    return name, *code.__code__.co_names, *constants


def _settings(value: Any) -> Any:
    """What sets an object apart from others of its class."""
    if isinstance(value, np.random.RandomState | np.random.Generator):
        return None  # its state moves on with every use
    if isinstance(value, partial):
        return value.func, value.args, value.keywords
    if recipe := scipy_recipe(value):
        return recipe
    if is_distribution(getattr(value, "dist", value)):
        return [f"{quantile:.9g}" for quantile in value.ppf(np.linspace(0.01, 0.99, 50))]
    if hasattr(value, "get_params"):
        return _without_defaults(value, value.get_params(deep=False))
    if hasattr(value, "get_n_splits"):
        names = inspect.signature(type(value)).parameters.keys()
        return _without_defaults(value, {n: getattr(value, n) for n in names if hasattr(value, n)})
    text = repr(value)
    return getattr(value, "__dict__", None) if " at 0x" in text else text


def _without_defaults(owner: Any, params: dict[str, Any]) -> dict[str, Any]:
    """Releases add parameters and change defaults, so only those that the user set count."""
    declared = inspect.signature(type(owner).__init__).parameters
    return {
        name: value
        for name, value in params.items()
        if name not in declared
        or _describe(value, (id(owner),)) != _describe(declared[name].default, ())
    }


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
