import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from sklearn.datasets import load_iris
from sklearn.linear_model import RidgeClassifier
from sklearn.pipeline import Pipeline
from sklearn.svm import SVC

from stlam_opt import SelfTuningLamSearchCV
from stlam_opt._search.space import dimensions
from stlam_opt._search.space.dimensions import Choices
from stlam_opt._search.space.sources import make_dimension

from .models import Toy, X, toy_search, tried

pytestmark = [pytest.mark.filterwarnings("ignore:The total space"), pytest.mark.slow]


def values_tried(source, n_iter=30):
    Toy.rule = lambda a, b, c: len(repr(a)) % 5
    return tried(toy_search({"a": source}, n_iter=n_iter).fit(X), "a")


@pytest.mark.parametrize(
    "source",
    [
        [1, 1.0, True, "1", None, (1,), [1], {"k": 1}, {1}, len, SVC(), float("nan"), np.inf],
        ((10,), (10, 10), (20, 5)),
        range(10, 0, -3),
        np.array([0.5, 0.25], dtype=np.float32),
        np.array(["u", "v"]),
        np.arange(6).reshape(3, 2),
        pd.Series([3, 4]),
    ],
)
def test_each_listed_value_reaches_the_estimator_once_with_its_own_type(source):
    def names(values):
        return sorted(f"{type(value)} {value!r}" for value in values)

    assert names(values_tried(source)) == names(source)
    assert names(params["a"] for params, _ in Toy.fits) == names(source)


def test_numbers_are_ordered_beside_categories():
    choices = Choices([8, None, 2.5, "auto", True, 1])
    assert choices.values == [1, 2.5, 8, None, "auto", True]
    assert choices.numeric_share == 0.5


def test_the_order_of_shuffled_numbers_is_used():
    values = [None, *np.random.default_rng(0).permutation(500).tolist(), "auto"]
    Toy.rule = lambda a, b, c: -abs(a - 123) if isinstance(a, int) else -1000
    assert abs(toy_search({"a": values}, n_iter=25).fit(X).best_params_["a"] - 123) <= 2


def test_loguniform_is_searched_on_its_own_scale():
    Toy.rule = lambda a, b, c: -abs(np.log10(a) + 7)
    search = toy_search({"a": stats.loguniform(1e-9, 1e3)}, n_iter=25).fit(X)
    assert 0.7e-7 < search.best_params_["a"] < 1.4e-7
    assert all(1e-9 < a < 1e3 for a in tried(search, "a"))


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (stats.randint(2, 7), [2, 3, 4, 5, 6]),
        (stats.randint(2, 4, loc=10), [12, 13]),
        (stats.randint(3, 4), [3]),
        (stats.bernoulli(0.2), [0, 1]),
        (stats.rv_discrete(values=([1, 10, 100], [0.2, 0.3, 0.5])), [1, 10, 100]),
    ],
)
def test_a_discrete_distribution_gives_its_own_type_and_can_be_used_up(source, expected):
    values = values_tried(source)
    assert sorted(values) == expected
    assert {type(value) for value in values} == {type(source.rvs(random_state=0))}


@pytest.mark.parametrize(
    "source",
    [
        stats.norm(),
        stats.expon(scale=3),
        stats.uniform,
        stats.poisson(100),
        stats.zipf(1.5),
        stats.rv_histogram(([1, 2], [0.0, 1.0, 2.0])),
    ],
)
def test_values_are_finite_distinct_and_within_the_support(source):
    values = values_tried(source, n_iter=15)
    low, high = source.support()
    assert len(set(values)) == 15
    assert all(np.isfinite(value) and low <= value <= high for value in values)


def test_a_distribution_of_one_value_is_tried_once():
    assert values_tried(stats.uniform(2, 0)) == [2.0]


def test_a_huge_range_is_not_listed():
    assert len(set(values_tried(range(10**15), n_iter=12))) == 12


def test_any_object_with_rvs_is_a_distribution():
    class Layers:
        def rvs(self, random_state=None):
            return (int(random_state.randint(1, 4)),) * random_state.randint(1, 3)

    assert sorted(values_tried(Layers())) == [(1,), (1, 1), (2,), (2, 2), (3,), (3, 3)]
    assert all(shares.sum() == pytest.approx(1) for shares in values_tried(stats.dirichlet([1, 1])))


class Rounded:
    """Passes for the distribution that it wraps, in all but `rvs`."""

    def __init__(self, inner):
        self.inner = inner

    def __getattr__(self, name):
        return getattr(vars(self).get("inner"), name)

    def rvs(self, random_state=None):
        return round(self.inner.rvs(random_state=random_state))


class RoundedFrozen(type(stats.uniform())):
    def rvs(self, size=None, random_state=None):
        return round(super().rvs(size, random_state))


class RoundedFamily(type(stats.uniform)):
    def rvs(self, *args, **keywords):
        return round(super().rvs(*args, **keywords))


