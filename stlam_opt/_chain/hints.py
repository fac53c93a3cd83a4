"""Notes for errors of the user's functions whose cause lies in how we call them."""

from contextlib import suppress

from .._common.inputs.objects import elements
from .._portable import signature_of
from .problem import NeighborProblem
from .proposals import Proposals

_NOT_A_TEMPERATURE = (
    "neighbor's second parameter, {!r}, is given the run's random generator, and never a "
    "temperature or a step size. Write neighbor(x) or neighbor(x, rng), and bind other values "
    "with functools.partial."
)
_COPIED_KEYS = (
    "Your functions were given copies of the {} objects of x0, since the run must be able to undo "
    "a step. A copy is not found in a table or list of the originals. Look them up by a name or a "
    "number, or leave the objects unchanged and keep what changes in a list or dict beside them."
)


def add_hints(error: Exception, problem: NeighborProblem, proposals: Proposals) -> None:
    with suppress(Exception):  # nothing may take the place of the user's error
        hints = proposals.suspicion, _of_generator(error, problem), _of_copies(error, problem)
        for hint in filter(None, hints):
            error.add_note(hint)


def _of_generator(error: Exception, problem: NeighborProblem) -> str | None:
    if problem.is_move or problem.rng_passing != "position" or "Generator" not in str(error):
        return None
    signature = signature_of(problem.functions[1])
    names = list(signature.parameters) if signature else []
    return _NOT_A_TEMPERATURE.format(names[1]) if names[1:2] not in ([], ["rng"]) else None


def _of_copies(error: Exception, problem: NeighborProblem) -> str | None:
    if not (isinstance(error, KeyError) or " not in " in str(error)):
        return None
    keys = [item for key in error.args for item in (key, *elements(key))]
    kinds = problem.shared.kinds_of_copies(keys) or problem.shared.changing
    return _COPIED_KEYS.format(" and ".join(sorted(k.__name__ for k in kinds))) if kinds else None
