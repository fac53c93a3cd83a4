import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.optimize import OptimizeResult
from sklearn.datasets import load_iris
from sklearn.tree import DecisionTreeClassifier

from stlam_opt import SelfTuningLamSearchCV, minimize_selftuning_lam, neighbors, plot

pytestmark = pytest.mark.slow
matplotlib.use("agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("neighbor", [neighbors.gaussian(0.1), None])
def test_history_draws_each_column(neighbor):
    result = minimize_selftuning_lam(
        lambda x: x @ x, np.ones(2), neighbor=neighbor, maxiter=500, rng=0, history=True
    )
    axes = plot.history(result)
    drawn = [line.get_ydata() for ax in axes for line in ax.lines]
    names = ["fun", "best", "temperature", "acceptance_rate", "target_rate"]
    np.testing.assert_equal(drawn, [result.history[name] for name in names])
    axes[0].figure.canvas.draw()
    _, own = plt.subplots(1, 3)
    assert plot.history(result, own) is own
    assert len({ax.get_xlim() for ax in own}) == 1
    assert all(ax.get_ylabel() for ax in own)


def result_with(costs):
    costs = np.array(costs, dtype=float)
    columns = {"iteration": np.arange(len(costs)), "fun": costs, "best": np.fmin.accumulate(costs)}
    return OptimizeResult(history=columns)


@pytest.mark.parametrize(
    "late", [[12, 6, 3], [30, 20, 10], [3, 1, 0], [0, -5, -10], [np.nan, np.inf, 4, 2]]
)
def test_the_end_of_a_run_can_be_read_below_a_very_costly_start(late):
    ax = plot.cost(result_with([3000, 2000, *late]))
    ax.figure.canvas.draw()
    points = [(0, cost) for cost in (3000, *late) if np.isfinite(cost)]
    first, *heights = (ax.transData - ax.transAxes).transform(points)[:, 1]
    assert 0 < heights[-1] < 0.1 and first < 1
    assert heights[0] - heights[-1] > 0.08


@pytest.mark.parametrize("costs", [[9, 5, 2], [0, -40, -3000], [0, 0], [np.nan], [4, 1, 0]])
def test_costs_of_one_size_keep_a_linear_scale(costs):
    assert plot.cost(result_with(costs)).get_yscale() == "linear"


def test_the_low_acceptance_rate_of_auto_fills_its_axes():
    weights = np.random.default_rng(0).normal(size=(40, 40))
    options = {"neighbor": neighbors.bit_flip, "schedule": "auto", "rng": 0, "history": True}
    result = minimize_selftuning_lam(
        lambda x: x @ weights @ x, np.zeros(40), maxiter=1000, **options
    )
    axes = plot.history(result)
    axes[0].figure.canvas.draw()
    assert 0.8 < max(line.get_ydata().max() for line in axes[2].lines) / axes[2].get_ylim()[1] < 1


def test_search_draws_scores_and_the_best_so_far():
    search = SelfTuningLamSearchCV(
        DecisionTreeClassifier(random_state=0),
        {"max_depth": range(1, 9)},
        n_iter=5,
        scoring=["f1_macro", "accuracy"],
        refit="accuracy",
        random_state=0,
    )
    with pytest.raises(ValueError, match="fitted"):
        plot.search(search)
    scores, best = plot.search(search.fit(*load_iris(return_X_y=True))).lines
    assert list(scores.get_ydata()) == list(search.cv_results_["mean_test_accuracy"])
    assert best.get_ydata()[-1] == search.best_score_
    search.set_params(refit=False, steer_by="accuracy")
    assert plot.search(search).get_ylabel() == "Mean test accuracy"


def test_a_result_without_history_says_how_to_get_one():
    with pytest.raises(ValueError, match="history=True"):
        plot.cost(minimize_selftuning_lam(abs, 1, neighbor=lambda x: x + 1, maxiter=5))
