"""Stands between the loop and the user's functions, and has costs ready before they are asked for.

A cool chain refuses most candidates, so the next few can be foreseen and evaluated together. The
loop still calls the neighbor for each step, and a cost is used only for the very state that it
belongs to. So the chain is that of one worker, whatever was foreseen.
"""

import math
import time
from collections import Counter, defaultdict, deque
from contextlib import suppress
from typing import Any

import numpy as np

from ..._checkpoint.identity import state_digest
from ..._common.aliases import Function, State
from ..._common.limits.ledger import Ledger
from ..._common.parallel.pool import Workers
from ..._common.reports.errors import Failure
from ..guarding.copying import Frozen
from ..guarding.guard import Guard
from ..problem import NeighborProblem
from .oracle import Oracle
from .pace import Pace
from .remote import WORTH_SENDING, Answer, Remote

_MOST_SURPRISES = 8  # proposals in a row that were not the foreseen ones
_ROUNDS_PER_SPEED = 10  # over which the clock measures the speed, since steps come in bursts
_MEMORY = 0.97  # of the calls per candidate under noise, from one candidate to the next
_UNFORESEEABLE = (
    "workers is not used, because the neighbor's next proposals cannot be foreseen. Have them "
    "depend only on x and on random numbers, and not on a count of calls or the order of a set."
)


