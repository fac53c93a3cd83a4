"""What counts in arrays, tables, functions and estimators when two problems are compared."""

import hashlib
import inspect
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from itertools import pairwise
from types import FunctionType
from typing import Any

import numpy as np
from scipy import sparse

from .._common.inputs.arguments import is_distribution, scipy_recipe
from .._common.inputs.objects import (
    ATOMS,
    attributes,
    closure_of,
    globals_used,
    is_library_code,
    without_caches,
)

# Parameters of estimators that change no score.
IDLE_PARAMETERS = {"n_jobs", "nthread", "num_threads", "thread_count", "verbose", "verbosity"}
_SCORER_FIELDS = ("_score_func", "_sign", "_kwargs", "_response_method")
_ENTRIES_PER_BLOCK, _MOST_BLOCKS = 2**16, 64

Parts = Mapping[str, Any] | list[Any]


class HashedArray:
    """Stands for an array, by the label that `split_array` would give it."""

    def __init__(self, label: bytes) -> None:
        self.label = label


def hashed(content: bytes, label: bytes) -> bytes:
    return label + hashlib.sha256(content).digest()


def split_array(array: Any) -> tuple[bytes, Parts]:
    if isinstance(array, np.ma.MaskedArray):
        return b"masked", [array.filled(), np.ma.getmaskarray(array)]
    if array.dtype.names:  # the padding between the fields holds anything
        return b"fields", {name: array[name] for name in array.dtype.names}
    if array.dtype.hasobject or array.dtype.kind == "T":
        return b"objects", [array.shape, np.asarray(array).ravel().tolist()]
    return hashed(array.tobytes(), f"{array.dtype.str}{array.shape}".encode()), []


def split_function(function: object) -> tuple[bytes, Parts]:
    """A library's function is known by name. The user's has code, and values that were bound."""
    name = getattr(function, "__name__", "").encode()
    if not isinstance(function, FunctionType) or is_library_code(function):
        return name, []
    bound: dict[Any, Any] = dict(function.__kwdefaults__ or {})
    bound |= enumerate(function.__defaults__ or ())
    bound |= closure_of(function)
    # Lists and other objects are as often logs and switches as they are data.
    kinds = str | float | int | tuple | np.generic | np.ndarray | FunctionType | partial
    parts = {f"={variable}": item for variable, item in bound.items() if isinstance(item, kinds)}
    tables = {f"={key}": _if_settings(item) for key, item in bound.items() if type(item) is dict}
    helpers = {n: f for n, f in globals_used(function).items() if isinstance(f, FunctionType)}
    return name, parts | tables | helpers | {"": function.__code__}


def _if_settings(table: dict[Any, Any]) -> dict[Any, Any] | None:
    """A dict of numbers counts as data, as prices and weights are."""
    kinds = int | float | np.number
    is_numeric = all(isinstance(v, kinds) and type(v) is not bool for v in table.values())
    return table if table and is_numeric else None


def data_parts(value: Any) -> Parts | None:
    """The contents of tables and other libraries' arrays, whose insides hold caches."""
    if sparse.issparse(value):
        return _sparse_parts(value)
    if hasattr(type(value), "to_numpy"):
        index = [np.asarray(value.index)] if hasattr(value, "axes") else []
        if hasattr(value, "get_columns"):  # polars
            return [[_column(column) for column in value.get_columns()]]
        if hasattr(value, "columns") and hasattr(value, "items"):  # pandas
            return [[_column(column) for _, column in value.items()], *index]
        with suppress(Exception):
            return [_column(value), *index]
    if hasattr(type(value), "__array__"):
        with suppress(Exception):  # it may be on another device
            return [np.asarray(value)]
    return None


