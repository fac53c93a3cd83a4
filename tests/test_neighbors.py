import pickle
from collections import Counter, OrderedDict, namedtuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit
from scipy.optimize import Bounds

from stlam_opt import minimize_selftuning_lam, neighbors


def outcomes(neighbor, x):
    rng = np.random.default_rng(0)
    return {"".join(map(str, neighbor(x, rng))) for _ in range(300)}


@pytest.mark.parametrize("form", [list, np.array])
@pytest.mark.parametrize(
    ("neighbor", "x", "expected"),
    [
        (neighbors.bit_flip, [0, 1, 1], "111 001 010"),
        (neighbors.swap, [0, 1, 2, 3], "1023 2103 3120 0213 0321 0132"),
        (neighbors.insert, [0, 1, 2, 3], "1023 1203 1230 0213 0231 2013 0132 3012 0312"),
        (neighbors.two_change, [0, 1, 2, 3], "1023 2103 3210 0213 0321 0132"),
    ],
)
def test_neighborhoods_are_those_listed_by_hand(form, neighbor, x, expected):
    assert outcomes(neighbor, form(x)) == set(expected.split())


@given(
    st.sampled_from([neighbors.swap, neighbors.insert, neighbors.two_change]),
    st.lists(st.integers(0, 99), min_size=1),
    st.integers(0, 99),
)
def test_lists_and_rows_of_arrays_are_permuted_alike_and_left_alone(neighbor, items, seed):
    original, rows = items.copy(), np.repeat(items, 2).reshape(-1, 2)
    permuted = neighbor(items, np.random.default_rng(seed))
    assert sorted(permuted) == sorted(items)
    assert neighbor(rows, np.random.default_rng(seed))[:, 1].tolist() == permuted
    assert items == original == rows[:, 0].tolist()


@pytest.mark.parametrize("bit", [True, 1, 1.0])
def test_bit_flip_keeps_the_type(bit):
    assert repr(neighbors.bit_flip([bit], np.random.default_rng(0))) == repr([type(bit)(0)])


def test_gaussian_steps_have_the_given_spread():
    rng, step = np.random.default_rng(0), neighbors.gaussian([0.1, 2])
    steps = [step([0, 0], rng) for _ in range(2000)]
    assert isinstance(steps[0], list)
    assert np.std(steps, axis=0) == pytest.approx([0.1, 2], rel=0.05)


@pytest.mark.parametrize("bounds", [[(0, 1), (None, 2)], Bounds([0, -np.inf], [1, 2])])
def test_gaussian_stops_on_its_bounds(bounds):
    rng, step = np.random.default_rng(0), neighbors.gaussian(5, bounds)
    points = np.array([step(np.zeros(2), rng) for _ in range(99)])
    assert points.max(axis=0).tolist() == [1, 2]
    assert points[:, 0].min() == 0 > points[:, 1].min()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0,), "sigma must be.*got 0"),
        ((1, (2, 1)), r"bounds must be.*\(2, 1\)"),
        ((1, [1, 2, 3]), "bounds must be"),
        (([1, 1],), r"one for each element of x0 \(3,\)"),
    ],
)
def test_gaussian_names_bad_settings(arguments, message):
    with pytest.raises(ValueError, match=message):
        neighbors.gaussian(*arguments)(np.zeros(3), np.random.default_rng(0))


@pytest.mark.parametrize(
    "form", [list, np.array, lambda x: [x[:2], x[2:]], lambda x: np.reshape(x, (2, 2))]
)
@pytest.mark.parametrize(
    ("neighbor", "expected"),
    [
        (neighbors.exchange, "1000 0100 0001"),
        (neighbors.reassign(range(3)), "1010 2010 0110 0210 0000 0020 0011 0012"),
        (
            neighbors.mix(neighbors.exchange, neighbors.reassign({0, 1})),
            "1000 0100 0001 1010 0110 0000 0011",
        ),
    ],
)
def test_any_shape_is_changed_element_by_element(form, neighbor, expected):
    x, rng = form([0, 0, 1, 0]), np.random.default_rng(0)
    states = [neighbor(x, rng) for _ in range(300)]
    assert {"".join(map(str, np.ravel(state))) for state in states} == set(expected.split())
    assert {(type(state), np.shape(state)) for state in states} == {(type(x), np.shape(x))}
    assert np.ravel(x).tolist() == [0, 0, 1, 0]


