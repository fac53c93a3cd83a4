"""Random generators of the user's own, of which each task on a worker gets the same copy."""

import os
import pickle
from functools import partial
from random import Random, SystemRandom
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from .._common.objects import ATOMS, attributes, closure_of, elements, globals_used, is_library_code

WARNING = (
    "neighbor or fun draws from a random generator of its own, so the result depends on workers, "
    "which seed their copies of it afresh. For repeatable runs, use only the rng of "
    "neighbor(x, rng)."
)
_LARGEST_SEARCHED = 1000  # longer containers are data


class OwnGenerators:
    """Made by the caller, from the user's functions, and used on a worker's copies of them."""

    def __init__(self, functions: list[Any]) -> None:
        self._process, self._originals = os.getpid(), set(map(id, _find(functions)))

    def reseed_copies(self, functions: list[Any], seeds: list[int]) -> list[Any]:
        """Give each copy a stream of its own, and return all the generators."""
        generators = _find(functions) if self._originals else []
        for i, generator in enumerate(generators):
            if os.getpid() != self._process or id(generator) not in self._originals:
                _reseed(generator, np.random.SeedSequence([*seeds, i]))
        return generators


def states(generators: list[Any]) -> bytes:
    return pickle.dumps(generators)


def _reseed(generator: Any, seeds: np.random.SeedSequence) -> None:
    if isinstance(generator, Random):
        generator.seed(seeds.generate_state(4).tobytes())
    elif isinstance(generator, np.random.Generator):
        generator.bit_generator.state = type(generator.bit_generator)(seeds).state
    else:
        bits = getattr(np.random, generator.get_state(legacy=False)["bit_generator"])
        generator.set_state(np.random.RandomState(bits(seeds)).get_state(legacy=False))


def _find(roots: list[Any]) -> list[Any]:
    found, pending, seen = [], list(roots), {}
    while pending:
        item = pending.pop()
        if type(item) in ATOMS or id(item) in seen or isinstance(item, type | ModuleType):
            continue
        seen[id(item)] = item
        if isinstance(item, np.random.Generator | np.random.RandomState | Random):
            found += [] if isinstance(item, SystemRandom) else [item]
        elif isinstance(item, FunctionType):
            pending += [item.__defaults__, item.__kwdefaults__, closure_of(item)]
            pending += [] if is_library_code(item) else [globals_used(item)]
        elif isinstance(item, partial):
            pending += [item.func, item.args, item.keywords]
        elif hasattr(type(item), "__self__"):
            pending += [item.__self__, getattr(item, "__func__", None)]
        elif not hasattr(type(item), "__array__"):
            members = elements(item)
            pending += [*members] if len(members) <= _LARGEST_SEARCHED else []
            pending += [*attributes(item).values()]
            if not is_library_code(type(item)):
                pending += [f for f in vars(type(item)).values() if isinstance(f, FunctionType)]
    return found