def _sparse_parts(matrix: sparse.sparray | sparse.spmatrix) -> Parts:
    """Its shape, and its sorted entries as arrays. They are hashed by blocks, to save memory."""
    count = min(1 + matrix.nnz // _ENTRIES_PER_BLOCK, _MOST_BLOCKS)
    if count > 1 and matrix.ndim == 2:
        rows = matrix if matrix.format in ("csr", "csc") else matrix.tocsr()
        ends = np.linspace(0, matrix.shape[0], count + 1).astype(int)
        blocks: Any = ((start, rows[start:stop]) for start, stop in pairwise(ends))
    else:
        blocks = [(0, matrix)]
    hashes = [hashlib.sha256() for _ in range(matrix.ndim + 1)]
    size = 0
    for start, block in blocks:
        entries = block.tocoo(copy=True)
        entries.sum_duplicates()  # sorts the entries, which some estimators do in place
        first, *others = (np.asarray(c, np.int64) for c in entries.coords)
        arrays = first + start, *others, entries.data
        for hashing, array in zip(hashes, arrays, strict=True):
            hashing.update(array.tobytes())
        size += entries.nnz
    *coordinates, data = (
        HashedArray(f"{array.dtype.str}{(int(size),)}".encode() + hashing.digest())
        for hashing, array in zip(hashes, arrays, strict=True)
    )
    return [tuple(map(int, matrix.shape)), coordinates, data]


def _column(column: Any) -> list[Any]:
    dtype = column.dtype
    levels: Any = getattr(dtype, "categories", None)
    levels = list(levels) if hasattr(levels, "to_numpy") else None
    name = getattr(column, "name", None)
    return [name, str(dtype), levels, getattr(dtype, "ordered", None), column.to_numpy()]


def setting_parts(value: Any) -> Parts | None:
    """SciPy's and scikit-learn's objects as the user set them up, which outlasts upgrades."""
    is_scipys = type(value).__module__.startswith("scipy.")  # and no wrapper of the user's
    if is_scipys and (recipe := scipy_recipe(value)):
        return list(recipe)
    if is_distribution(getattr(value, "dist", value) if is_scipys else value):
        with suppress(Exception):  # a subclass may be able to do nothing but draw
            return [[f"{quantile:.9g}" for quantile in value.ppf(np.linspace(0.01, 0.99, 50))]]
    held = attributes(value)
    if hasattr(type(value), "get_params"):
        params = value.get_params(deep=False)
        is_fitted = any(name.endswith("_") and not name.startswith("_") for name in held)
        learned = without_caches(value, {n: held[n] for n in held.keys() - params.keys()})
        parts = _without_defaults(value, {n: params[n] for n in params.keys() - IDLE_PARAMETERS})
        parts |= {"fitted": learned} if is_fitted else {}
    elif "_score_func" in held:
        parts = {name: held.get(name) for name in _SCORER_FIELDS}
    elif hasattr(value, "get_n_splits") or callable(value):
        # Callbacks keep what they saw last, so they too are known by their arguments.
        names = _declared(value).keys() - {"self"}
        is_known_splitter = is_library_code(type(value)) and not callable(value)
        if not (is_known_splitter or (names and names <= held.keys())):
            return None
        parts = _without_defaults(value, {n: getattr(value, n) for n in names if hasattr(value, n)})
    else:
        return None
    requests = {
        f"{method} {name}": alias
        for method, request in attributes(held.get("_metadata_request")).items()
        for name, alias in getattr(request, "requests", {}).items()
        if alias is not None
    }
    return dict(sorted((parts | ({"metadata requests": requests} if requests else {})).items()))


def _declared(owner: object) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(type(owner).__init__).parameters


def _without_defaults(owner: object, params: dict[str, Any]) -> dict[str, Any]:
    """Releases add parameters and change defaults, so only those that the user set count."""
    defaults = {name: parameter.default for name, parameter in _declared(owner).items()}
    return {
        name: value
        for name, value in params.items()
        if name not in defaults
        or type(value) is not type(defaults[name])
        or not (type(value) in ATOMS or type(value) is tuple)
        or repr(value) != repr(defaults[name])
    }
