"""The objects that all copies of a state have in common.

A tour of the user's ``City`` objects must stay a tour of those very objects, which may be keys of
a table of distances. So they are not copied, unless the run is seen to change them.
"""

import threading
from collections import defaultdict
from collections.abc import Container
from enum import Enum
from functools import lru_cache, partial
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

from ..._checkpoint import version_1
from ..._checkpoint.identity import sorting_key, state_digest
from ..._common.aliases import State
from ..._common.inputs.objects import (
    ATOMS,
    attributes,
    cells,
    elements,
    has_usual_state,
    is_library_code,
    set_attributes,
    without_caches,
)
from .copying import Copier, Watch


class SharedObjects:
    """Objects that are told apart by identity, and lie in a container of x0 or in ``args`` too."""

    def __init__(self, x0: State, args: object) -> None:
        self._x0 = x0
        in_x0 = _Inventory(x0)
        self._holders = in_x0.holders
        self._is_in_tables = in_x0.has_tables
        # Their order is part of the checkpoint format, in which those in tables came later.
        earlier = self._find(
            _Inventory(x0, opens_tables=False) if in_x0.has_tables else in_x0, args
        )
        found = self._find(in_x0, args, opens_tables=True) if in_x0.has_tables else {}
        self.items = list((earlier | found).values())
        self.code = list(in_x0.code)  # the classes and functions in x0
        self.changing: set[type] = set()  # classes whose objects the run was seen to change
        self._watches: dict[type, Watch] | None = None
        # Held while they may be changed on trial, since chains in threads share them too.
        self.lock = threading.RLock()

    def _find(
        self, in_x0: "_Inventory", args: object, opens_tables: bool = False
    ) -> dict[int, Any]:
        in_args = _Inventory(args, self._x0, opens_tables).objects if in_x0.objects else {}
        leads_to_x0 = self._with_holders(self._holders[None])  # copies must lead to their own
        shared = {
            key: item
            for key, item in in_x0.objects.items()
            if key in in_args or (key in in_x0.listed and type(item) not in leads_to_x0)
        }
        kinds = set(map(type, shared.values()))
        return shared | {key: item for key, item in in_args.items() if type(item) in kinds}

    def __getstate__(self) -> dict[str, Any]:
        """What `remember` notes depends on ids, and so on the process."""
        return vars(self) | dict.fromkeys(("_watches", "_before", "_pristine", "_copier", "lock"))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, lock=threading.RLock())

    def memo(self, without: Container[type] = ()) -> dict[int, Any]:
        """For `copy.deepcopy`, to make it share them."""
        return {id(item): item for item in self.items if type(item) not in without}

    def kinds_of_copies(self, items: list[Any]) -> set[type]:
        """The classes of those items that are like the objects of x0, but are none of them."""
        own = _Inventory([self._x0]).objects
        return {type(item) for item in items if id(item) not in own} & set(map(type, own.values()))

    def copier(self, shared: dict[int, Any]) -> Copier:
        return Copier(shared, self.code, by_pickle=self._is_in_tables)

    def remember(self) -> None:
        """Note how the objects are, before any function of the user's gets them."""
        if self._watches is None:
            self._copier = self.copier(self.memo())
            self._before = [attributes(item) for item in self.items]
            self._pristine = self._copier.freeze(self._before)
            self._watch()

    def find_changes(self) -> bool:
        """Bring `changing` up to date, and say whether anything is to be undone."""
        changed = {kind for kind, watch in (self._watches or {}).items() if watch.has_changed()}
        self.changing |= self._with_holders(changed)
        return bool(changed)

    def have_changed(self) -> bool:
        return any(watch.has_changed() for watch in (self._watches or {}).values())

    def undo_changes(self) -> None:
        opaque = self.memo()
        restored = {}
        pristines = self._copier(self._pristine)
        for item, before, pristine in zip(self.items, self._before, pristines, strict=True):
            if type(item) in self.changing:
                for name, value in before.items():
                    if id(value) not in restored:
                        is_whole = state_digest(value, opaque) == state_digest(
                            pristine[name], opaque
                        )
                        restored[id(value)] = value if is_whole else pristine[name]
                set_attributes(item, {name: restored[id(value)] for name, value in before.items()})
        self._watch()

    def pack(self, x: State) -> State:
        """Bundle a state with the objects, so that `unpack` knows them after any pickling."""
        return SimpleNamespace(state=x, stlam_opt_shared=self.items) if self.items else x

    def unpack(self, packed: Any) -> State:
        """The state, made of the caller's own objects again."""
        held = vars(packed) if type(packed) is SimpleNamespace else {}
        if "stlam_opt_shared" in held:
            theirs, ours = packed.stlam_opt_shared, self.items
        elif "stlam_opt_items" in held:
            theirs = packed.stlam_opt_items
            ours = list(version_1.identity_items(self._x0))
        else:
            return packed
        if theirs is ours:
            return packed.state
        replacements = dict(zip(map(id, theirs), ours[: len(theirs)], strict=True))
        return self.copier({id(item): item for item in theirs}).replacing(
            packed.state, replacements
        )

    def _watch(self) -> None:
        by_class = defaultdict(list)
        for item in self.items:
            by_class[type(item)].append(item)
        self._watches = {
            kind: Watch(partial(_contents, items), self._copier) for kind, items in by_class.items()
        }

    def _with_holders(self, kinds: set[type]) -> set[type]:
        wider = kinds.union(*(self._holders[kind] for kind in kinds))
        return kinds if wider == kinds else self._with_holders(wider)


