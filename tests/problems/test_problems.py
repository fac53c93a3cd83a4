import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from stlam_opt import minimize_selftuning_lam, problems

from ..benchmarks.paper import run_cell, standard_errors

SQUARE = [[0, 0], [0, 1], [1, 1], [1, 0]]


@pytest.mark.parametrize(
    ("kind", "costs"),
    [
        (problems.OneMax, {0: 256, 192: 64, 256: 0}),
        (problems.TwoMax, {0: 512, 114: 2556, 256: 0}),
        (problems.Trap, {0: 512, 192: 2560, 224: 1280, 256: 0}),
    ],
)
def test_bit_problems_cost_what_the_paper_says(kind, costs):
    for ones, cost in costs.items():
        assert kind(scale=10).fun([1] * ones + [0] * (256 - ones)) == 10 * cost


@pytest.mark.parametrize(
    ("kind", "x", "cost"),
    [
        (problems.Forrester1, 0.75725, -6.02074),
        (problems.Forrester2, 0.09239, 0.665095),
        (problems.GramacyLee, 0.548563, -0.869011),
    ],
)
def test_real_problems_have_the_papers_minima(kind, x, cost):
    problem = kind(scale=10)
    assert problem.fun(x) == pytest.approx(10 * cost, rel=1e-6)
    least = problem.fun(np.linspace(*problem.bounds, 10**6)).min()
    assert problem.minimum <= least < problem.minimum + 1e-7


# Means, standard deviations and acceptance errors from the paper's published data.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("cell", "mean", "sd", "mse"),
    [
        (("onemax", 10, 1000, "self-tuning-lam"), 167.9, 37.07, 0.0051),
        (("onemax", 10, 1000, "modified-lam"), 25.2, 12.51, 0.0634),
        (("trap", 1, 1000, "self-tuning-lam"), 683.6266667, 39.91, 0.0052),
        (("gramacy_lee", 1000, 1000, "self-tuning-lam"), -565.6665353, 201.1, 0.0028),
        (("tsp", 1, 1000, "modified-lam"), 440.9132916, 8.212, 0.1611),
        (("tsp", 1, 10_000, "self-tuning-lam"), 246.8022357, 4.823, 0.0073),
    ],
)
def test_cells_of_the_papers_tables(cell, mean, sd, mse):
    costs, rate, target = run_cell(*cell, runs=40)
    assert abs(standard_errors(costs, mean, sd)) < 4
    assert np.mean((rate - target) ** 2) == pytest.approx(mse, rel=0.2, abs=0.005)


def test_tour_lengths_by_hand():
    crossed = [0, 2, 1, 3]
    assert problems.TSP(SQUARE, scale=2).fun(crossed) == pytest.approx(4 + 4 * 2**0.5)
    assert problems.TSP(SQUARE, rounded=True).fun(crossed) == 4
    assert problems.TSP(distances=cdist(SQUARE, SQUARE, "cityblock")).fun(crossed) == 6


@pytest.mark.slow
@given(
    st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), min_size=4, max_size=16),
    st.sampled_from(["near", "two-change"]),
    st.booleans(),
    st.sampled_from([list, np.array]),
)
def test_every_move_changes_the_length_by_what_it_said(cities, moves, as_matrix, form):
    where = {"distances": cdist(cities, cities)} if as_matrix else {"coordinates": cities}
    problem, rng = problems.TSP(**where, scale=3, moves=moves), np.random.default_rng(0)
    tours = [form(problem.random_start(rng)) for _ in range(2)]
    for step in range(40):
        tour = tours[step // 5 % 2]  # two chains may share one problem
        length = problem.fun(tour)
        change, difference = problem.neighbor.propose(tour, rng)
        problem.neighbor.apply(tour, change)
        assert problem.fun(tour) == pytest.approx(length + difference)


@pytest.mark.slow
def test_cities_on_a_grid_get_a_shortest_tour():
    problem = problems.TSP(np.indices((10, 10)).reshape(2, -1).T)
    result = minimize_selftuning_lam(
        problem.fun,
        list(range(100)),
        neighbor=problem.neighbor,
        schedule="self-tuning-geometric",
        maxiter=1e6,
        rng=0,
    )
    assert result.fun == 100
    assert sorted(result.x) == list(range(100))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either coordinates or distances"),
        ({"coordinates": SQUARE[:3]}, "4 or more"),
        ({"coordinates": np.eye(4)}, "two columns"),
        ({"coordinates": np.full((4, 2), np.nan)}, "finite"),
        ({"distances": np.triu(np.ones((4, 4)))}, "symmetric"),
        ({"coordinates": SQUARE, "moves": "far"}, "moves.*'far'"),
        ({"coordinates": SQUARE, "scale": 0}, "scale.*0"),
    ],
)
def test_bad_cities_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        problems.TSP(**arguments)


@pytest.mark.parametrize("tour", [[1, 2, 3, 4], [0, 1, 2], [0, 1, 1, 2], [0.0, 1.0, 2.0, 3.0]])
def test_a_start_that_is_no_tour_is_refused(tour):
    problem = problems.TSP(SQUARE)
    with pytest.raises(ValueError, match="each int from 0 to 3 once"):
        minimize_selftuning_lam(problem.fun, tour, neighbor=problem.neighbor)
