"""The quick copies of nested lists and dicts are those that `deepcopy` makes."""

from collections import defaultdict
from copy import deepcopy
from types import SimpleNamespace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from stlam_opt._chain.guarding.rows import RowCopier


class Thing:
    pass


CITY, TABLE = Thing(), [0, 1]
SHARED = {id(CITY): CITY, id(TABLE): TABLE}
KEYS = st.one_of(st.integers(0, 2), st.sampled_from([True, 1.0, "a", (0, 1), CITY]))


def holding(value):
    thing = Thing()
    thing.value = value
    return thing


STATES = st.recursive(
    st.one_of(KEYS, st.just(TABLE), st.builds(lambda: [0, 1]), st.builds(np.zeros, st.just(2))),
    lambda inner: st.one_of(
        st.lists(inner, max_size=3),
        st.lists(inner, max_size=2).map(tuple),
        st.dictionaries(KEYS, inner, max_size=2),
        st.dictionaries(KEYS, inner, max_size=2).map(lambda d: defaultdict(list, d)),
        st.sets(KEYS, max_size=3),
        inner.map(lambda value: [value, value]),
        inner.map(holding),
        inner.map(lambda value: {Thing(): value}),
    ),
    max_leaves=10,
)


def shape(value, seen):
    """The values, their classes, and which parts are one and the same object."""
    if id(value) in SHARED:
        return "shared", id(value)
    if isinstance(value, int | float | str):
        return repr(value)
    if isinstance(value, tuple):
        return [shape(item, seen) for item in value]
    if id(value) in seen:
        return "again", seen[id(value)]
    seen[id(value)] = len(seen)
    if isinstance(value, np.ndarray):
        return value.tolist()
    held = vars(value) if isinstance(value, Thing | SimpleNamespace) else value
    items = held.items() if isinstance(held, dict) else held
    return type(value), [shape(item, seen) for item in items]


def check(copier, x):
    copy, theirs, ours = copier(x), {}, {}
    shape(x, theirs)
    assert shape(copy, ours) == shape(deepcopy(x, dict(SHARED)), {})
    assert not ours.keys() & theirs.keys()


@given(st.lists(STATES, min_size=1, max_size=4))
def test_any_series_of_states_is_copied_as_by_deepcopy(states):
    copier = RowCopier(SHARED)
    for x in states + states:
        check(copier, x)


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 1), STATES), max_size=6))
def test_a_row_that_was_flat_may_come_to_hold_anything(changes):
    copier, grid = RowCopier(SHARED), [[0, 0] for _ in range(3)]
    for row, column, value in [(0, 0, 0), *changes]:
        grid[row][column] = value
        check(copier, grid)
        check(copier, {"grid": grid, "count": 1})


@given(st.lists(st.lists(st.integers(0, 4), max_size=4), max_size=5))
def test_rearranged_rows_of_tuples_are_told_from_those_that_gain_a_list(orders):
    copier, items = RowCopier(SHARED), [(0, 1), (2, 3), CITY, ([],), [4]]
    for order in [[0, 1, 2], *orders]:
        check(copier, [items[place] for place in order])


def test_circles_are_kept():
    rows = [[0], [1]]
    rows[0].append(rows)
    board = SimpleNamespace(rows=rows, pair=(rows, 1))
    rows[1].append(board)
    for x in rows, board, board.pair:
        check(RowCopier(SHARED), x)


def test_a_state_that_copies_itself_is_left_to_do_so():
    class Lean:
        def __deepcopy__(self, memo):
            return "lean"

    lean = Lean()
    lean.rows = [(row for row in ())]  # which nothing can copy
    assert RowCopier({})(lean) == "lean"
