import numpy as np
import pytest

from stlam_opt._continuous.box import Box
from stlam_opt._continuous.kinks import is_kinked, is_smooth_minimum
from stlam_opt._continuous.search import Point

from .helpers import rastrigin, rotated


def verdict(question, fun):
    box, x = Box(np.full(3, -4.0), np.full(3, 6.0), np.zeros(3, bool), None), np.zeros(3)
    search, costs = question(box, np.random.default_rng(0), Point(x, fun(x))), None
    with np.errstate(all="ignore"):
        while True:
            try:
                costs = np.array([fun(point) for point in search.send(costs)])
            except StopIteration as end:
                return end.value


@pytest.mark.parametrize(
    ("fun", "is_minimum"),
    [
        (rotated(rastrigin, 3), True),
        (lambda x: 1e4 + np.sum(np.exp(3 * x) - 3 * x), True),
        (lambda x: np.sum((x - 1e-4) ** 2), False),
        (lambda x: x @ x + 0.1 * abs(x[2]), False),
        (lambda x: np.sum(np.round(x) ** 2), False),
        (lambda x: x @ x + 1e-5 * np.sin(1e9 * x.sum()), False),
    ],
    ids=["valley", "lopsided", "beside it", "kink", "steps", "noise"],
)
def test_only_the_bottom_of_a_smooth_valley_is_spared_a_close_search(fun, is_minimum):
    assert verdict(is_smooth_minimum, fun) is is_minimum


def test_a_kink_is_told_from_a_bowl():
    assert verdict(is_kinked, lambda x: abs(x.sum())) and not verdict(is_kinked, lambda x: x @ x)
