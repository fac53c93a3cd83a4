"""How files of format version 1 told searches apart. Any change here would refuse them."""

import inspect
from collections.abc import Mapping
from functools import partial
from numbers import Number
from typing import Any

import numpy as np
from scipy import sparse

from ..._checkpoint.version_1 import fingerprint
from ..._common.inputs.arguments import is_distribution, scipy_recipe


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