class Lookahead:
    def __init__(
        self,
        problem: NeighborProblem,
        guard: Guard,
        ledger: Ledger,
        rng: np.random.Generator,
        workers: Workers,
    ) -> None:
        self._problem, self._guard, self._ledger = problem, guard, ledger
        self._rng, self._workers = rng, workers
        self._remote: Remote | None = None  # until the steps have been seen to be slow
        self._oracle: Oracle | None = None  # until the workers have started
        self._pace = Pace(None)
        self._ready: dict[Frozen, deque[Answer | Failure]] = defaultdict(deque)
        self._foreseen: deque[Frozen] = deque()
        self._origin: State = None  # of the last proposal
        self._proposal: tuple[Answer | Failure | None] | None = None  # the loop's next call
        self._known: tuple[Frozen, float] | None = None  # the last call in this process
        self._edition = 0
        self._surprises = 0
        self._repeats = 0.0  # for each candidate

    @property
    def has_used_workers(self) -> bool:
        return bool(self._remote and self._remote.was_used)

    def is_active(self) -> bool:
        """For the next block. A cheap cost must not even pay for a look at each call."""
        speed = self._ledger.clock.steps_per_second
        is_slow = 0 < speed < 1 / WORTH_SENDING
        if self._remote is None:
            if not is_slow:
                return False
            problem = self._problem
            self._remote = Remote(
                problem.functions[0], problem.extras[0], problem.shared, self._workers
            )
        remote = self._remote
        return not remote.crew.is_off and (is_slow or remote.call_seconds >= WORTH_SENDING)

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if self._remote:
            self._remote.crew.close(is_orderly=kind is not KeyboardInterrupt)

    def watching(self, neighbor: Function) -> Function:
        def propose(x: State, *arguments: Any) -> State:
            candidate = neighbor(x, *arguments)
            if candidate is None:
                return None
            has_moved, self._origin = x is not self._origin, x
            self._pace.note_step(has_moved)
            self._repeats *= _MEMORY
            return self._prepared(candidate, x, has_moved)

        return propose

    def fun(self, x: State, *_: Any) -> float:
        """Of the last proposal or, under noise, of an earlier state again."""
        assert self._remote
        if self._proposal:
            (answer,), self._proposal = self._proposal, None
        else:
            self._pace.note_step(has_moved=False)
            self._repeats += 1 - _MEMORY
            frozen = self._packed(x)
            answer = self._answer(frozen, self._guard.x, is_repeat=True) if frozen else None
        if isinstance(answer, Failure):
            raise answer.error
        if answer:
            self._ledger.side_calls -= 1  # it is a step now
            return answer.cost
        frozen = None if self._oracle else self._packed(x)
        cost = self._remote.call_here(x)
        self._known = (frozen, cost) if frozen else None
        return cost

    def _prepared(self, candidate: State, x: State, has_moved: bool) -> State:
        """Have its cost ready. Return the candidate as ``fun`` would have left it."""
        self._proposal = (None,)
        if not (frozen := self._packed(candidate)):
            return candidate
        answer = self._answer(self._as_foreseen(frozen, candidate, has_moved), x, is_repeat=False)
        self._proposal = (answer,)
        assert self._remote
        if isinstance(answer, Answer) and answer.written and candidate is not x:
            with suppress(Exception):
                return self._remote.unpack(Frozen(answer.written))
        was_overwritten = answer and self._oracle and self._oracle.reuses_its_answer
        return self._remote.unpack(frozen) if was_overwritten else candidate

    def _packed(self, x: State) -> Frozen | None:
        remote = self._remote
        assert remote
        if remote.crew.is_off or 0 < remote.call_seconds < WORTH_SENDING:
            return None
        try:
            remote.share_like(self._guard.copy)
            return remote.pack(x)
        except Exception as error:
            remote.refuse(error)
            return None
        finally:
            self._drop_void_pickles()

    def _drop_void_pickles(self) -> None:
        assert self._remote
        if self._edition != self._remote.edition:
            self._edition = self._remote.edition
            self._ready.clear()
            self._foreseen.clear()
            self._known = None

    def _as_foreseen(self, frozen: Frozen, candidate: State, has_moved: bool) -> Frozen:
        """Equal states may have unequal pickles."""
        assert self._remote
        if not self._foreseen:
            return frozen
        foreseen, shared = self._foreseen.popleft(), self._guard.copy.shared
        if foreseen == frozen or (
            not has_moved
            and state_digest(self._remote.unpack(foreseen), shared)
            == state_digest(candidate, shared)
        ):
            self._surprises = 0
            return foreseen
        self._foreseen.clear()
        self._surprises += not has_moved
        if self._surprises == _MOST_SURPRISES:
            self._remote.crew.go_alone(_UNFORESEEABLE)
        return frozen

    def _answer(self, frozen: Frozen, x: State, is_repeat: bool) -> Answer | Failure | None:
        """From a round of calls, in which the others follow from x. None to make it here."""
        if not self._ready[frozen] and (size := self._round_size()) > 1:
            self._take_round(frozen, x, size, is_repeat)
        ready = self._ready[frozen]
        answer = ready.popleft() if ready else None
        if not ready:
            del self._ready[frozen]
        return answer

    def _round_size(self) -> int:
        remote, guard, ledger = self._remote, self._guard, self._ledger
        assert remote
        # A foreseen step may change shared objects in place, before the guard has learned of that.
        if guard.is_new_to_neighbor(ledger.steps) or not (self._oracle or self._known):
            return 1
        if not remote.start():
            return 1
        if self._oracle is None:
            assert self._known
            self._oracle = Oracle(self._problem, guard, self._rng)
            self._pace = Pace(remote.crew.width)
            if self._oracle.has_memory:
                remote.crew.go_alone(_UNFORESEEABLE)
            else:
                remote.vet(*self._known, ledger)
        if not remote.start() or (self._oracle.reuses_its_answer and not guard.copies_each_step):
            return 1
        return int(min(self._pace.size(remote.call_seconds), ledger.steps_left))

    def _take_round(self, needed: Frozen, x: State, size: int, is_repeat: bool) -> None:
        remote, began = self._remote, time.perf_counter()
        assert remote and self._oracle
        edition, wanted = remote.edition, self._wanted(needed, x, size, is_repeat)
        if edition != remote.edition:
            self._drop_void_pickles()
            return
        self._ready = defaultdict(deque, {s: self._ready[s] for s in wanted if s in self._ready})
        lacking = wanted - Counter({state: len(ready) for state, ready in self._ready.items()})
        states = list(lacking.elements())[:size]
        for state, answer in zip(states, remote.evaluate(states) or [], strict=False):
            self._ready[state].append(answer)
            self._ledger.side_calls += isinstance(answer, Answer)
        seconds = time.perf_counter() - began
        self._pace.note_round(size, seconds)
        self._ledger.clock.shortest_stretch = _ROUNDS_PER_SPEED * seconds

    def _wanted(self, needed: Frozen, x: State, size: int, is_repeat: bool) -> Counter[Frozen]:
        """The calls that are likely to be asked for next, the likeliest first."""
        assert self._remote and self._oracle
        repeats = self._repeats  # which go to the candidate and the present state in turn
        wanted = Counter({needed: 1 + (math.ceil(repeats) if is_repeat else round(repeats / 2))})
        if repeats > 1 / size and (here := self._packed(x)):
            wanted[here] += math.ceil(repeats)
        count = size - 1 + is_repeat * len(self._foreseen)
        self._foreseen = deque(self._oracle.foresee(x, min(count, 2 * size), self._remote.pack))
        for state in self._foreseen:
            wanted[state] += 1 + round(repeats / 2)
        return wanted
