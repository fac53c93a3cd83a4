"""Deep copies of nested lists and dicts, at nearly the speed of copying their rows by hand.

`deepcopy` looks at every element, and even a test of their types takes several times as long as
the copy. But a chain's states differ in few rows. So a row that equals one whose elements needed no
copies is copied without a look inside, which errs only for a mutable object that equals a constant.
"""

from collections import defaultdict
from collections.abc import Callable, Collection
from contextlib import suppress
from copy import deepcopy
from itertools import chain, compress, count, islice
from operator import is_, is_not, ne
from types import SimpleNamespace
from typing import Any

from ..._common.aliases import State
from ..._common.inputs.objects import ATOMS, elements, has_usual_state

Memo = dict[int, Any]  # as deepcopy keeps it: copies by the ids of their originals

_SHALLOW: dict[type, Callable[[Any], Any]] = {
    list: list.copy,
    dict: dict.copy,
    defaultdict: defaultdict.copy,
    set: lambda row: set(list(row)),  # noqa: C414 (in the order that deepcopy would give it)
}


class RowCopier:
    """Gives what `deepcopy` would, with the objects in ``shared`` left as they are."""

    def __init__(self, shared: Memo) -> None:
        self._shared = shared
        self._flat: dict[tuple[int, type], list[Any]] = {}  # rows of our own, by depth and class

    def __call__(self, x: State) -> State:
        if (table := self._copy_table(x)) is not None:
            return table
        memo, kind = dict(self._shared), type(x)
        shows_its_parts = kind is SimpleNamespace or has_usual_state(kind)
        if shows_its_parts and not (isinstance(x, type) or hasattr(x, "__deepcopy__")):
            self._copy(list(getattr(x, "__dict__", {}).values()), memo, 1)
        self._copy([x], memo, 0)
        return memo.get(id(x), x)

    def _copy_table(self, x: Any) -> State | None:
        """A list or dict of distinct flat rows, which is common, needs no memo. Else None."""
        is_dict = type(x) is dict and ATOMS.issuperset(map(type, x))
        rows = list(x.values()) if is_dict else x if type(x) is list else []
        if len(set(map(type, rows))) != 1 or type(rows[0]) not in _SHALLOW:
            return None
        ids = {id(x), *map(id, rows)}
        if len(ids) <= len(rows) or not self._shared.keys().isdisjoint(ids) or self._deep(rows, 1):
            return None
        copies = list(map(_SHALLOW[type(rows[0])], rows))
        return dict(zip(x, copies, strict=True)) if is_dict else copies

    def _copy(self, items: list[Any], memo: Memo, depth: int) -> None:
        """Enter a copy of each item that needs one. A whole level goes at once, in loops of C."""
        kinds = set(map(type, items))
        for kind in kinds - ATOMS:
            group: list[Any] = [i for i in items if type(i) is kind] if len(kinds) > 1 else items
            if kind in _SHALLOW:
                self._copy_rows(group, memo, depth)
            elif kind is not tuple or not ATOMS.issuperset(map(type, chain.from_iterable(group))):
                if kind is tuple:
                    self._copy(list(chain.from_iterable(group)), memo, depth + 1)
                for item in group:
                    deepcopy(item, memo)

    def _copy_rows(self, rows: list[Any], memo: Memo, depth: int) -> None:
        kind = type(rows[0])
        made = dict(zip(map(id, rows), copies := list(map(_SHALLOW[kind], rows)), strict=True))
        if len(made) < len(rows) or not made.keys().isdisjoint(memo.keys()):  # met before
            rows = list({id(row): row for row in rows if id(row) not in memo}.values())
            return self._copy_rows(rows, memo, depth) if rows else None
        memo.update(made)
        if not (deep := self._deep(rows, depth)):
            return None
        held = [elements(rows[place]) for place in deep]
        self._copy(items := list(chain.from_iterable(held)), memo, depth + 1)
        copied = map(memo.get, map(id, items), items)
        for place, old in zip(deep, held, strict=True):
            new = list(islice(copied, len(old)))
            if not all(map(is_, new, old)):
                _refill(copies[place], new)
            elif _is_hashable(new):  # and so is no shared list or array, which a copy would equal
                self._flat[depth, kind][place] = rows[place].copy()
        return None

    def _deep(self, rows: list[Any], depth: int) -> list[int]:
        """The places of the rows that may hold something to be copied."""
        flat = self._flat.setdefault((depth, type(rows[0])), [])
        flat += [None] * (len(rows) - len(flat))
        try:
            unlike = list(compress(count(), map(ne, rows, flat)))
        except Exception:  # an array has taken the place of a number
            unlike = list(range(len(rows)))
        deep = []
        for place in unlike:
            held = elements(rows[place])
            is_flat = ATOMS.issuperset(map(type, held)) or _is_rearranged(held, flat[place])
            flat[place] = rows[place].copy() if is_flat else None
            deep += [] if is_flat else [place]
        return deep


def _is_rearranged(new: Collection[Any], row: Any) -> bool:
    """Whether these are only the very objects of the row. Most are still in their places."""
    old = elements(row)
    moved = list(map(is_not, new, old))
    known = set(map(id, compress(old, moved)))
    return len(new) <= len(old) and known.issuperset(map(id, compress(new, moved)))


def _is_hashable(items: list[Any]) -> bool:
    with suppress(Exception):
        hash(tuple(items))
        return True
    return False


def _refill(row: Any, items: list[Any]) -> None:
    """With items in the order of `elements`, which has a dict's keys before its values."""
    row.clear()
    if isinstance(row, list):
        row.extend(items)
    elif isinstance(row, set):
        row.update(items)
    else:
        row.update(zip(items, items[len(items) // 2 :], strict=False))
