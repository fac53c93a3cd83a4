"""Work that an exception must not take with it."""

import pickle
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any


def attach_result(error: BaseException, make_result: Callable[[], Any]) -> None:
    """Give an exception the best so far as ``stlam_opt_result``, and as ``result`` if that is free.

    An enclosing run replaces what an inner one attached. A ``result`` of the user's own stays.
    """
    with suppress(Exception):  # nothing may take the place of the user's error
        result, fields = make_result(), vars(error)
        if not hasattr(error, "result") or error.result is fields.get("stlam_opt_result", error):
            fields["result"] = result
        fields["stlam_opt_result"] = result


class Failure:
    """An exception that a worker hands back with its work, in place of raising it."""

    def __init__(self, error: BaseException) -> None:
        self.error = error

    def __reduce__(self) -> tuple[Any, ...]:
        error = self.error
        trace = "".join(traceback.format_exception(error))
        with suppress(Exception):
            if str(pickle.loads(pickle.dumps(error))) == str(error):
                return _arrived, (error, trace)
        # Pickle calls a class with the exception's `args`, which need not be what it takes.
        fields = {name: _picklable(value) for name, value in vars(error).items()}
        return _rebuilt, (type(error), tuple(map(_picklable, error.args)), fields, trace)


def _picklable(value: object) -> object:
    try:
        pickle.dumps(value)
    except Exception:
        return repr(value)
    return value


def _rebuilt(
    kind: type[BaseException], args: tuple[object, ...], fields: dict[str, Any], trace: str
) -> Failure:
    error = kind.__new__(kind)
    BaseException.__init__(error, *args)
    vars(error).update(fields)
    return _arrived(error, trace)


def _arrived(error: BaseException, trace: str) -> Failure:
    if error.__traceback__ is None:
        BaseException.__setattr__(error, "__cause__", RuntimeError(f"on a worker:\n{trace}"))
    return Failure(error)
