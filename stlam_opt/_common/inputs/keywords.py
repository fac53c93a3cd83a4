"""Keywords that a function does not take, which people bring along from other optimizers."""

from collections.abc import Mapping

_TUNES_ITSELF = "Leave it out: the search sets this kind of thing by itself."
_OF_EVOLUTION = ("strategy", "popsize", "mutation", "recombination", "init", "updating")


def refuse_keywords(function: str, given: Mapping[str, object], advice: Mapping[str, str]) -> None:
    """Raise as Python would, and add the right call where it is known."""
    if given:
        name = next(iter(given))
        refusal = f"{function}() got an unexpected keyword argument {name!r}"
        hint = _TUNES_ITSELF if name in _OF_EVOLUTION else advice.get(name)
        raise TypeError(f"{refusal}. {hint}" if hint else refusal)
