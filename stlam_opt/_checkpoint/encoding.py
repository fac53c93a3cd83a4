"""Plain data to and from what JSON can hold, keeping types. Anything else is pickled.

None, bools, ints, floats, strings and lists stand for themselves. Every other value becomes an
object with one key that names its type. Arrays use NumPy's own stable ``.npy`` format.
"""

import io
import pickle
import sys
from base64 import b64decode, b64encode
from enum import Enum, auto
from types import UnionType
from typing import Any, NamedTuple, TypeVar, get_args, get_origin

import numpy as np

from .._common.aliases import State
from .._common.inputs.objects import elements

_AS_IS = frozenset({type(None), bool, int, float, str})
_DATA_MODULES = ("collections", "datetime", "decimal", "fractions")
_DATA_TYPES = {
    *("SimpleNamespace", "bytearray", "complex", "frozenset", "object", "range", "set"),
    *("dict", "float", "int", "list", "str", "tuple"),
}
_NUMPY_BUILDERS = ("_frombuffer", "_reconstruct", "scalar")
_NUMBERS = {float: (float, int, np.number), bool: (bool, np.bool_)}

Saved = TypeVar("Saved")


class Pickles(Enum):
    """Which pickles a file may hold, which depends on the run that opens it."""

    NONE = auto()
    DATA = auto()  # what a neighbor may make of a plain start: see `_DataUnpickler`
    ANY = auto()


class Whole(NamedTuple):
    """A state, to be encoded so that parts which are one object come back as one."""

    state: State


def encode(value: Any) -> Any:
    kind = type(value)
    if kind in _AS_IS:
        return value
    if kind is list:
        return list(value) if _AS_IS.issuperset(map(type, value)) else [encode(v) for v in value]
    if kind is tuple:
        return {"tuple": encode(list(value))}
    if kind is dict:
        return {"dict": [[encode(key), encode(item)] for key, item in value.items()]}
    if _is_plain_array(value):
        buffer = io.BytesIO()
        np.save(buffer, value, allow_pickle=False)
        return {"array" if kind is np.ndarray else "scalar": b64encode(buffer.getvalue()).decode()}
    if kind is Whole:
        value = value.state
        if is_plain(value, may_share=False):
            return encode(value)
    return {"pickle": b64encode(pickle.dumps(value, protocol=5)).decode()}


def decode(value: Any, pickles: Pickles = Pickles.NONE) -> Any:
    if isinstance(value, list):
        return [decode(item, pickles) for item in value]
    if not isinstance(value, dict):
        return value
    ((tag, content),) = value.items()
    if tag in ("tuple", "dict"):
        items = decode(content, pickles)
        return tuple(items) if tag == "tuple" else dict(items)
    stream = io.BytesIO(b64decode(content))
    if tag == "pickle":
        if pickles is Pickles.NONE:
            raise pickle.UnpicklingError("this kind of run stores no pickles, so it opens none")
        return (pickle.Unpickler if pickles is Pickles.ANY else _DataUnpickler)(stream).load()
    array = np.lib.format.read_array(stream, allow_pickle=False)
    if tag not in ("array", "scalar") or max(array.shape, default=0) > len(content) + 10**6:
        raise ValueError(f"no such {tag!r}")
    return array if tag == "array" else array[()]


def as_dataclass(kind: type[Saved], fields: dict[str, Any]) -> Saved:
    """The one check of decoded data, beside the checksum: each field has its annotated type."""
    for name, value in fields.items():
        if not _has_type(value, kind.__annotations__[name]):
            raise TypeError(f"{name} is {type(value).__name__}")
    return kind(**fields)


def _has_type(value: Any, kind: Any) -> bool:
    if isinstance(kind, UnionType):
        return any(_has_type(value, option) for option in get_args(kind))
    return kind is Any or isinstance(value, _NUMBERS.get(kind) or get_origin(kind) or kind)


def is_plain(value: object, may_share: bool = True) -> bool:
    """Whether a value is made only of the types that need no pickle."""
    pending, seen = [value], set()
    while pending:
        item = pending.pop()
        if not (type(item) in (*_AS_IS, list, tuple, dict) or _is_plain_array(item)):
            return False
        if isinstance(item, list | dict | np.ndarray):
            if id(item) in seen:
                if may_share:
                    continue
                return False
            seen.add(id(item))
        pending += [part for part in elements(item) if type(part) not in _AS_IS]
    return True


def _is_plain_array(value: Any) -> bool:
    is_numpys = type(value) is np.ndarray or isinstance(value, np.generic)
    return is_numpys and not value.dtype.hasobject


class _DataUnpickler(pickle.Unpickler):
    """Imports nothing and calls no function. Builds only data types and the program's classes."""

    def find_class(self, module: str, name: str) -> Any:
        package = module.partition(".")[0]
        if package == "numpy" and name in _NUMPY_BUILDERS:
            return super().find_class(module, name)
        found: Any = sys.modules.get(module)
        for part in name.split("."):
            found = getattr(found, part, None)
        if isinstance(found, type):
            home = found.__module__.partition(".")[0]
            is_data = home in _DATA_MODULES or found.__name__ in _DATA_TYPES
            if is_data or home not in sys.stdlib_module_names:
                return found
        raise pickle.UnpicklingError(f"x0 is plain data, and rebuilding would run {module}.{name}")