class OnlyDraws(stats.rv_continuous):
    def _rvs(self, size=None, random_state=None):
        return 1.0 * random_state.randint(4, size=size)


def patched(source):
    source.rvs = lambda random_state=None: str(random_state.randint(4))
    return source


@pytest.mark.parametrize(
    "source",
    [
        Rounded(stats.uniform(0, 3)),
        RoundedFrozen(stats.uniform, 0, 3),
        RoundedFamily(a=0, b=1, name="uniform")(0, 3),
        OnlyDraws()(),
        OnlyDraws(),
        patched(stats.uniform(0, 3)),
    ],
)
def test_a_subclass_or_wrapper_gives_what_its_own_rvs_gives(source):
    random_state = np.random.RandomState(0)
    own = {repr(source.rvs(random_state=random_state)) for _ in range(60)}
    assert set(map(repr, values_tried(source, n_iter=6))) == own


def test_a_wrapper_shares_no_values_with_what_it_wraps():
    inner = stats.uniform(0, 3)
    space = [{"a": inner, "c": ["x"]}, {"a": Rounded(inner), "c": ["y"]}]
    candidates = toy_search(space, n_iter=4).fit(X).cv_results_["params"]
    assert {(p["c"], type(p["a"])) for p in candidates} == {("x", np.float64), ("y", int)}


@pytest.mark.parametrize(
    "convert",
    [np.asarray, np.ndarray.tolist, np.float32, pd.Series, lambda a: [None, *a.tolist()]],
)
def test_a_long_list_of_numbers_is_not_read_one_by_one(convert, monkeypatch):
    source, keyed = convert(np.arange(50_000)[::-1]), []
    key = dimensions.value_key
    monkeypatch.setattr(dimensions, "value_key", lambda value: keyed.append(1) or key(value))
    Toy.rule = lambda a, b, c: -abs((a or 0) - 12_345)
    best = toy_search({"a": source}, n_iter=20, initial_params=[{"a": -0.5}]).fit(X).best_params_
    assert type(best["a"]) is type(source[1]) and abs(best["a"] - 12_345) < 500
    assert len(keyed) < 2000


@pytest.mark.parametrize("kind", [tuple, list, np.array])
def test_tuples_of_numbers_are_searched_by_nearness(kind):
    widths = range(4, 68, 4)
    layers = [*itertools.product(widths, repeat=2), *itertools.product(widths[::3], repeat=3)]
    values = [None, 20, *(kind(sizes) for sizes in layers)]

    def rule(a, b, c):
        return -abs(a[0] - 44) - abs(a[1] - 16) - 30 * len(a[2:]) if np.ndim(a) else -200

    Toy.rule = rule
    searches = [toy_search({"a": values}, n_iter=25, random_state=seed) for seed in range(3)]
    assert [tuple(search.fit(X).best_params_["a"]) for search in searches] == [(44, 16)] * 3


def test_an_unlisted_tuple_is_placed_at_the_nearest_one():
    tuples = make_dimension("a", [(10,), (10, 10), (90, 80), "auto"], n_draws=0, seed=0)
    position, is_exact = tuples.locate((99, 99, 5))
    assert tuples.value(position) == (90, 80) and not is_exact


def test_numbers_from_a_custom_sampler_are_ordered():
    class Sampler:
        def rvs(self, random_state=None):
            return random_state.uniform(0, 100)

    Toy.rule = lambda a, b, c: -abs(a - 40)
    searches = (toy_search({"a": Sampler()}, n_iter=25, random_state=s).fit(X) for s in range(3))
    assert np.median([search.best_score_ for search in searches]) > -0.5  # unordered: about -1.5


@pytest.mark.parametrize("seed", range(3))
def test_every_dict_is_tried_even_with_one_candidate_each(seed):
    space = [{"b": [b], "a": stats.uniform()} for b in range(9)]
    assert sorted(tried(toy_search(space, n_iter=9, random_state=seed).fit(X), "b")) == [*range(9)]


