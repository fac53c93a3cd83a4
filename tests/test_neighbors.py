import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import Bounds

from stlam_opt import neighbors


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
