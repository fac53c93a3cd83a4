"""What a neighbor's code shows of it."""

import dis
import inspect
from types import FunctionType


def ignores_its_state(neighbor: object) -> bool:
    """Whether a plain function or method provably never reads its first argument."""
    place = int(inspect.ismethod(neighbor))
    function = getattr(neighbor, "__func__", neighbor)
    if not isinstance(function, FunctionType) or function.__code__.co_argcount <= place:
        return False
    code = function.__code__
    name = code.co_varnames[place]
    if name in code.co_cellvars or {"locals", "vars", "eval", "exec"} & set(code.co_names):
        return False
    # From Python 3.13, one instruction may name two variables.
    used = (i.argval for i in dis.get_instructions(code) if "FAST" in i.opname)
    return not any(name in (names if isinstance(names, tuple) else (names,)) for names in used)
