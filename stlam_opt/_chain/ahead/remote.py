"""The costs of states, here or on workers."""

import io
import os
import pickle
import random
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from copy import deepcopy
from functools import cached_property
from statistics import median
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from ..._common.aliases import Function, State
from ..._common.inputs.arguments import as_cost
from ..._common.inputs.objects import is_library_code
from ..._common.limits.ledger import Ledger
from ..._common.limits.rounding import is_same_function
from ..._common.parallel.crew import Crew
from ..._common.parallel.generators import GLOBAL_DRAWS, SAME_NOISE, OwnGenerators
from ..._common.parallel.pool import CANNOT_BE_SENT, OTHER_FUNCTION, Workers
from ..._common.reports.errors import Failure
from ..guarding.copying import Copier, Frozen
from ..guarding.sharing import SharedObjects

WORTH_SENDING = 0.001  # seconds for a call; a round takes about as long again
_MOST_DEATHS = 5  # of workers, in rounds that follow each other


class Answer(NamedTuple):
    cost: float
    written: Frozen | None  # the state, if fun has changed it
    has_drawn: bool  # from a generator of which each worker has a copy


class Remote:
    """States travel as pickles that only refer to the shared objects, which travel once."""

    def __init__(
        self, fun: Function, args: tuple[Any, ...], shared: SharedObjects, workers: Workers
    ) -> None:
        self.crew = Crew(workers, keeps_work=True)
        self.was_used = False
        self.edition = 0  # a pickle can be read only in the edition that made it
        self._fun, self._args, self._shared = fun, args, shared
        self._seconds: deque[float] = deque(maxlen=5)  # of the last calls, wherever they were made
        self._generators = OwnGenerators([fun, args])
        self._globals = OwnGenerators(GLOBAL_DRAWS)
        self._draws_globally = False
        self._deaths = 0
        self._given: Copier | None = None

    @property
    def call_seconds(self) -> float:
        return max(median(self._seconds), 1e-9) if self._seconds else 0.0

    def share_like(self, copier: Copier) -> None:
        """Leave out of the pickles what a copier leaves out."""
        if copier is not self._given:
            self._given = copier
            self._set_up(list(copier.shared.values()), list(copier.code))

    def pack(self, x: State) -> Frozen:
        """A class or function that the workers have not seen begins a new edition."""
        while True:
            try:
                return self._work.pack(x, _Discoverer)
            except _NewCode as new:
                self._set_up(self._work.shared, [*self._work.code, *new.args])

    def unpack(self, frozen: Frozen) -> State:
        return self._work.copier(frozen)

    def call_here(self, x: State) -> float:
        self._generators.note()
        self._globals.note()
        began = time.perf_counter()
        cost = as_cost(self._fun(x, *self._args))
        self._seconds.append(time.perf_counter() - began)
        self._draws_globally |= self._globals.were_drawn_from()
        if self._generators.were_drawn_from() and not self.crew.is_off:
            self.crew.go_alone(SAME_NOISE)
        return cost

    def start(self) -> bool:
        """Whether the calls are slow enough, and the workers can take them."""
        if self.call_seconds < WORTH_SENDING:
            return False
        if not self.was_used:
            self._work.draws_globally = self._draws_globally
            self._work.takes_turns = self._shared.have_changed()
        return self.crew.start(self._work)

    def refuse(self, error: Exception) -> None:
        self.crew.go_alone(f"{CANNOT_BE_SENT}{type(error).__name__}: {error}")

    def evaluate(self, states: list[Frozen]) -> list[Answer | Failure] | None:
        """One task for each state. None if a worker died, perhaps of a call in vain."""
        self.was_used = True
        try:
            parts = list(self.crew.run(self._work, [[state] for state in states]))
        except Exception as error:
            self._deaths += 1
            self.crew.close(is_orderly=False)
            if self._deaths == _MOST_DEATHS:
                self.crew.go_alone(f"workers is not used any more, because they fail: {error!r}")
            return None
        self._deaths = 0
        self._seconds.append(median(part.seconds for part in parts))
        if any(answer.has_drawn for part in parts for answer in part.answers):
            self.crew.go_alone(SAME_NOISE)
        return [part.failure or part.answers[0] for part in parts]

    def vet(self, frozen: Frozen, cost: float, ledger: Ledger) -> None:
        """Ask every worker for a cost that is known. This also brings each the function."""

        def repeats() -> Iterator[float]:
            while True:
                again = self.call_here(self.unpack(frozen))
                ledger.count_side_call(replaces_step=False)
                yield again

        answers = self.evaluate([frozen] * (self.crew.width or 2)) or []
        costs = [answer.cost for answer in answers if isinstance(answer, Answer)]
        ledger.side_calls += len(costs)
        if self.crew.is_off:
            return
        if failure := next((answer for answer in answers if isinstance(answer, Failure)), None):
            self.crew.go_alone(f"workers is not used, because fun fails there: {failure.error!r}")
        elif costs:
            farthest = max(costs, key=lambda other: np.nan_to_num(abs(other - cost), nan=np.inf))
            if not is_same_function(cost, farthest, 0.0, repeats()):
                self.crew.go_alone(OTHER_FUNCTION)

    def _set_up(self, shared: list[Any], code: list[Any]) -> None:
        earlier = self._work if self.edition else None
        self.edition += 1
        self._work: _Work = _Work(self._fun, self._args, shared, code)
        if earlier:
            self._work.draws_globally = earlier.draws_globally
            self._work.takes_turns = earlier.takes_turns