def test_exchange_leaves_a_state_of_equal_elements_as_it_is():
    assert neighbors.exchange([[1, 1], [1]], np.random.default_rng(0)) == [[1, 1], [1]]


def test_mix_draws_by_weight_and_gives_the_generator_to_those_that_ask():
    members = lambda x: "a", lambda x, rng: "b", lambda x: "never", lambda x, *, rng: "c"
    mixed, rng = neighbors.mix(*members, weights=[1, 3, 0, 6]), np.random.default_rng(0)
    counts = Counter(mixed(None, rng) for _ in range(3000))
    assert counts == pytest.approx({"a": 300, "b": 900, "c": 1800}, rel=0.12)


def test_a_member_of_a_mix_may_change_its_argument():
    def in_place(x, rng):
        x[rng.integers(9)] = 1
        return x

    x0, mixed = [1] * 9, neighbors.mix(in_place, neighbors.reassign([0, 1]))
    result = minimize_selftuning_lam(sum, x0, neighbor=mixed, maxiter=2000, rng=0)
    assert (result.x, x0) == ([0] * 9, [1] * 9)


@pytest.mark.parametrize(
    ("make", "x0", "error", "message"),
    [
        (lambda: neighbors.bit_flip, [1, -1], ValueError, r"only 0 and 1.*reassign\(\[-1, 1\]\)"),
        (lambda: lambda x, rng: neighbors.bit_flip(x, rng), [-1], ValueError, "0s and 1s"),
        (lambda: neighbors.mix(neighbors.bit_flip), [2], ValueError, "only 0 and 1"),
        (lambda: neighbors.exchange, [[]], ValueError, "at least one element for exchange"),
        (lambda: neighbors.reassign, [1], TypeError, r"neighbor=reassign\("),
        (lambda: neighbors.reassign(3), [1], TypeError, "values must be.*got 3"),
        (lambda: neighbors.reassign([1, 1]), [1], ValueError, "two or more different"),
        (lambda: neighbors.reassign([0.5, 1]), np.ones(2, int), ValueError, "dtype that can hold"),
        (lambda: neighbors.reassign(["a", "long"]), np.array(["a"]), ValueError, "dtype that can"),
        (lambda: neighbors.reassign(["a", "bc"]), "aa", ValueError, "hold each value.*'bc'"),
        (lambda: neighbors.reassign([0, 1]), "01", ValueError, "hold each value.*as 0"),
        (lambda: neighbors.reassign([0.5, 1]), pd.Series([1]), ValueError, "hold each value"),
        (lambda: neighbors.reassign("ab"), pd.Series(["a"], dtype="category"), ValueError, "'b'"),
        (lambda: neighbors.swap, {1, 2}, TypeError, "tuple, string, dict or Series for swap"),
        (lambda: neighbors.swap, "", ValueError, "non-empty"),
        (lambda: neighbors.gaussian(1), "12", TypeError, "made of numbers"),
        (lambda: neighbors.gaussian(1, (0, 1)), {"a": 2}, ValueError, "within the bounds"),
        (lambda: lambda x, rng, table: x, [1], TypeError, r"all of args.*table\) and 0 args"),
        (lambda: lambda x, table, rng: x, [1], TypeError, r"\(x, rng, \*args\)"),
        (lambda: neighbors.mix(), [1], TypeError, "one or more neighbors"),
        (lambda: neighbors.mix([neighbors.swap]), [1], TypeError, "one or more neighbors"),
        (lambda: neighbors.mix(neighbors.swap, weights=[1, 2]), [1], ValueError, "1 finite"),
        (lambda: neighbors.mix(neighbors.swap, weights=[0]), [1], ValueError, "not all 0"),
    ],
)
def test_bad_settings_and_starts_are_named(make, x0, error, message):
    with pytest.raises(error, match=message):
        minimize_selftuning_lam(len, x0, neighbor=make())


@pytest.mark.parametrize("name", ["exchange", "swap", "insert", "two_change"])
def test_the_records_of_a_structured_array_are_all_kept(name):
    x = np.array([(i, 0.5 * i) for i in range(6)], dtype=[("job", int), ("hours", float)])
    rng, y = np.random.default_rng(0), x
    for _ in range(20):
        y = getattr(neighbors, name)(y, rng)
        assert sorted(y.tolist()) == x.tolist()


