"""States of any build, for property tests. Each holds some numbers that can be read and set."""

import copy
from dataclasses import dataclass, field

import numpy as np
from hypothesis import strategies as st


@dataclass
class Record:
    content: object
    note: float = 0.0


class Thing:
    def __init__(self, content):
        self.content, self.note = content, 0.0


class Model(Thing):
    """Its argument is an attribute too, so a checkpoint would know it by that alone."""

    def __init__(self, width, content=None):
        super().__init__(content)
        self.width = width

    def __call__(self):
        return self.content


@dataclass
class Queue:
    """Its number is the key that comes first."""

    order: dict = field(default_factory=dict)


LEAVES = {
    "list": lambda: [0.0] * 3,
    "large list": lambda: [0.0] * 1500,
    "array": lambda: np.zeros(3),
    "large array": lambda: np.zeros(34_000),
    "queue": lambda: Queue(dict.fromkeys(range(5))),
    "large queue": lambda: Queue(dict.fromkeys(range(2500))),
}
HOLDERS = {
    "list": list,
    "tuple": tuple,
    "dict": lambda parts: dict(enumerate(parts)),
    "dataclass": Record,
    "object": Thing,
    "callable": lambda parts: Model(len(parts), parts),
}

builds = st.recursive(
    st.sampled_from(list(LEAVES)),
    lambda parts: st.tuples(
        st.sampled_from(list(HOLDERS)), st.lists(parts, min_size=1, max_size=3)
    ),
    max_leaves=5,
)


def build(plan):
    if isinstance(plan, str):
        return LEAVES[plan]()
    holder, parts = plan
    return HOLDERS[holder]([build(part) for part in parts])


def parts_of(x):
    """All holders and leaves, from the outside in."""
    yield x
    if not is_leaf(x):
        held = x.values() if isinstance(x, dict) else getattr(x, "content", x)
        for part in held:
            yield from parts_of(part)


def is_leaf(x):
    return isinstance(x, np.ndarray | Queue) or (type(x) is list and type(x[0]) is float)


def leaves(x):
    return list(filter(is_leaf, parts_of(x)))


def number(leaf):
    return float(next(iter(leaf.order)) if isinstance(leaf, Queue) else leaf[0])


def numbers(x):
    return [number(leaf) for leaf in leaves(x)]


def nudge(leaf, rng):
    if isinstance(leaf, Queue):
        keys = list(leaf.order)
        first = keys.pop(rng.integers(1, 5))
        leaf.order.clear()
        leaf.order.update(dict.fromkeys([first, *keys]))
    else:
        leaf[0] += float(rng.normal())


def with_copy_of(x, leaf):
    """A state that shares all with x but that leaf and its holders, and the new leaf."""
    if x is leaf:
        new = Queue(dict(x.order)) if isinstance(x, Queue) else x.copy()
        return new, new
    if not any(part is leaf for part in parts_of(x)):
        return x, None
    held = x.values() if isinstance(x, dict) else getattr(x, "content", x)
    parts, found = zip(*(with_copy_of(part, leaf) for part in held), strict=True)
    if isinstance(x, list | tuple | dict):
        y = HOLDERS[type(x).__name__](parts)
    else:
        y = copy.copy(x)
        y.content = list(parts)
    return y, next(new for new in found if new is not None)


def notes(x):
    return [part.note for part in parts_of(x) if hasattr(part, "note")]


def write_notes(x, value):
    for part in parts_of(x):
        if hasattr(part, "note"):
            part.note = value
