"""The generators that the user's functions draw from, which a paused run must take along.

Otherwise a script that sets a seed would propose the same steps in every job.
"""

from contextlib import suppress
from typing import Any

from .._common.engine import Problem
from .._common.parallel.generators import GLOBAL_DRAWS, OwnGenerators


class Randomness:
    def __init__(self, problem: Problem) -> None:
        self._generators = OwnGenerators([problem.functions_of_user(), GLOBAL_DRAWS])
        self._restored: set[int] = set()

    def snapshot(self) -> dict[str, Any]:
        """Only of those that have been drawn from, by their places."""
        generators = self._generators
        places, states = sorted({*generators.drawn_from(), *self._restored}), generators.states()
        return {"count": len(states), "states": {place: states[place] for place in places}}

    def restore(self, data: dict[str, Any]) -> None:
        states = self._generators.states()
        if data["count"] == len(states):
            with suppress(Exception):  # the user may have changed the kind of a generator
                self._generators.restore([data["states"].get(i, s) for i, s in enumerate(states)])
                self._restored = set(data["states"])