def test_a_candidate_holds_the_parameters_of_one_dict():
    low, high = stats.uniform(0, 1), stats.uniform(10, 1)
    space = [{"c": ["x"], "a": low}, {"c": ["y"], "a": high, "b": range(9)}, {}]
    candidates = toy_search(space, n_iter=30).fit(X).cv_results_["params"]
    kinds = {(p.get("c"), "b" in p, p.get("a", -1) // 1) for p in candidates}
    assert kinds == {("x", False, 0), ("y", True, 10), (None, False, -1)}


def test_a_family_that_starts_badly_is_still_tuned():
    Toy.rule = lambda a, b, c: 0.001 * a if c == "x" else 0.1 - 3 * abs(a - 0.3)
    space = [{"c": [c], "a": stats.uniform(0, width)} for c, width in [("x", 2), ("y", 1)]]
    winners = [toy_search(space, n_iter=50, random_state=s).fit(X).best_params_ for s in range(7)]
    assert [params["c"] for params in winners].count("y") >= 5


def test_estimators_in_the_space_stay_untouched():
    svc = SVC()
    space = [{"m": [svc], "m__C": [0.1, 10]}, {"m": [RidgeClassifier()], "m__alpha": [1e6]}]
    search = SelfTuningLamSearchCV(
        Pipeline([("m", "passthrough")]), space, scoring="accuracy", cv=2
    )
    search.set_params(estimator__m=SVC()).fit(*load_iris(return_X_y=True))
    assert search.best_params_["m"] is svc
    assert svc.C == 1 and not hasattr(svc, "support_")


lists = st.lists(
    st.sampled_from([0, 1, 2, 2.0, 7.5, None, "u", True, (1, 2)]), min_size=1, max_size=3
)
grids = st.lists(st.dictionaries(st.sampled_from("abc"), lists), min_size=1, max_size=3)


@settings(max_examples=settings().max_examples * 40 // 100)
@given(grids, st.integers(1, 4), st.integers(0, 99), st.sampled_from([None, 9]))
def test_a_finite_space_is_covered_exactly_once(space, batch_size, seed, target):
    Toy.rule = lambda a, b, c: hash((len(repr(a)), len(repr(b)), len(repr(c)))) % 3
    options = {"batch_size": batch_size, "random_state": seed, "target_score": target}
    search = toy_search(space, n_iter=100, **options).fit(X)
    expected = {
        repr(sorted(zip(grid, values, strict=True)))
        for grid in space
        for values in itertools.product(*grid.values())
    }
    assert sorted(repr(sorted(p.items())) for p in search.cv_results_["params"]) == sorted(expected)


def test_a_space_larger_than_the_model_is_covered_and_the_search_says_why_it_ended():
    with pytest.warns(
        UserWarning, match="total space of parameters 240 is smaller than n_iter=300"
    ):
        search = toy_search({"a": range(40), "b": range(6)}, n_iter=300).fit(X)
    assert (
        len(set(zip(tried(search, "a"), tried(search, "b"), strict=True))) == len(Toy.fits) == 240
    )


@pytest.mark.parametrize(
    ("space", "error", "message"),
    [
        ({"a": []}, ValueError, r"\['a'\] must not be empty"),
        ([{"a": [1]}, {"b": range(0)}], ValueError, r"\['b'\] must not be empty"),
        ([], ValueError, "non-empty list"),
        ({"a": 3}, TypeError, r"\['a'\] must be a list.*got 3"),
        ({"a": "abc"}, TypeError, "must be a list"),
        ({"a": {1, 2}}, TypeError, "must be a list"),
        ([("a", [1])], TypeError, "must hold dicts"),
        ({"a": stats.uniform(0, -1)}, ValueError, r"\['a'\] cannot be sampled"),
        ({"a": stats.randint(5, 5)}, ValueError, r"\['a'\] cannot be sampled"),
        ({"aa": [1]}, ValueError, "Invalid parameter 'aa'"),
        ([{"a": [1]}, {"d": [1]}], ValueError, "Invalid parameter 'd'"),
        ({"a": [SVC(), SVC(C=2), RidgeClassifier()], "a__C": [1]}, ValueError, "parameter 'C'"),
    ],
)
def test_a_bad_space_is_refused_before_any_fit(space, error, message):
    with pytest.raises(error, match=message):
        toy_search(space).fit(X)
    assert not Toy.fits


@pytest.mark.parametrize(
    "source",
    [
        stats.uniform(-3, 5),
        stats.uniform(scale=1e-9),
        stats.loguniform(1e-300, 1e300),
        stats.loguniform(a=2, b=9, scale=7),
        stats.loguniform(2, 9, 4),
        stats.loguniform(2, 9, loc=-4),
    ],
)
@given(st.floats(1e-4, 1 - 1e-4))
def test_positions_are_scipys_quantiles(source, position):
    dimension = make_dimension("a", source, n_draws=0, seed=0)
    value, (low, high) = dimension.value(position), source.support()
    assert source.cdf(value) == pytest.approx(position) and type(value) is np.float64
    assert dimension.locate(value) == (pytest.approx(position), True)
    assert dimension.locate(low - 1) == (1e-4, False)
    assert dimension.locate(2 * high) == (1 - 1e-4, False)


@pytest.mark.parametrize(
    "source", [stats.loguniform(1e-3, 1e2), stats.uniform(0.3, 7), stats.expon(scale=3)]
)
def test_a_value_leads_back_to_its_position_so_that_rounding_makes_no_new_candidate(source):
    dimension = make_dimension("a", source, n_draws=0, seed=0)
    positions = dimension.snap(np.random.default_rng(0).random(200)).tolist()
    assert [dimension.locate(dimension.value(p))[0] for p in positions] == positions
