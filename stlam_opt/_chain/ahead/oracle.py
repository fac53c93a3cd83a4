"""Foresees a neighbor's next proposals, and leaves its random numbers as they were."""

import io
from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import deepcopy
from typing import Any

import cloudpickle
import numpy as np

from ..._checkpoint.identity import state_digest
from ..._common.aliases import State
from ..._common.inputs.objects import Unpickler
from ..._common.parallel.generators import GLOBAL_DRAWS, OwnGenerators
from ..guarding.guard import Guard
from ..problem import NeighborProblem


class Oracle:
    def __init__(self, problem: NeighborProblem, guard: Guard, rng: np.random.Generator) -> None:
        self._neighbor, self._args = problem.proposer(), problem.extras[1]
        self._guard = guard
        self._rng = rng
        self._generators = OwnGenerators([self._neighbor, self._args, rng, GLOBAL_DRAWS])
        self.has_memory = self.reuses_its_answer = False
        if not problem.is_ours:
            with suppress(Exception):  # if it cannot be tried, its proposals will tell
                self._try_a_clone()

    def foresee(self, x: State, count: int, pack: Callable[[State], Any]) -> list[Any]:
        """The proposals from x, for as long as all are refused. Each is packed as it comes."""
        states, packed = self._generators.states(), []
        try:
            with suppress(Exception):  # the chain may never get that far
                for proposal in self._proposals(x, count):
                    packed.append(pack(proposal))
        finally:
            self._generators.restore(states)
        return packed

    def _proposals(self, x: State, count: int) -> Iterator[State]:
        guard = self._guard
        may_change_it = guard.could_be_changed()
        for _ in range(count):
            yield self._neighbor(guard.copy(x) if may_change_it else x, self._rng, *self._args)

    def _try_a_clone(self) -> None:
        """A neighbor that counts its calls, say, would be put out of step by further ones."""
        neighbor, args, rng, x = _clone([self._neighbor, self._args, self._rng, self._guard.x])
        generators = OwnGenerators([neighbor, args, rng, GLOBAL_DRAWS])
        states, proposals, digests = generators.states(), [], []
        for scratch in [deepcopy(x), deepcopy(x)]:
            try:
                proposals.append(neighbor(scratch, rng, *args))
            finally:
                generators.restore(states)
            digests.append(state_digest(proposals[-1], ()))
        self.has_memory = digests[0] != digests[1]
        self.reuses_its_answer = proposals[0] is proposals[1] and self._guard.could_be_changed()


def _clone(value: Any) -> Any:
    """Unlike a deep copy, this has functions with closures of their own. Classes stay the same."""
    classes: list[type] = []

    class Pickler(cloudpickle.Pickler):
        def persistent_id(self, item: object) -> int | None:
            if not isinstance(item, type):
                return None
            classes.append(item)
            return len(classes) - 1

    Pickler(stream := io.BytesIO()).dump(value)
    return Unpickler(stream.getvalue(), classes).load()
