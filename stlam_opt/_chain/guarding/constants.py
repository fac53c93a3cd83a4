"""Large parts of a state, such as a graph or a table, which are watched in place of being copied.

One that is seen to change is copied from then on, and so are those like it.
"""

import io
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._common.aliases import State
from ..._common.inputs.objects import ATOMS, attributes, elements, is_library_code
from .copying import Copier, Watch

_LARGE = 2**13  # bytes of pickle, which take about 0.1 ms to write
_ARRAY_BYTES_PER_BYTE = 32  # an array's bytes are that much quicker to copy
_QUICK_TO_COPY = 2**22  # bytes of arrays and flat lists
_DEPTH, _BREADTH = 3, 256  # of the parts of a state that are looked at


class Constants:
    def __init__(self, copier: Copier) -> None:
        self._copier = copier
        self.parts: dict[int, Any] = {}  # by id
        self._watches: dict[int, Watch] = {}

    def find(self, x: State, only_foreign: bool) -> None:
        """Take up the large parts of x; if ``only_foreign``, those that are libraries' objects."""

        def search(holder: object, depth: int) -> bool:
            """Whether the holder has any. The deepest are taken, as the likeliest to last."""
            has_any = False
            for part in self._members(holder) if depth else ():
                if id(part) in self.parts:
                    has_any = True
                elif id(part) in self._copier.shared:  # its successors may refer to its parts
                    search(part, depth - 1)
                elif self._survey(part, self.parts)[0] >= _LARGE:
                    if search(part, depth - 1):
                        has_any = True
                    elif (_is_foreign(part) or not only_foreign) and self._stands_alone(part, x):
                        has_any |= self._add(part)
            return has_any

        search(x, _DEPTH)

    def places_in(self, x: State) -> list[int]:
        """Plain data from which `restore` finds them again in a copy of x."""
        places = enumerate(self._upper_parts(x) if self.parts else ())
        return [place for place, part in places if id(part) in self.parts]

    def restore(self, x: State, places: list[int]) -> None:
        for place, part in enumerate(self._upper_parts(x) if places else ()):
            if place in places and id(part) not in self.parts:
                self._add(part)

    def have_changed(self) -> bool:
        return any(watch.has_changed() for watch in self._watches.values())

    def release_changed(self) -> dict[int, Any]:
        """Stop watching those that have changed, and their like. Return what they were, by id."""
        changed = [key for key, watch in self._watches.items() if watch.has_changed()]
        originals = {key: self._watches[key].original() for key in changed}
        kinds = {_kind(self.parts[key]) for key in changed} - {None}
        self._release({*changed, *(k for k, part in self.parts.items() if _kind(part) in kinds)})
        return originals

    def release_flat(self) -> bool:
        """Stop watching the flat parts, unless copying them would take long. Say if any went."""
        flat = {key for key, part in self.parts.items() if _kind(part) == "flat"}
        if sum(len(self._watches[key].frozen or b"") for key in flat) > _QUICK_TO_COPY:
            return False
        self._release(flat)
        return bool(flat)

    def _release(self, keys: set[int]) -> None:
        for key in keys:
            del self.parts[key], self._watches[key]

    def _add(self, part: object) -> bool:
        if (watch := Watch(lambda: part, self._copier)).frozen:
            self.parts[id(part)], self._watches[id(part)] = part, watch
        return bool(watch.frozen)

    def _upper_parts(self, holder: object, depth: int = _DEPTH) -> Iterator[Any]:
        for part in self._members(holder) if depth else ():
            yield part
            if id(part) not in self.parts:
                yield from self._upper_parts(part, depth - 1)

    def _members(self, holder: object) -> list[Any]:
        held = elements(holder) if isinstance(holder, list | tuple | dict) else ()
        if not is_library_code(type(holder)) or type(holder).__name__ == "SimpleNamespace":
            held = [*held, *attributes(holder).values()]
        return [part for part in held if type(part) not in ATOMS] if len(held) <= _BREADTH else []

    def _stands_alone(self, part: object, x: State) -> bool:
        """Whether nothing else in x leads inside the part, where a copy would lose that link."""
        inside, outside = self._survey(part, {})[1], self._survey(x, {id(part): part})[1]
        known = {id(part), *self._copier.shared, *map(id, self._copier.code)}
        common = (inside[key][1] for key in (inside.keys() & outside.keys()) - known)
        return not any(map(_is_mutable, common))

    def _survey(self, value: object, left_out: dict[int, Any]) -> tuple[float, dict[int, Any]]:
        """The size of a value's pickle, and the pickler's memo of all the objects in it."""
        stream, buffers = io.BytesIO(), list[Any]()
        copier = self._copier
        copier = Copier(copier.shared | left_out, copier.code) if left_out else copier
        pickler = copier.pickler(stream, buffer_callback=buffers.append)
        try:
            pickler.dump(value)
        except Exception:
            return 0, {}
        array_bytes = sum(memoryview(buffer).nbytes for buffer in buffers)
        return stream.tell() + array_bytes / _ARRAY_BYTES_PER_BYTE, pickler.memo.copy()


def _kind(part: object) -> object:
    """Parts of one kind are likely to be used alike. Libraries' objects are each of their own."""
    if type(part) is np.ndarray or (type(part) is list and ATOMS.issuperset(map(type, part))):
        return "flat"
    return None if _is_foreign(part) else (type(part), frozenset(map(type, elements(part))))


def _is_foreign(part: object) -> bool:
    is_pythons = type(part).__module__.partition(".")[0] in sys.stdlib_module_names
    return is_library_code(type(part)) and not (is_pythons or isinstance(part, np.ndarray))


def _is_mutable(item: object) -> bool:
    is_object = not callable(item) and bool(attributes(item))
    return is_object or isinstance(item, list | dict | set | np.ndarray)
