"""Looking inside users' objects."""

import io
import pickle
import sys
from collections import deque
from collections.abc import Collection
from contextlib import suppress
from functools import cached_property, lru_cache
from types import CodeType, FunctionType, MemberDescriptorType
from typing import Any

import numpy as np

ATOMS = frozenset({type(None), bool, int, float, complex, str, bytes, range, np.int64, np.float64})


class Unpickler(pickle.Unpickler):
    """Takes the objects that a pickle has left out from ``left_out``, by their persistent ids."""

    def __init__(self, pickled: bytes, left_out: Any) -> None:
        super().__init__(io.BytesIO(pickled))
        self._left_out = left_out

    def persistent_load(self, name: int | str) -> object:
        return self._left_out[name]


def attributes(value: object) -> dict[str, Any]:
    """What an object holds in its ``__dict__`` and its slots."""
    found = dict(getattr(value, "__dict__", ()))
    for name, slot in _slots(type(value)).items():  # type: ignore[arg-type]
        with suppress(AttributeError):
            found[name] = slot.__get__(value)
    return found


def set_attributes(value: object, wanted: dict[str, Any]) -> None:
    slots, before = _slots(type(value)), attributes(value)  # type: ignore[arg-type]
    for name, slot in slots.items():
        if name in wanted:
            slot.__set__(value, wanted[name])
        elif name in before:
            slot.__delete__(value)
    if hasattr(value, "__dict__"):
        vars(value).clear()
        vars(value).update({name: item for name, item in wanted.items() if name not in slots})


def without_caches(owner: object, held: dict[str, Any]) -> dict[str, Any]:
    """Some attributes of ``owner``, less those that it fills in as it is used."""
    return {name: item for name, item in held.items() if not _is_cache(type(owner), name)}  # type: ignore[arg-type]


def elements(container: object) -> Collection[Any]:
    """What a container of Python's or NumPy's holds, keys included; nothing for other objects."""
    if isinstance(container, dict):
        return [*container, *container.values()]
    if isinstance(container, np.ndarray):
        return container.ravel().tolist() if container.dtype == object else ()
    return container if isinstance(container, list | tuple | set | frozenset | deque) else ()


def cells(table: Any) -> list[Any]:
    """The objects in a pandas Series or DataFrame and in its labels; nothing for anything else."""
    if not (hasattr(type(table), "iloc") and hasattr(type(table), "axes")):
        return []
    columns = [table] if table.ndim == 1 else [column for _, column in table.items()]
    return [cell for part in (*columns, *table.axes) if part.dtype == object for cell in part]


def closure_of(function: FunctionType) -> dict[str, Any]:
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not assigned yet
            found[name] = cell.cell_contents
    return found


def globals_used(function: FunctionType) -> dict[str, Any]:
    def names(code: CodeType) -> set[str]:
        inner = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
        return set(code.co_names).union(*map(names, inner))

    scope = function.__globals__
    return {name: scope[name] for name in sorted(names(function.__code__) & scope.keys())}


def has_usual_state(kind: type) -> bool:
    """Whether instances are pickled as their attributes and nothing else."""
    hooks = ("__getstate__", "__reduce__", "__reduce_ex__")
    return all(getattr(kind, hook) is getattr(object, hook) for hook in hooks)


def is_library_code(code: object) -> bool:
    """Whether a function or class is from Python or an installed package, and not the user's."""
    name = getattr(code, "__module__", None) or "builtins"
    if (package := name.partition(".")[0]) in sys.stdlib_module_names or package == "stlam_opt":
        return True
    path = "" if name == "__main__" else getattr(sys.modules.get(name), "__file__", None) or ""
    return "site-packages" in path or "dist-packages" in path


@lru_cache(maxsize=1024)
def _slots(kind: type) -> dict[str, Any]:
    return {
        name: member
        for base in kind.__mro__
        if "__slots__" in vars(base)
        for name, member in vars(base).items()
        if isinstance(member, MemberDescriptorType)
    }


@lru_cache(maxsize=1024)
def _is_cache(kind: type, name: str) -> bool:
    is_private_cache = str(name).startswith("_") and "cache" in name.lower()
    return is_private_cache or isinstance(getattr(kind, str(name), None), cached_property)