def _contents(items: list[Any]) -> list[dict[str, Any]]:
    return [without_caches(item, attributes(item)) for item in items]


class _Inventory:
    """What can be reached from a value, in an order that is the same in every process."""

    def __init__(self, root: object, skip: object = None, opens_tables: bool = True) -> None:
        self.has_tables = False  # with more in them than numbers and strings
        self.objects: dict[int, Any] = {}  # those told apart by identity
        self.listed: set[int] = set()  # the ids of those that lie in a container
        self.holders: dict[type | None, set[type]] = defaultdict(set)  # by class; None is the root
        self.code: dict[Any, None] = {}
        pending: list[tuple[Any, type | None]] = [(root, None)]
        seen = {id(skip)}
        while pending:
            value, holder = pending.pop()
            kind: Any = type(value)
            if isinstance(value, type | FunctionType | ModuleType):
                self.code[value] = None
                continue
            has_identity = value is not root and _has_identity(kind)
            if holder and (has_identity or value is root):
                self.holders[None if value is root else kind].add(holder)
            if id(value) in seen:
                continue
            seen.add(id(value))
            self.code[kind] = None
            if has_identity:
                self.objects[id(value)] = value
                holder = kind
            members = [item for item in elements(value) if type(item) not in ATOMS]
            if opens_tables and (held := [c for c in cells(value) if type(c) not in ATOMS]):
                self.has_tables, members = True, held
            if isinstance(value, set | frozenset):
                members.sort(key=sorting_key)
            self.listed.update(map(id, members))
            if (value is root and not hasattr(kind, "__array__")) or _shows_its_parts(kind):
                members += without_caches(value, attributes(value)).values()
            pending += [(item, holder) for item in members if type(item) not in ATOMS]


@lru_cache(maxsize=1024)
def _has_identity(kind: type) -> bool:
    is_plain = kind is object or kind.__dictoffset__ or hasattr(kind, "__slots__")
    return bool(is_plain) and kind.__eq__ is object.__eq__ and not issubclass(kind, Enum)  # type: ignore[comparison-overlap]


@lru_cache(maxsize=1024)
def _shows_its_parts(kind: type) -> bool:
    has_attributes = kind.__dictoffset__ or hasattr(kind, "__slots__")
    return bool(has_attributes) and (has_usual_state(kind) or not is_library_code(kind))
