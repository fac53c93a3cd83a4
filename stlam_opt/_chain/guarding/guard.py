"""A chain's current and best states, and what it takes to keep them as they were evaluated."""

import math
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, Protocol

from ..._common.aliases import Function, Snapshot, State
from ..._common.inputs.arguments import describe
from .constants import Constants
from .copying import TOO_DEEP, Watch, careful, is_immutable
from .sharing import SharedObjects

_FIRST_AUDITS = 8
_NEVER = 10**15
OWN_STATE = (
    "The run can undo a refused step only in the state that it passes to the neighbor, so a move "
    "on self.state is a random walk. Have neighbor and fun work on their argument."
)
CHANGED_START = f"neighbor or fun changed x0 itself, which neither is ever given. {OWN_STATE}"
_ADVICE = "Have it change copies of the objects and arrays inside x, and not x's own."


class Guarded(Protocol):
    """What a guard needs to know of the problem."""

    x0: State
    shared: SharedObjects
    is_ours: bool
    is_harmless: bool
    is_move: bool
    compiles: bool

    def as_given(self, x: Any) -> State: ...

    def as_run(self, x: State) -> State: ...


class Guard:
    """Copies each new best at once, and the current state only once the neighbor has changed it.

    Copies leave out shared objects and large constants. To learn what is changed in place, a
    single step is taken under inspection now and then: an audit.
    """

    def __init__(self, problem: Guarded) -> None:
        self.x: State = None  # until `begin` or `restore`
        self.best: State = None  # may be frozen
        self.safe_best: State = None  # as of the last time that the uncopied parts were unchanged
        self.copies_each_step = False
        self.next_audit = 0
        self.has_walked = False  # without inspection, since the last audit
        self.warnings: list[str] = []
        # For a walker that holds further states, which must be copied anew along with these.
        self.on_recopy: Callable[[Callable[[State], State]], None] | None = None
        self._problem = problem
        self._shared = shared = problem.shared
        self._watches_shared = bool(shared.items) and not problem.is_ours
        self.lock = shared.lock if self._watches_shared else nullcontext()
        self._constants = Constants(shared.copier(shared.memo()))
        self._choose_what_to_share()
        if self._watches_shared:
            with self.lock:
                shared.remember()  # on a worker, for the first time

    def begin(self, evaluate: Callable[[State], object]) -> None:
        """Take a copy of x0, and have it evaluated."""
        problem = self._problem
        with self.lock:
            try:
                self.x = self.best = self.copy(problem.x0)
            except Exception as error:
                if error.args == (TOO_DEEP,):
                    raise
                raise TypeError(
                    "x0 must be a state that copy.deepcopy can copy, "
                    f"got {describe(problem.x0)}: {error}"
                ) from error
            if not (problem.is_harmless or problem.compiles):
                # A Move is meant to change the lists and arrays of its state.
                self._constants.find(self.x, only_foreign=problem.is_move)
                self._choose_what_to_share()
            evaluate(self.x)
            if self.uncopied_have_changed():  # fun writes into the state
                (self.x,) = self.unshare(self.x)
                self.copies_each_step = not problem.is_move
            self.best = self.copy(self.x)

    # Copies

    def keep(self, x: State) -> None:
        """Put away a neighbor's new best."""
        self.best = x if self._problem.is_harmless else self.copy.freeze(x)

    def keep_copy(self, x: State) -> None:
        self.best = self.copy(x)

    def hand_out(self, x: State) -> State:
        """A copy, as an outcome holds it."""
        return self._problem.as_given(self.copy(x))

    def take_in(self, x: State) -> State:
        return self.copy(self._problem.as_run(x))

    def protected(self, neighbor: Function) -> Function:
        return careful(neighbor, self.copy) if self.copies_each_step else neighbor

    def could_be_changed(self) -> bool:
        return not (self._problem.is_harmless or is_immutable(self.x))

    def has_uncopied_parts(self) -> bool:
        return not self._problem.is_harmless and bool(self.copy.shared)

    # Audits

    def doubts_neighbor(self) -> bool:
        return self.could_be_changed() and (self.has_uncopied_parts() or not self.copies_each_step)

    def is_new_to_neighbor(self, step: int) -> bool:
        """Whether the first audits have yet to show what it does to the uncopied parts."""
        return step < _FIRST_AUDITS and not self._problem.is_ours and self.has_uncopied_parts()

    def is_audit_due(self, step: int, is_needed: Callable[[], bool]) -> bool:
        """Audit each of the first steps, then ever fewer, for as long as there is a need."""
        if step < self.next_audit:
            return False
        wait = 1 if step < _FIRST_AUDITS else step // 2
        self.next_audit = step + wait if is_needed() else _NEVER
        return self.next_audit < _NEVER

    def steps_to_audit(self, step: int, steps_left: float) -> float:
        """What is not copied is checked before the last step, while a call is left to mend it."""
        last = steps_left - 1 if self.has_uncopied_parts() else math.inf
        return min(self.next_audit - step, last)

    def audit(self, neighbor: Function, take_step: Callable[[Function], bool]) -> None:
        """``take_step`` takes one step with the neighbor it is given, and says if it moved."""
        restored = []
        # Nobody is ever handed x0 itself, so only another name for it can change it.
        start = Watch(lambda: self._problem.x0, self.copy) if self.next_audit == 1 else None

        def inspected(x: State, *arguments: Any) -> State:
            scratch = self.copy(x)
            watch = Watch(lambda: scratch, self.copy)
            candidate = neighbor(scratch, *arguments)
            if self.uncopied_have_changed():
                (candidate,) = self.unshare(candidate)
                restored.append(self.x)
            elif not watch.has_changed():
                return candidate
            self.note_change_in_place()
            return candidate

        if not take_step(inspected) and restored:  # the loop went back to the changed state
            (self.x,) = restored
        if start and start.has_changed():
            self.warnings.append(CHANGED_START)

    def note_change_in_place(self) -> None:
        """Arrays and flat lists are the likeliest to be changed next, and are quick to copy."""
        self.copies_each_step = True
        if self._constants.release_flat():
            earlier = self.copy
            self._choose_what_to_share()
            self._recopy(lambda x: self.copy(earlier(x)))

    def uncopied_have_changed(self) -> bool:
        shared = self._shared
        shares_objects = self._watches_shared and len(self.copy.shared) > len(self._constants.parts)
        if shares_objects and (shared.find_changes() or shared.changing != self._unshared):
            return True
        return self._constants.have_changed()

    def unshare(self, *changed: Any) -> list[Any]:
        """Copy states with the changed objects as they are. Put the held ones back as they were."""
        earlier, originals = self.copy, self._constants.release_changed()
        self._choose_what_to_share()
        try:
            copies = [self.copy(x) for x in changed]
        finally:
            if self._watches_shared:
                self._shared.undo_changes()
        self._recopy(lambda x: self.copy(earlier.replacing(earlier(x), originals)))
        return copies

    def _recopy(self, copy: Callable[[State], State]) -> None:
        self.x, self.best, self.safe_best = map(copy, (self.x, self.best, self.safe_best))
        if self.on_recopy:
            self.on_recopy(copy)

    def warn_of_change(self, effect: str) -> None:
        self.warnings.append(
            f"neighbor changed parts of the best state in place, so {effect}. {_ADVICE}"
        )

    def _choose_what_to_share(self) -> None:
        shared = self._shared
        self._unshared = set(shared.changing)
        self.copy = shared.copier(shared.memo(without=self._unshared) | self._constants.parts)

    # Snapshots

    def snapshot(self) -> Snapshot:
        """Without the best state, which the walker knows."""
        return {
            "x": self.hand_out(self.x),
            "copies_each_step": self.copies_each_step,
            "constants": self._constants.places_in(self.x),
            "next_audit": self.next_audit,
        }

    def restore(self, data: Snapshot) -> None:
        self.x, self.best = self.take_in(data["x"]), self.take_in(data["best"])
        self.copies_each_step = data["copies_each_step"]
        self.next_audit = data["next_audit"]
        self._constants.restore(self.x, data.get("constants", []))
        self._choose_what_to_share()
