from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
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
        (lambda: neighbors.exchange, [[]], ValueError, "non-empty list or array for exchange"),
        (lambda: neighbors.reassign, [1], TypeError, r"neighbor=reassign\("),
        (lambda: neighbors.reassign(3), [1], TypeError, "values must be.*got 3"),
        (lambda: neighbors.reassign([1, 1]), [1], ValueError, "two or more different"),
        (lambda: neighbors.reassign([0.5, 1]), np.ones(2, int), ValueError, "dtype that can hold"),
        (lambda: neighbors.reassign(["a", "long"]), np.array(["a"]), ValueError, "dtype that can"),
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
