"""A look at what the user's neighbor proposes, for as long as something may be wrong with it."""

from typing import Any
from zlib import crc32

from .._common.aliases import Function, Snapshot, State
from .._common.inputs.arguments import describe, is_number
from .guarding.guard import Guard

_MOST_STATES = 100  # that are compared; a chain that meets so many is going somewhere
_MANY_REPEATS = 20
_RETURN_THE_STATE = (
    "neighbor must return the new state, but returned {}, which looks like a change in cost. "
    "Return the state alone, or use a Move if you want to give the change in cost."
)


class Proposals:
    """Watches until one state has had two different proposals, which mostly takes a few steps."""

    def __init__(self, guard: Guard, is_watched: bool) -> None:
        self.n_repeats = 0  # of a proposal from the same state, if there never was another
        self._guard = guard
        self._is_watching = is_watched
        self._proposed: dict[int, int] = {}  # from which state, both by checksums of their pickles
        self._latest: list[tuple[State, int]] = []  # a state and its proposal
        self._has_seen_state = False
        self.suspicion: str | None = None  # of the latest proposal, in case fun fails on it

    def snapshot(self) -> Snapshot:
        proposed = list(map(list, self._proposed.items())) if self._is_watching else None
        return {"repeats": self.n_repeats, "proposed": proposed}

    def restore(self, data: Snapshot) -> None:
        self.n_repeats, proposed = data.get("repeats", 0), data.get("proposed")
        self._is_watching &= proposed is not None
        self._proposed = dict(proposed or ())

    @property
    def hardly_vary(self) -> bool:
        return self.n_repeats >= _MANY_REPEATS

    def watching(self, proposer: Function) -> Function:
        def watched(x: State, *arguments: Any) -> State:
            if not self._is_watching:
                return proposer(x, *arguments)
            self.suspicion, key = None, self._key(x)
            candidate = proposer(x, *arguments)
            self._check_kind(x, candidate)
            self._compare(x, key, candidate)
            return candidate

        return watched if self._is_watching else proposer

    def _check_kind(self, x: State, candidate: State) -> None:
        is_cost = is_number(candidate) and not is_number(x)
        has_cost = _is_pair(candidate, type(x)) and not _is_pair(x, type(x))
        if not (is_cost or has_cost):
            self._has_seen_state = True
            return
        message = _RETURN_THE_STATE.format(describe(candidate))
        # A state may turn into a number, as a formula does. But then it was not changed in place.
        if is_cost and self._guard.copies_each_step and not self._has_seen_state:
            raise TypeError(message)
        self.suspicion = message

    def _compare(self, x: State, key: int, candidate: State) -> None:
        self._latest = []  # a neighbor may have changed either in place
        proposal = self._key(candidate)
        self.n_repeats += key in self._proposed
        if self._proposed.setdefault(key, proposal) != proposal or not proposal:
            self._is_watching, self.n_repeats = False, 0
        elif len(self._proposed) >= _MOST_STATES:
            self._is_watching = False
        if self._is_watching:
            self._latest = [(candidate, proposal), (x, key)]
        else:
            self.suspicion = None

    def _key(self, x: State) -> int:
        """0 for a state that cannot be pickled."""
        known = (key for state, key in self._latest if state is x)
        return next(known, None) or crc32(self._guard.copy.pickled(x) or b"")


def _is_pair(value: Any, kind: type) -> bool:
    """Of a state of this class and a number."""
    is_two = type(value) is tuple and len(value) == 2
    return is_two and type(value[0]) is kind and is_number(value[1])
