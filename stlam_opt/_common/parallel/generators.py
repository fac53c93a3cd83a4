"""Random generators of the user's own, which make a result depend on the workers."""

import io
import pickle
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
_GENERATORS = np.random.Generator, np.random.RandomState, Random


class OwnGenerators(cloudpickle.Pickler):
    """The generators that are met in pickling an object. They are only ever read."""

    def __init__(self, holder: object) -> None:
        super().__init__(io.BytesIO(), protocol=5, buffer_callback=lambda buffer: False)
        self.found: list[Any] = []
        with suppress(Exception):  # threads need no pickles, and then some may go unnoticed
            self.dump(holder)
        self._states = pickle.dumps(self.found)

    def were_drawn_from(self) -> bool:
        return bool(self.found) and pickle.dumps(self.found) != self._states

    def reducer_override(self, item: Any) -> Any:
        is_users_function = isinstance(item, FunctionType) and not is_library_code(item)
        for value in globals_used(item).values() if is_users_function else [item]:
            if isinstance(value, _GENERATORS) and not isinstance(value, SystemRandom):
                self.found.append(value)
        return super().reducer_override(item)
