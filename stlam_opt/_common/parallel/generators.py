"""Random generators of the user's own, which make a result depend on the workers."""

import io
import pickle
import random
from contextlib import suppress
from random import Random, SystemRandom
from types import FunctionType
from typing import Any

import cloudpickle
import numpy as np

from ..inputs.objects import globals_used, is_library_code

SAME_NOISE = (
    "workers is not used, because fun holds a random generator whose copies would repeat the same "
    "noise. Make the generator inside fun, as in np.random.default_rng()."
)
OWN_GENERATOR = (
    "neighbor or fun draws from a random generator of its own, so the result depends on workers. "
    "For repeatable runs, use only the rng of neighbor(x, rng). A noisy fun should make its "
    "generator inside each call."
)
GLOBAL_DRAWS = random.random, np.random.random  # methods of the two global generators
_GENERATORS = np.random.Generator, np.random.RandomState, Random


class OwnGenerators:
    """The generators that are met in pickling an object."""

    def __init__(self, holder: object) -> None:
        finder = _Finder()
        with suppress(Exception):  # threads need no pickles, and then some may go unnoticed
            finder.dump(holder)
        self.found = list(finder.found.values())
        self.note()

    def note(self) -> None:
        """Have `drawn_from` count from now."""
        self._noted = list(map(pickle.dumps, self.states()))

    def drawn_from(self) -> list[int]:
        """Their places."""
        now = map(pickle.dumps, self.states())
        return [place for place, state in enumerate(now) if state != self._noted[place]]

    def were_drawn_from(self) -> bool:
        return bool(self.found and self.drawn_from())

    def states(self) -> list[Any]:
        """As plain data."""
        return list(map(_state_of, self.found))

    def restore(self, states: list[Any]) -> None:
        for generator, state in zip(self.found, states, strict=True):
            if isinstance(generator, Random):
                generator.setstate(state)
            elif isinstance(generator, np.random.RandomState):
                generator.set_state(state)
            else:
                generator.bit_generator.state = state


def _state_of(generator: Any) -> object:
    if isinstance(generator, Random):
        return generator.getstate()
    if isinstance(generator, np.random.RandomState):
        return generator.get_state(legacy=False)
    return generator.bit_generator.state


class _Finder(cloudpickle.Pickler):
    def __init__(self) -> None:
        super().__init__(io.BytesIO(), protocol=5, buffer_callback=lambda buffer: False)
        self.found: dict[int, Any] = {}  # by id
        self._functions: set[FunctionType] = set()

    def reducer_override(self, item: Any) -> Any:
        self._look_at(item)
        return super().reducer_override(item)

    def _look_at(self, item: object) -> None:
        """Pickle only names a module's functions, so follow the globals that they use."""
        if isinstance(item, _GENERATORS) and not isinstance(item, SystemRandom):
            self.found[id(item)] = item
        elif isinstance(item, FunctionType) and not is_library_code(item):
            is_new = item not in self._functions
            self._functions.add(item)
            for value in globals_used(item).values() if is_new else ():
                self._look_at(value)
