"""Plain data to and from what JSON can hold, keeping types. Anything else is pickled.

None, bools, ints, floats, strings and lists stand for themselves. Every other value becomes an
object with one key that names its type. Arrays use NumPy's own stable ``.npy`` format.
"""

import io
import pickle
from base64 import b64decode, b64encode
from typing import Any

import numpy as np

_AS_IS = frozenset({type(None), bool, int, float, str})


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
    if (kind is np.ndarray or isinstance(value, np.generic)) and not value.dtype.hasobject:
        buffer = io.BytesIO()
        np.save(buffer, value, allow_pickle=False)
        return {"array" if kind is np.ndarray else "scalar": b64encode(buffer.getvalue()).decode()}
    return {"pickle": b64encode(pickle.dumps(value, protocol=5)).decode()}


def decode(value: Any) -> Any:
    if isinstance(value, list):
        return [decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    ((tag, content),) = value.items()
    if tag == "tuple":
        return tuple(decode(content))
    if tag == "dict":
        return dict(decode(content))
    if tag == "pickle":
        return pickle.loads(b64decode(content))
    array = np.load(io.BytesIO(b64decode(content)), allow_pickle=False)
    return array if tag == "array" else array[()]