class _Work:
    """What a worker keeps. Threads have ``args`` of their own, in case those hold scratch space."""

    draws_globally = False  # fun uses Python's or NumPy's global generator
    takes_turns = False  # fun writes into the shared objects, which threads have in common

    def __init__(
        self, fun: Function, args: tuple[Any, ...], shared: list[Any], code: list[Any]
    ) -> None:
        self.shared, self.code = shared, code
        self._fun, self._args, self._caller = fun, args, os.getpid()
        self._set_up_here()

    def __getstate__(self) -> dict[str, Any]:
        left_out = "copier", "_generators", "_args_by_thread", "_turn"
        return {name: value for name, value in vars(self).items() if name not in left_out}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._set_up_here()
        if self.draws_globally and os.getpid() != self._caller:
            # A fork, or a module that sets a seed, would give all workers the same noise.
            random.seed()
            np.random.seed()

    def _set_up_here(self) -> None:
        self.copier = Copier({id(item): item for item in self.shared}, self.code)
        self._args_by_thread: dict[int, tuple[Any, ...]] = {}
        self._turn = threading.Lock()

    @cached_property
    def _generators(self) -> OwnGenerators:
        return OwnGenerators([self._fun, self._args])

    def __call__(self, frozen: Frozen) -> Answer:
        x, args, generators = self.copier(Frozen(frozen)), self._own_args(), self._generators
        before = self.copier.pickled(x)
        with self._turn if self.takes_turns else nullcontext():
            cost = as_cost(self._fun(x, *args))
        after = None
        with suppress(Exception):
            after = self.pack(x, pickle.Pickler)
        written = after if before and after != before else None
        return Answer(cost, written, generators.were_drawn_from())

    def pack(self, x: State, kind: type[pickle.Pickler]) -> Frozen:
        self.copier.pickler(stream := io.BytesIO(), kind).dump(x)
        return Frozen(stream.getbuffer())

    def _own_args(self) -> tuple[Any, ...]:
        by_thread, thread = self._args_by_thread, threading.get_ident()
        with nullcontext() if thread in by_thread else self._turn:
            if thread not in by_thread:
                by_thread[thread] = self._args
                if len(by_thread) > 1:
                    with suppress(Exception):
                        by_thread[thread] = deepcopy(self._args, dict(self.copier.shared))
        return by_thread[thread]


class _NewCode(Exception):
    """Holds a class or function of the user's, which pickle would only name."""


class _Discoverer(pickle.Pickler):
    def reducer_override(self, item: object) -> Any:
        if isinstance(item, type | FunctionType) and not is_library_code(item):
            raise _NewCode(item)
        return NotImplemented


def measure(remote: Remote, states: list[State], ledger: Ledger) -> Iterator[list[float]]:
    """Fresh calls after the chains. The first is made here, so that what fun writes is here too."""
    done = 0
    while done < len(states):
        answers = None
        if done and remote.start():
            batch = states[done : done + remote.crew.presumed_width]
            with suppress(pickle.PicklingError, TypeError, AttributeError, RecursionError):
                edition, packed = remote.edition, list(map(remote.pack, batch))
                answers = remote.evaluate(packed) if edition == remote.edition else None
        if answers is None:
            answers = [Answer(remote.call_here(states[done]), None, False)]
        costs = [answer.cost for answer in answers if isinstance(answer, Answer)]
        ledger.steps += len(costs)
        for answer in answers:
            if isinstance(answer, Failure):
                raise answer.error
        done += len(costs)
        yield costs
