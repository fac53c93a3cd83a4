"""Work that an exception must not take with it."""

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