Five = namedtuple("Five", "a b c d e")
KEYS = [3, 9, 1, 0, 7]
FORMS = {
    "tuple": tuple,
    "named tuple": Five._make,
    "dict": lambda values: dict(zip(KEYS, values, strict=True)),
    "ordered dict": lambda values: OrderedDict(zip(KEYS, values, strict=True)),
    "counter": lambda values: Counter(dict(zip(KEYS, values, strict=True))),
    "series": lambda values: pd.Series(values, KEYS, name="picks"),
}
FOR_LISTS = [
    *(neighbors.swap, neighbors.insert, neighbors.two_change, neighbors.exchange),
    neighbors.bit_flip,
]


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize(
    "neighbor",
    [*FOR_LISTS, neighbors.reassign(range(3)), neighbors.gaussian(1), neighbors.mix(*FOR_LISTS)],
)
def test_every_form_of_state_takes_the_course_of_a_list(form, neighbor):
    def cost(x):
        values = x.values() if isinstance(x, dict) else x
        return sum(weight * value for weight, value in zip([2, -3, 1, -1, -4], values, strict=True))

    options, x0 = {"neighbor": neighbor, "maxiter": 60, "rng": 0}, form([1, 0, 1, 0, 0])
    as_list = minimize_selftuning_lam(cost, [1, 0, 1, 0, 0], **options)
    result = minimize_selftuning_lam(cost, x0, **options)
    assert repr(result.x) == repr(form(as_list.x))
    assert repr(x0) == repr(form([1, 0, 1, 0, 0]))


@pytest.mark.parametrize("neighbor", [*FOR_LISTS, neighbors.reassign("012")])
def test_a_string_changes_as_the_list_of_its_characters(neighbor):
    changed = neighbor("01101", np.random.default_rng(1))
    assert changed == "".join(neighbor(list("01101"), np.random.default_rng(1)))
    assert outcomes(neighbors.bit_flip, "011") == {"111", "001", "010"}


@pytest.mark.parametrize("dtype", ["category", "string", object])
def test_a_series_keeps_its_dtype(dtype):
    x, rng = pd.Series(["a", "b"], dtype=dtype), np.random.default_rng(0)
    for neighbor in neighbors.swap, neighbors.exchange, neighbors.reassign("ab"):
        assert neighbor(x, rng).dtype == x.dtype


@pytest.mark.parametrize(
    "form",
    [
        np.array,
        lambda rows: np.asfortranarray(rows, bool),
        lambda rows: rows,
        lambda rows: tuple(map(tuple, rows)),
        lambda rows: dict(zip("ab", rows, strict=True)),
        lambda rows: dict(enumerate(dict(enumerate(row)) for row in rows)),
    ],
)
def test_bit_flip_takes_any_shape(form):
    rng = np.random.default_rng(0)
    flipped = {repr(neighbors.bit_flip(form([[0, 1], [0, 0]]), rng)) for _ in range(99)}
    grids = [[1, 1], [0, 0]], [[0, 0], [0, 0]], [[0, 1], [1, 0]], [[0, 1], [0, 1]]
    assert flipped == {repr(form(grid)) for grid in grids}


def test_tuples_that_reassign_hands_out_are_not_taken_for_rows():
    change = neighbors.reassign([(0, 1), (2, 3)])
    assert change(((0, 1),), np.random.default_rng(0)) == ((2, 3),)


def test_the_function_that_a_run_calls_can_be_pickled():
    for function in neighbors.swap, neighbors.swap.native:
        assert pickle.loads(pickle.dumps(function)) is function


def distance(x, goal, stride):
    return abs(x - goal)


def stride_along(x, rng, goal, stride):
    return x + (stride if rng.random() < 0.5 else -stride)


@pytest.mark.parametrize("wrap", [lambda f: f, pytest.param(njit, marks=pytest.mark.slow)])
@pytest.mark.parametrize("is_mixed", [False, True])
def test_a_neighbor_that_requires_args_gets_them(wrap, is_mixed):
    neighbor = wrap(stride_along)
    if is_mixed:
        neighbor = neighbors.mix(neighbor, wrap(lambda x, rng: x))
    result = minimize_selftuning_lam(
        wrap(distance), 0, (22, 7), neighbor=neighbor, maxiter=500, rng=0
    )
    assert (result.x, result.compiled) == (21, wrap is njit)


def test_a_neighbor_with_defaults_keeps_them():
    result = minimize_selftuning_lam(
        distance, 0, (22, 7), neighbor=lambda x, rng, by=11, *more: x + by, maxiter=9
    )
    assert result.x == 22
